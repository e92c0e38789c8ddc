import dataclasses
import doctest
import inspect

import pydantic
import pytest
from numpydoc.docscrape import NumpyDocString

import cfckit

FIRST_CALLS = """
    band_series comodulogram coupling couplings dominant_modes get load names read read_cohort
    register report save states to_evoked track Estimator
    checks.harmonics measures.transition_rate preprocess.annotate preprocess.reference
    preprocess.select_events simulate.modulated_carrier simulate.pink_noise stats.circular_mean
    stats.classify stats.cluster_test stats.compare_groups viz.plot_comodulogram
""".split()  # noqa: SIM905


def public(owner, prefix=""):
    """cfckit's own public functions and classes, and the methods of those classes."""
    for name in owner.__all__ if inspect.ismodule(owner) else vars(owner):
        thing = getattr(owner, name, None)
        if inspect.ismodule(thing):
            yield from public(thing, f"{name}.")
        elif name.startswith("_") or not getattr(thing, "__module__", "").startswith("cfckit"):
            continue
        elif inspect.isclass(thing):
            yield prefix + name, thing
            yield from public(thing, f"{prefix}{name}.")
        elif inspect.isroutine(thing):
            yield prefix + name, thing


PUBLIC = dict(public(cfckit))
FUNCTIONS = [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)]
CLASSES = [name for name in PUBLIC if name not in FUNCTIONS]


def entries(thing, *sections):
    parsed = NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))
    return [entry for section in sections for entry in parsed[section]]


def names_in(found):
    return [name.strip(" \\*") for entry in found for name in entry.name.split(",")]


def bare(found):
    """The entries that lack a type or a description, and shapes that go unstated."""
    return [
        entry.name or entry.type
        for entry in found
        if not (entry.type and entry.desc)
        or ("ndarray" in entry.type and "shape" not in " ".join([entry.type, *entry.desc]))
    ]


def test_the_search_for_names_reaches_functions_classes_and_methods():
    assert {"coupling", "stats.classify", "study.Run.map"} <= set(FUNCTIONS)
    assert {"Estimator", "study.Parameters"} <= set(CLASSES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_result(name):
    signature = inspect.signature(PUBLIC[name])
    given = entries(PUBLIC[name], "Parameters")
    results = entries(PUBLIC[name], "Returns", "Yields")
    assert PUBLIC[name].__doc__
    assert names_in(given) == [each for each in signature.parameters if each != "self"]
    assert bool(results) == (signature.return_annotation not in (None, "None"))
    assert not bare(given + results)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_what_it_is_made_from(name):
    kind = PUBLIC[name]
    own = [base for base in kind.__mro__ if base.__module__.startswith("cfckit")]
    found = [entry for base in own for entry in entries(base, "Parameters", "Attributes")]
    assert kind.__doc__
    assert not bare(found)
    assert all(each.__doc__ for each in vars(kind).values() if isinstance(each, property))
    if issubclass(kind, pydantic.BaseModel):
        assert not [name for name, field in kind.model_fields.items() if not field.description]
    elif not issubclass(kind, Exception):
        taken = [name for name in inspect.signature(kind).parameters if name[0] != "_"]
        assert set(taken) <= set(names_in(found))
        assert set(names_in(entries(kind, "Parameters"))) <= set(taken)
    if dataclasses.is_dataclass(kind):
        fields = {field.name for field in dataclasses.fields(kind)}
        assert set(names_in(found)) <= fields | set(dir(kind))


@pytest.mark.parametrize(
    "name", sorted({*FIRST_CALLS, *(n for n in PUBLIC if ">>>" in (PUBLIC[n].__doc__ or ""))})
)
def test_the_example_runs(name, tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert example.examples
    assert not any(line.options.get(doctest.SKIP) for line in example.examples)
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed

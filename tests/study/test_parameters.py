import json
import symtable
import warnings
from functools import partial
from typing import Annotated

import nbformat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import Field

import cfckit
from cfckit.parameters._files import read_parameters
from cfckit.reporting._notebooks import find_study
from cfckit_builtin.studies.dominant_modes import Parameters


def test_text_from_the_shell_gets_its_type():
    p = Parameters.from_values(
        {
            "window": "4",
            "scores": "a, b",
            "Estimators": "MI:n_bins=9",
            "bands.Gamma": "30,40",
            "positive": "007",
        }
    )
    assert (p.window, p.scores, p.estimator, p.positive) == (
        4,
        ["a", "b"],
        "tort_mi:n_bins=9",
        "007",
    )
    assert (p.band_edges["gamma"], len(p.band_edges)) == ((30, 40), 8)
    assert Parameters.from_values(p.model_dump(mode="json")) == p
    assert Parameters.from_values({"bands": "{a: [1, 4], b: [9, 20]}"}).band_edges == {
        "a": (1, 4),
        "b": (9, 20),
    }


def test_published_sets_defaults_and_overrides_nothing():
    p = Parameters.from_values({"published": "true", "n_surrogates": 50, "null": None})
    assert (p.null, p.p_rule, p.power_guard, p.n_surrogates) == (
        "within_window",
        "proportion",
        True,
        50,
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "p.yaml",
            "\ufeffnull: per_window\r\nchannel_names: [NO, 007]\r\nregions: r.tsv\r\nsfreq:",
        ),
        ("p.json", '{"null": "per_window", "channel_names": ["NO", "007"], "regions": "r.tsv"}'),
        ("p.TOML", 'null = "per_window"\nchannel_names = ["NO", "007"]\nregions = "r.tsv"'),
    ],
)
def test_parameter_files(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    p = Parameters.from_values(read_parameters(tmp_path / name))
    assert (p.null, p.channel_names, p.regions) == (
        "per_window",
        ["NO", "007"],
        str(tmp_path / "r.tsv"),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("q: 1\nq: 2", "line 2: q is set twice"),
        ("- q", "names with values"),
        ("a: " + "[" * 20 + "]" * 20, "over 10 deep"),
        ("a: &x 1\nb: *x", "reference"),
    ],
)
def test_faulty_parameter_files(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(cfckit.InputError, match=message):
        read_parameters(tmp_path / "p.yaml")


@pytest.mark.parametrize("name", cfckit.names("study"))
def test_a_notebook_offers_a_few_choices_and_repeats_no_default(name):
    study = cfckit.get("study", name)
    notebook, fields = nbformat.read(study.notebook, 4), study.parameters().model_fields
    first, *rest = [cell for cell in notebook.cells if cell.cell_type == "code"]
    exec(first.source, {}, values := {})
    assert first.metadata["tags"] == ["parameters"]
    assert {"data", "out"} < set(values) <= {"data", "out", *fields}
    assert len(values) <= 12
    assert set(values.values()) == {None}
    assert notebook.metadata["cfckit"]["study"] == name
    assert all(field.description for field in fields.values())
    assert not any(cell.get("outputs") for cell in notebook.cells)
    # Run again in Jupyter, a notebook would take such a name for a parameter.
    names = symtable.symtable("\n".join(cell.source for cell in rest), name, "exec").get_symbols()
    assert not {symbol.get_name() for symbol in names if symbol.is_local()} & set(fields)


def test_a_copy_is_known_by_its_metadata_however_it_calls_run(tmp_path):
    notebook = nbformat.read(cfckit.get("study", "flexibility").notebook, 4)
    notebook.cells[0].source += '\nIt began as Run("calibration", globals()).'
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    assert find_study(tmp_path / "copy.ipynb").name == "flexibility"


def test_a_type_whose_name_holds_str_is_still_a_number():
    class Own(Parameters):
        stride: Annotated[float, Field(description="A list of strides.")] | None = None

    assert Own.from_values({"stride": "0,5"}).stride == 0.5


def test_parameters_follow_what_a_call_was_given(planted):
    p = Parameters.from_values({"window": 2.002, "n_surrogates": 30})
    settings = {"sfreq": 200, "window": 2.002, "step": 0.5, "n_surrogates": 30, "q": 0.9}
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        usual = cfckit.dominant_modes(planted[:1], **settings)
        changes = {"estimators": "plv_pac", "window": 4, "bands": {"a": (4, 8), "b": (30, 45)}}
        other = cfckit.dominant_modes(planted[:1], **settings | changes)
    assert p.as_used(usual) == p.model_copy(update={"q": 0.9})
    used = p.as_used(other).as_used(partial(cfckit.stats.classify, classifier="svm", repeats=3))
    assert (used.estimator, used.window, used.band_edges) == tuple(changes.values())
    assert (used.classifier, used.n_repeats) == ("svm", 3)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    form=st.sampled_from(["yaml", "JSON", "toml"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    case=st.sampled_from([str.upper, str.lower, str.title]),
    window=st.floats(0.5, 100),
    names=st.lists(st.text("NO07é", min_size=1, max_size=3), min_size=1, max_size=3),
)
def test_any_spelling_gives_the_same_parameters(
    tmp_path_factory, form, encoding, case, window, names
):
    values = {case("window"): window, case("channel_names"): names, case("n_surrogates"): "1e3"}
    lines = [
        f"{key}{' =' if form == 'toml' else ':'} {json.dumps(v)}  " for key, v in values.items()
    ]
    path = tmp_path_factory.mktemp("parameters") / f"p.{form}"
    path.write_text(json.dumps(values) if form == "JSON" else "\r\n".join(lines), encoding)
    p = Parameters.from_values(read_parameters(path))
    assert (p.window, p.channel_names, p.n_surrogates) == (window, names, 1000)

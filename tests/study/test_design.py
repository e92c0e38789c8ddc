"""What the design settles from a table, and what is said of its contrasts."""

import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit import findings
from cfckit.study import Design, Parameters


def design_of(n_people=8, parameters=(), **columns):
    """Two rows for each participant. Short columns are repeated."""
    table = pd.DataFrame({"participant_id": np.repeat([f"p{n}" for n in range(n_people)], 2)})
    table = table.assign(file="", **{k: np.resize(v, len(table)) for k, v in columns.items()})
    table.index = [f"r{n}" for n in range(len(table))]
    return Design._from_table(table, Parameters.from_values(dict(parameters)))


def compared(design, measures):
    tests, changes = design.compare_conditions(measures), design.compare_changes(measures)
    return findings.condition_differences(design, measures, tests, changes)


@pytest.mark.parametrize(
    ("columns", "parameters", "within", "names"),
    [
        ({"condition": ["on", "off"], "session": [1, 2]}, {}, "condition", ["on", "off"]),
        ({"condition": ["rest"], "session": [1.0, 2.0]}, {}, "session", ["1", "2"]),
        ({"condition": ["a", "a", "b", "b"]}, {}, None, []),
        ({"condition": ["on", "off"]}, {"within": "none"}, None, []),
        ({"dose": [0, 10]}, {}, None, []),
        ({"dose": [0, 10]}, {"within": "Dose"}, "dose", ["0", "10"]),
    ],
)
def test_within(columns, parameters, within, names):
    design = design_of(parameters=parameters, **columns)
    assert (design.within, design.condition_names) == (within, names)


@pytest.mark.parametrize(
    ("within", "message"), [("sesion", "Did you mean 'session'"), ("sex", "use group=sex")]
)
def test_a_column_that_cannot_be_within(within, message):
    with pytest.raises(cfckit.InputError, match=message):
        design_of(parameters={"within": within}, session=[1, 2], sex=list("ffmm"))


def test_without_conditions_or_scores_the_contrasts_are_empty():
    design, measures = design_of(), pd.DataFrame({"x": np.arange(16.0)})
    for contrast in (design.compare_conditions, design.compare_changes, design.correlate):
        assert contrast(measures).empty
    assert design.classify_conditions({"x": measures}).empty


def test_measures_in_another_order_are_refused():
    design = design_of(condition=["on", "off"])
    measures = pd.DataFrame({"x": np.arange(16.0)}, design.conditions.index)
    with pytest.raises(cfckit.InputError, match="in the cohort's order"):
        design.compare_conditions(measures[::-1])


def test_a_score_that_changes_is_not_carried_over_to_a_blank():
    tremor = np.tile([30.0, 10], 8) + np.arange(16)
    tremor[1] = np.nan
    design = design_of(session=["pre", "post"], tremor=tremor)
    found = design.correlate(pd.DataFrame({"Size": np.arange(16.0)}))
    assert dict(zip(found["condition"], found["n"], strict=True)) == {"post": 7, "pre": 8}


@pytest.mark.parametrize("step", [1, -1])
def test_a_task_that_was_only_recorded_afterwards_is_no_effect_of_the_session(step):
    rows = [("rest", "pre", 0.0), ("task", "post", 9.0), ("rest", "post", 0.0)]
    table = pd.DataFrame(
        [(f"p{n}", "", *row) for n in range(9) for row in rows][::step],
        columns=["participant_id", "file", "condition", "session", "Size"],
    )
    design = Design._from_table(table, Parameters.from_values({"within": "session"}))
    found = design.compare_conditions(table[["Size"]])
    assert (found["n"][0], found["difference"][0]) == (9, 0)
    assert "no counterpart under another session" in compared(design, table[["Size"]]).warnings[0]


def test_a_crossover_keeps_everyone():
    design = design_of(condition=["drug", "sham", "sham", "drug"], session=[1, 2])
    assert design.compared.notna().all()


def test_a_score_that_is_stated_once_counts_in_every_condition():
    score = np.column_stack([np.arange(8.0), np.full(8, np.nan)]).ravel()
    design = design_of(condition=["off", "on"], memory=score)
    measures = pd.DataFrame({"Size": np.repeat(np.arange(8.0), 2) * np.tile([1, -1], 8)})
    found = design.correlate(measures)
    assert dict(zip(found["condition"], found["r"].round(9), strict=True)) == {"off": 1, "on": -1}
    assert findings.score_correlations(design, measures, found).sentences[0].answer == "yes"


@pytest.mark.parametrize(("n_people", "answer"), [(5, "not tested"), (6, "yes")])
def test_too_few_people_are_no_null_result(n_people, answer):
    # The smallest two-sided p is 2 / 2**n.
    design = design_of(n_people, condition=["pre", "post"], group=list("aabb"))
    measures = pd.DataFrame({"Size": np.arange(2.0 * n_people) ** 2})
    found, changes = compared(design, measures).sentences
    assert found.answer == answer
    assert ("size is higher in post than in pre" in found) == (answer == "yes")
    assert changes.answer == "not tested"


def test_a_change_that_could_not_have_differed_is_named():
    labels = [*["a", "b"] * 12, *["a", "c"] * 2, *["b", "c"] * 2]
    design = design_of(16, condition=labels, group=list("xxyy"))
    measures = pd.DataFrame({"Size": np.random.default_rng(0).normal(size=32)})
    _, found = compared(design, measures).sentences
    assert found.answer == "not tested"
    assert "x against y in the change between a and c" in found


def test_a_condition_that_few_have_is_not_called_the_same():
    design = design_of(10, condition=[*["a", "b"] * 9, "a", "c"])
    measures = pd.DataFrame({"Size": np.random.default_rng(0).normal(size=20)})
    section = compared(design, measures)
    (found,) = section.sentences
    assert found.answer == "not tested"
    assert "Not tested: a against c and b against c" in found
    assert "left out of their comparison" in section.warnings[0]


@pytest.mark.parametrize("labels", [["pre", "post"], ["off", "on"]])
def test_an_unequal_change_is_stated_with_its_direction(labels):
    design = design_of(12, condition=labels, group=["drug", "drug", "sham", "sham"])
    sizes = np.resize([0.0, 3, 0, -1], 24) + np.linspace(0, 1e-4, 24) ** 2
    _, found = compared(design, pd.DataFrame({"Size": sizes})).sentences
    assert f"from {' to '.join(labels)}, size changes by a median of +3 in drug and -1 in" in found

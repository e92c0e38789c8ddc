"""The sentences and the methods of planned tests. Each words a row of `_planned.effects`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from cfckit.core._words import format_p
from cfckit.findings._cluster_text import Row, during, per_score, placed, question_of
from cfckit.findings._error_rate import Test
from cfckit.findings._planned import EFFECT, cells_of, measure_name
from cfckit.findings._section import Finding
from cfckit.findings._words import capital


def _effect(test: Test, row: Row, size: str, alpha: float) -> str:
    """The effect in one cell of a planned test, with its interval."""
    ends = {"peak_source": row["source"], "peak_channel": row["channel"]}
    place = {"is_link": row["source"] != row["channel"], "n_links": 1, "n_channels": 1}
    place["is_network"] = row["phase_low"] == row["amplitude_low"]
    what = placed({**row, **ends, **place, "main_channels": []})
    facts, outcome = f"n = {row['n']}, {format_p(row['pvalue'])} by itself", ""
    if not math.isnan(corrected := row["pvalue_corrected"]):
        facts += f", corrected {format_p(corrected)}"
        outcome = "" if corrected <= alpha else ", which is not significant"
    if test.contrast.question == "presence":
        return f"{capital(what)} has {size}{during(test)}{outcome} ({facts})."
    low, high = row["effect_size_low"], row["effect_size_high"]
    facts = f"d = {row['effect_size']:z.2f}, from {low:z.2f} to {high:z.2f}; {facts}"
    effect = f"the effect of {test.contrast.name} is {size}{per_score(test)}"
    return f"For {what}, {effect}{outcome} ({facts})."


def effects(
    test: Test, rows: Sequence[Row], maps: xr.Dataset, alpha: float, *, is_null: bool
) -> Iterator[Finding]:
    """A sentence for each row. Without a significant test, the first gives the answer."""
    for number, row in enumerate(rows):
        sentence = _effect(test, row, _size(row, maps), alpha)
        gives_answer = is_null and number == 0
        yield Finding(sentence, question_of(test), False) if gives_answer else Finding(sentence)


def _size(row: Row, maps: xr.Dataset) -> str:
    """Such as "+1.2 points of depth (95% CI -0.3 to +2.5)"."""
    is_depth, is_change = maps.attrs["estimator"] == "depth", row["question"] != "presence"
    effect, low, high = (
        f"{100 * row[name]:{'+' if is_change else '-'}z.1f}"
        if is_depth
        else f"{row[name]:{'+' if is_change else '-'}z.2g}"
        for name in EFFECT[:3]
    )
    if not is_change:
        name, unit = ("a depth of", "%") if is_depth else (f"{measure_name(maps)} =", "")
        return f"{name} {effect}{unit} (95% CI {low} to {high}{unit})"
    unit = "percentage points of depth" if is_depth else f"in {measure_name(maps)}"
    return f"{effect} {unit} (95% CI {low} to {high})"


def methods(maps: xr.Dataset, rows: list[dict[str, Any]]) -> Iterator[str]:
    count = len(cells_of(maps))
    yield (
        f"The bands and places were fixed beforehand, which gave {count} planned "
        f"test{'s' if count > 1 else ''} for each contrast."
    )
    if rows:
        yield (
            "Each effect has a 95% interval by Student's t on strength, with errors that allow for "
            f"unequal variances, taken to the scale of {maps.attrs['estimator']} around the "
            "cohort's mean. The intervals and the plain p-values, by the same t, are not corrected."
        )

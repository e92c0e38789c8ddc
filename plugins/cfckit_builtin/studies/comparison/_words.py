"""Frequencies, places and questions, as parts of sentences."""

import pandas as pd
import xarray as xr

from cfckit.study import join_words
from cfckit_builtin.studies.comparison._clusters import Cluster
from cfckit_builtin.studies.comparison._tests import COUPLING, Test

_QUESTIONS = {
    "presence": "Is there coupling{}?",
    "group": "Do the groups differ{}?",
    "condition": "Do the conditions differ{}?",
    "interaction": "Does the change differ between the groups{}?",
    "score": "Does coupling follow the score{}?",
    "time": "Is there coupling across trials{}?",
}


def hertz(*frequencies: float) -> str:
    ends = (min(frequencies), max(frequencies))
    return "-".join(dict.fromkeys(f"{f:.2g}" if f < 10 else f"{f:.0f}" for f in ends)) + " Hz"


def percent(depth: float) -> str:
    return f"{100 * depth:.{int(depth < 0.1)}f}%"


def some_channels(names: list[str]) -> str:
    return join_words(names if len(names) < 5 else [*names[:3], f"{len(names) - 3} more channels"])


def placed(cluster: Cluster, maps: xr.Dataset) -> str:
    bands = f"{hertz(*cluster.labels('phase'))} × {hertz(*cluster.labels('amplitude'))}"
    if maps.sizes["channel"] == 1:
        return f"{cluster.bands} coupling ({bands})"
    counts = pd.Series(cluster.cells.sum(axis=(0, 1)), maps["channel"].values)
    names = list(counts[counts > 0].sort_values(ascending=False, kind="stable").index)
    return f"{cluster.bands} coupling ({bands}) at {some_channels(names)}"


def named(condition: str) -> str:
    """A trigger's code needs a noun."""
    return f"condition {condition}" if condition.isdecimal() else condition


def during(test: Test) -> str:
    return "" if test.contrast.name == "all" else f" in {named(test.contrast.name)}"


def subject(test: Test) -> str:
    """What a test asks about, to follow "No" or "Not tested:"."""
    contrast = test.contrast
    sides = {
        key: " and ".join(contrast.model[key].cat.categories)
        for key in ("groups", "conditions")
        if key in contrast.model
    }
    if contrast.question == "interaction":
        return f"difference between {sides['groups']} in the change between {sides['conditions']}"
    if sides:
        return f"difference in coupling between {next(iter(sides.values()))}"
    if contrast.question == "score":
        return f"relation of coupling to {contrast.name}"
    if contrast.question == "time":
        return f"coupling across trials {test.measure}{during(test)}"
    return f"{test.measure}{during(test)}"


def asked(test: Test) -> str:
    name = test.contrast.name
    details = [name] * (name != "all") + [test.measure] * (test.measure != COUPLING)
    return _QUESTIONS[test.contrast.question].format(f" ({', '.join(details)})" * bool(details))

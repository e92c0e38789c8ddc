"""Whether a followed coupling, its changes or its states have another explanation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.cohort._design import Design
from cfckit.findings._doubts import Doubt
from cfckit.findings._power import is_enough
from cfckit.findings._section import NOT_SHOWN, Section
from cfckit.findings._verdicts import ONLY_WITH_POWER, Verdict, answer_of
from cfckit.findings.dynamics._courses import pairs_of

_LEAST_DB = 1.0  # as states are chosen from noisy blocks, they always differ a little in power
_MOSTLY_DEPTH = 0.5  # of the distance between two states, which otherwise differ in phase
_BANDS = {"fast_power": "amplitude band", "slow_power": "phase band"}


def artefacts_in(choice: Section | None) -> dict[str, Doubt]:
    """By the frequencies of each band pair that is followed although it failed a check."""
    rows = [] if choice is None else choice.tables["band-pairs"].to_dict("records")
    return {
        row["band_pair"]: Doubt(
            answer_of([Verdict(row["verdict"])]),
            f"{row['band_pair']} failed the check {row['failed_check']}",
        )
        for row in rows
        if row["followed"] and row["failed_check"]
    }


def states_by_power(courses: xr.Dataset, states: xr.Dataset) -> Doubt | None:
    """Whether power differs by enough between the two states that differ most, where they do."""
    if states.sizes["index"] < 2:
        return None
    vectors = states["pattern"] * np.exp(1j * states["preferred_phase"])
    apart = abs(vectors - vectors.rename(index="other")).fillna(0)
    at = apart.isel(apart.argmax(...))
    place = {dim: at[dim].item() for dim in ("band_pair", "channel")}
    depths = states["pattern"].sel(place).sel(index=[at["index"].item(), at["other"].item()])
    deep, shallow = int(depths.idxmax()), int(depths.idxmin())
    if (change := float(depths.max() - depths.min())) < _MOSTLY_DEPTH * at.item():
        return None
    for name, band in _BANDS.items():
        power = courses[name].sel(place)
        means = [power.where(states["state"] == index).mean("time") for index in (deep, shallow)]
        decibels = (means[0] - means[1]).to_series().mean()
        if abs(decibels) >= _LEAST_DB and is_enough(decibels, change, float(depths.mean())):
            side = "more" if decibels > 0 else "less"
            reason = (
                f"the {band} has {abs(decibels):.1f} dB {side} power in state {deep} than in state "
                f"{shallow}, which is enough to have made their depths differ"
            )
            return Doubt(ONLY_WITH_POWER, reason)
    return None


def with_doubts(
    design: Design,
    measures: pd.DataFrame,
    *,
    courses: xr.Dataset,
    states: xr.Dataset,
    choice: Section,
    changes: Section,
    steady: Sequence[str] = (),
) -> Design:
    """Note which measures may be those of an artefact or of power, so that they earn no "yes".

    Parameters
    ----------
    design : cfckit.study.Design
        The one that is to test the measures.
    measures : DataFrame
        From `as_table`. One that names no band pair is taken to rest on them all.
    courses, states : Dataset
        As in `changes`.
    choice, changes : Section
        From `choose_band_pairs` and from `changes`.
    steady : list of str
        The names of the measures that do not depend on any change over time.

    Returns
    -------
    cfckit.study.Design
        A copy with ``doubts``.
    """
    artefacts, of_states = artefacts_in(choice), states_by_power(courses, states)
    pairs = [pair.hertz for pair in pairs_of(courses).values()]
    following = doubted_changes(changes, courses)
    doubts = {}
    for name in map(str, measures):
        own = [pair for pair in pairs if name.endswith(pair)]
        found: list[Doubt | None] = [artefacts.get(pair) for pair in own or pairs]
        if not name.startswith(tuple(steady)):
            found += [following.get(pair) for pair in own or pairs] + [of_states]
        if doubt := next(filter(None, found), None):
            doubts[name] = doubt
    return replace(design, doubts=doubts, powers=_with_band_powers(design, courses))


def change_question(hertz: str) -> str:
    return f"Does {hertz} change?"


def doubted_changes(changes: Section, courses: xr.Dataset) -> dict[str, Doubt]:
    """By the frequencies of each band pair whose change passed its test, but earned no "yes"."""
    doubts = {}
    for pair in pairs_of(courses).values():
        answer = changes.conclusions[change_question(pair.hertz)]
        if answer == ONLY_WITH_POWER:
            doubts[pair.hertz] = Doubt(answer, f"the changes in {pair.hertz} follow power")
        elif answer not in ("yes", NOT_SHOWN, "not tested"):
            doubts[pair.hertz] = Doubt(answer, f"{pair.hertz} failed a check")
    return doubts


def band_powers(blocks: xr.Dataset) -> pd.DataFrame:
    """A row per recording: the mean dB in the two bands of each band pair."""
    means = blocks[list(_BANDS)].mean(["time", "channel"])
    return pd.DataFrame(
        {
            f"power in the {band} of {pair.hertz}": means[name].sel(band_pair=label).values
            for label, pair in pairs_of(blocks).items()
            for name, band in _BANDS.items()
        }
    )


def _with_band_powers(design: Design, courses: xr.Dataset) -> pd.DataFrame | None:
    """For whole recordings, the followed bands join the noise. Only their ratio is free of gain."""
    if design.powers is None or not design.powers.index.equals(courses.get_index("recording")):
        return design.powers
    ratios = (courses["fast_power"] - courses["slow_power"]).mean(["time", "channel"])
    columns = {
        f"ratio of the two powers in {pair.hertz}": ratios.sel(band_pair=label).values
        for label, pair in pairs_of(courses).items()
    }
    return design.powers.assign(**columns)

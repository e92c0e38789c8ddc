"""Taking artefacts out of a recording, and searching it again."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.findings._links import channels_of, touching
from cfckit.findings._maps import search_like
from cfckit.findings._peak_findings import Row, findings_in, ranked
from cfckit.findings._peaks import are_near
from cfckit.findings._verdicts import ARTEFACTS, DOUBTFUL, SECOND_LOOK, removed_by
from cfckit.parameters._search import FindParameters


class Look(NamedTuple):
    """The channels that each check's artefact was taken out of, and their search without them.

    `grid` is None if too little signal was left.
    """

    removed: dict[str, list[str]]
    grid: xr.Dataset | None

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.removed.values() for name in names))


def findings_beneath(
    grid: xr.Dataset, recording: Recording, p: FindParameters, checks: Sequence[ArtefactCheck]
) -> tuple[list[Row], Look]:
    """The findings, with what remains in each channel once its artefacts are out.

    One artefact can hide another, so this goes on while there is a new kind to remove. All else
    that the first search found in such a channel gives way to what the last one finds.
    """
    look = Look({}, None)
    artefacts: list[tuple[Row, str]] = []
    suspects: list[tuple[Row, str]] = []
    found = findings_in(grid, recording, p, checks)
    while removable := [(row, name) for row in found if (name := _to_remove(row, look))]:
        recording = replace(recording, raw=recording.raw.copy())
        for row, name in removable:
            done = look.removed.setdefault(name, [])
            if channels := [c for c in _channels(row, row["channels"]) if c not in done]:
                row["outcomes"][name].remove(recording.raw, channels)
                done += channels
            (artefacts if name == row["judged"].fault else suspects).append((row, name))
        with warnings.catch_warnings(action="ignore", category=AnalysisWarning):  # told already
            places = touching(look.channels, recording.links)
            look = look._replace(grid=_searched_again(grid, recording, p, places))
            merged = grid.where(~grid["channel"].isin(places))
            if look.grid is not None:
                again = look.grid.reset_coords(drop=True).reindex_like(grid)
                merged = merged.fillna(again).where(grid["value"].notnull())
            found = findings_in(merged, recording, p, checks, removed=[row for row, _ in artefacts])
        for row in found:
            row["beneath"] = [name for name in look.removed if _is_done(row, name, look)]
    found += [row for row, _ in artefacts]
    explained = [_gone_with(row, name, checks) for row, name in suspects if _is_gone(row, found)]
    return ranked(found + explained), look


def _channels(row: Row, places: list[str]) -> list[str]:
    return channels_of(places, row["recording"].links, row["recording"].raw.ch_names)


def _is_done(row: Row, name: str, look: Look) -> bool:
    """Whether that check's artefact is out of the finding's channel, or both ends of its link."""
    return set(_channels(row, [row["channel"]])) <= set(look.removed.get(name, ()))


def _to_remove(row: Row, look: Look) -> str:
    """A check that can remove what rejects a finding or, failing that, what explains a part."""
    fault, outcomes = row["judged"].fault, row["outcomes"]
    names = [name for name, outcome in outcomes.items() if name == fault or outcome.passed]
    new = [name for name in names if not _is_done(row, name, look)]
    return next((name for name in sorted(new, key=fault.__ne__) if outcomes[name].remove), "")


def _is_gone(row: Row, found: list[Row]) -> bool:
    centre = row["phase"], row["amplitude"]
    here = (each for each in found if row["channel"] in each["channels"])
    return not any(are_near((each["phase"], each["amplitude"]), centre) for each in here)


def _gone_with(row: Row, name: str, checks: Sequence[ArtefactCheck]) -> Row:
    """A finding that an artefact explained only in part, but which is not found without it."""
    if row["verdict"] in ARTEFACTS:
        return row
    judged = row["judged"].gone_without(name, removed_by([name], checks))
    return row | {"judged": judged, "verdict": DOUBTFUL}


def _searched_again(
    grid: xr.Dataset, recording: Recording, p: FindParameters, channels: list[str]
) -> xr.Dataset | None:
    """All channels are searched, so that the correction is that of the first time."""
    try:
        picks = None if recording.links else list(grid["channel"].values)
        again = search_like(grid, recording, picks=picks, n_jobs=p.n_jobs)
    except InputError:
        return None
    factor = max(1, min(SECOND_LOOK, p.alpha * (again.attrs["n_null"] + 1)))
    pvalues = (factor * again["pvalue_corrected"]).round(12)  # the smallest may be alpha itself
    again = again.assign(pvalue_corrected=pvalues.clip(max=1))
    return again.sel(channel=channels).assign_attrs(factor=factor)

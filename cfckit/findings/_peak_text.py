"""The sentences of one recording's findings. Each words a row of `_peak_findings`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from cfckit.core._components import ArtefactCheck
from cfckit.core._words import counted, format_p, join_words
from cfckit.findings._beneath import Look
from cfckit.findings._peak_findings import Row
from cfckit.findings._section import Caution, Finding
from cfckit.findings._verdicts import (
    DOUBTFUL,
    MIXING,
    MODULATION,
    answer_of,
    checked_for,
    removed_by,
)
from cfckit.findings._words import (
    PLACES,
    SLOW,
    SLOW_OSCILLATION,
    capital,
    fast_name,
    hertz,
    name_of,
    some_channels,
)

_SLOW = SLOW | {SLOW_OSCILLATION: "slow oscillation"}
_USUAL_NAMES = {
    ("slow oscillation", "spindle-band"): "In sleep this is called slow oscillation–spindle",
    ("slow oscillation", "alpha"): "Under anaesthesia this is called slow–alpha",
    ("theta", "gamma"): "This is called theta–gamma",
    ("theta", "high-frequency"): "This is called theta–HFO",
    ("alpha", "gamma"): "This is called alpha–gamma",
    ("beta", "gamma"): "This is called beta–gamma",
}
_HALVES = {
    (True, True): "Both halves of the recording show it",
    (True, False): "Only the first half of the recording shows it by itself",
    (False, True): "Only the second half of the recording shows it by itself",
    (False, False): "Neither half of the recording shows it by itself",
}


def overall(found: Sequence[Row], grid: xr.Dataset, *, has_components: bool) -> Finding:
    """Whether there is coupling, and how much of it passes the checks."""
    count = int(grid["value"].count())
    where = f"{count:,} combination{'s' if count != 1 else ''} of channel and frequencies"
    where += ", and of components," if has_components and found else ""
    sound = [row["verdict"] for row in found].count(MODULATION)
    text = (
        f"The search of {where} gave {counted(len(found), 'finding')}, and {sound or 'none'} "
        "passed the checks."
    )
    answer = answer_of(row["judged"] for row in found)
    if found and not any(row["outcomes"] for row in found):
        text = f"The search of {where} gave {counted(len(found), 'finding')}, with no check made."
        answer = "not tested"
    if not found:
        smallest = format_p(float(grid["pvalue_corrected"].min()))
        text = f"No coupling was found in {where} (smallest corrected {smallest})"
        text += ", or in any component." if has_components else "."
    return Finding(text, "Does one of the strongest findings pass every check?", answer)


def search(grid: xr.Dataset) -> str:
    """Where the search ran, and why it stopped there."""
    slow, fast = (
        hertz(float(grid[f"{side}_low"].min()), float(grid[f"{side}_high"].max()))
        for side in ("phase", "amplitude")
    )
    reasons = grid.attrs.get("search", "")
    return f"The bands cover phases of {slow} and amplitudes of {fast}. {reasons}".strip()


def _where(row: Row) -> str:
    first, *others = row["channels"]
    kind = "links" if row["link"] and not row["link"].is_local else "channels"
    return join_words([first, *(others if len(others) < 3 else [f"{len(others)} more {kind}"])])


def name(row: Row) -> str:
    slow = name_of(_SLOW, row["rhythm"])
    return f"{_where(row)}: {slow} ({row['rhythm']:.2g} Hz) against {row['amplitude']:.0f} Hz"


def _depth(row: Any, interval: str = "") -> str:
    digits = 1 if row["depth"] < 0.05 else 0
    depth, low, high = (f"{100 * row[n]:.{digits}f}" for n in ("depth", "depth_low", "depth_high"))
    return f"{depth}% ({interval}{low}-{high}%)"


def finding(row: Row, checks: Sequence[ArtefactCheck], other_estimator: str | None) -> Finding:
    """Its rhythms, depth and phase, and whether to believe it.

    An estimator of something else than modulation is named, with its value in place of the depth.
    """
    slow, fast = name_of(_SLOW, row["rhythm"]), fast_name(row["phase"], row["amplitude"])
    wave = f"{slow if ' ' in slow else f'{slow} wave'} ({hertz(*row['phase_band'])})"
    if is_driven := row["link"] and row["link"].pairs[0][0] not in row["recording"].sensors.index:
        wave = f"rhythm of {row['link'].source} ({hertz(*row['phase_band'])})"
    band, judgement = hertz(*row["amplitude_band"]), _judgement(row, checks)
    without = f", without {removed_by(row['beneath'], checks)}" if row["beneath"] else ""
    if other_estimator:
        return Finding(
            f"{_where(row)}: the {wave} is coupled with {band} by {other_estimator} "
            f"({row['value']:.2g}; z = {row['zscore']:.1f}){without}, and {judgement}."
        )
    halves = row["first_half"], row["second_half"]
    if row["verdict"] != MODULATION:
        return Finding(
            f"{_where(row)}: the {wave} appears coupled to {band}{without}, but {judgement}. As "
            f"measured, the depth is {_depth(row, '95% CI ')}."
        )
    text = (
        f"{_where(row)}: {fast} amplitude ({band}) is modulated by {_depth(row, '95% CI ')} by the "
        f"{wave}{without}, and is greatest {name_of(PLACES, row['preferred_phase_deg'])}. "
        f"{_noise(row)} {_HALVES[halves]}, {'and' if all(halves) else 'but'} {judgement}."
    )
    usual = not is_driven and _USUAL_NAMES.get((slow, fast))
    return Finding(f"{text} {usual} coupling." if usual else text)


def _noise(row: Row) -> str:
    text = "That depth is of the whole band, noise included"
    if row.get("is_component"):
        return "That depth is of a component, which fitted filters isolate, in held-out time."
    if pd.isna(row["carrier_depth"]):
        return f"{text}."
    depth, low, high = (row[f"carrier_depth{end}"] for end in ("", "_low", "_high"))
    return (
        f"{text}; the {row['carrier']:.0f} Hz rhythm itself is modulated by about {depth:.0%} "
        f"({100 * low:.0f}-{high:.0%})."
    )


def beneath(look: Look, found: Sequence[Row], checks: Sequence[ArtefactCheck]) -> Finding:
    """Whether coupling remains in the channels that artefacts were taken out of."""
    question = "Does coupling remain beneath the artefacts?"
    start = f"Without {removed_by(look.removed, checks)}"
    where = some_channels(look.channels)
    if look.grid is None:
        return Finding(f"{start}, too little of {where} is left to search.", question, "not tested")
    rows = {n: r for n, r in enumerate(found, 1) if r["beneath"] and not r.get("is_component")}
    if sound := [str(number) for number, row in rows.items() if row["verdict"] == MODULATION]:
        text = f"coupling remains at {where}: finding{'s' if sound[1:] else ''} {join_words(sound)}"
    else:
        phases = hertz(float(look.grid["phase_low"].min()), float(look.grid["phase_high"].max()))
        text = f"no coupling{' that passes the checks' if rows else ''} was shown at {where}"
        text += f", in a second search of phases of {phases}"
    return Finding(f"{start}, {text}.", question, answer_of(row["judged"] for row in rows.values()))


def _judgement(row: Row, checks: Sequence[ArtefactCheck]) -> str:
    judged, outcomes = row["judged"], row["outcomes"]
    if judged.verdict != MODULATION:
        kind = "doubtful" if judged.verdict == DOUBTFUL else "probably an artefact"
        claim = "may be mixing" if judged.verdict == MIXING else f"is {kind}"
        return f"it {claim}: {judged.explanation}"
    if not outcomes:
        return "it was not checked for artefacts"
    remarks = [c.explanation for c in checks if c.name in outcomes and not outcomes[c.name].passed]
    return (
        f"it passed the checks, though {join_words(remarks)}"
        if remarks
        else "it passed every check"
    )


def doubts(row: Row, checks: Sequence[ArtefactCheck]) -> list[Caution]:
    """A warning of the artefact that decided a finding's verdict, and of each doubt."""
    counting = [c.name for c in checks if c.name == row["judged"].fault or c.verdict == DOUBTFUL]
    made = [row["outcomes"][name] for name in counting if name in row["outcomes"]]
    reasons = [outcome.reason for outcome in made if not outcome.passed]
    if row["judged"].fault and not reasons:
        reasons = [f"{capital(row['judged'].explanation)}."]
    return [Caution(f"{name(row)}. {reason}") for reason in reasons]


def description(row: Row) -> str:
    """The numbers behind a finding, the checks' reasons, and the shape of the slow wave."""
    ends = row["preferred_phase_low_deg"], row["preferred_phase_high_deg"]
    interval = "" if pd.isna(ends[0]) else f" ({round(ends[0])}° to {round(ends[1])}°)"
    reasons = " ".join(outcome.reason for outcome in row["outcomes"].values())
    if row["link"] and len(row["link"].pairs) > 1:
        reasons = f"The depth and the phase are those of the strongest pair of channels. {reasons}"
    return (
        f"At {row['channel']}, z = {row['zscore']:.1f} (corrected "
        f"{format_p(row['pvalue_corrected'])}), and the preferred phase is "
        f"{round(row['preferred_phase_deg'])}°{interval}. {reasons} As description only: the slow "
        f"wave rises for {row['rise']:.0%} of a cycle and is high for {row['peak']:.0%}, where a "
        f"sinusoid has 50% of each. Its bicoherence is {row['bicoherence']:.2f}."
    )


def overview(found: Sequence[Row]) -> pd.DataFrame:
    """The findings in short, for reading."""
    rows = [
        {
            "finding": number,
            "where": _where(row),
            "phase": hertz(*row["phase_band"]),
            "amplitude": hertz(*row["amplitude_band"]),
            "depth": _depth(row),
            "at": f"{round(row['preferred_phase_deg'])}°",
            "z": round(row["zscore"], 1),
            "verdict": row["verdict"],
        }
        for number, row in enumerate(found, 1)
    ]
    return pd.DataFrame(rows)


def stages(row: Row, table: pd.DataFrame, alpha: float) -> str:
    """In which stages or events a finding shows. `table` holds its rows of `by_stage`."""
    is_shown, is_short = table["pvalue_corrected"] <= alpha, table["depth"].isna()
    shown = [
        f"{each['stage']}, by {_depth(each)} at {round(each['preferred_phase_deg'])}°"
        for _, each in table[is_shown].iterrows()
    ]
    parts = {
        "It shows in {}.": "; in ".join(shown),
        "It is not significant in {}.": join_words(table["stage"][~is_shown & ~is_short]),
        "There is too little of {} to tell.": join_words(table["stage"][is_short]),
    }
    return " ".join([f"{name(row)}.", *(text.format(x) for text, x in parts.items() if x)])


def event_related(found: xr.Dataset, alpha: float) -> str:
    """Whether, and when, phase and amplitude are related across trials."""
    start = f"Across trials, the {found.attrs['phase']:.2g} Hz phase at {found.attrs['place']}"
    if not (found["pvalue_corrected"] <= alpha).any():
        return f"{start} goes with no fast amplitude at any time."
    best = found.isel(found["value"].argmax(...))
    return (
        f"{start} goes most closely with {float(best['amplitude']):.0f} Hz, at "
        f"{float(best['time']):.2f} s "
        f"(r = {float(best['value']):.2f}). That phase was picked from these data."
    )


def evoked_response(row: Row) -> Finding:
    """From `evoked_response`."""
    return Finding(
        f"The {row['n_trials']} trials hold an evoked response at {row['channel']}, which peaks at "
        f"{row['time']:.2f} s with {row['size']:.1f} times the SD of the ongoing signal. It locks "
        "both bands to the event, and can pass for coupling across trials."
    )


def check_methods(checks: Sequence[ArtefactCheck], look: Look) -> str:
    again = ""
    if look.grid is not None:
        again = (
            f" We took {removed_by(look.removed, checks)} out of {join_words(look.channels)}, "
            f"searched again, and multiplied those p-values by {look.grid.attrs['factor']:g}."
        )
    return (
        f"Each distinct peak among the significant cells was {checked_for(checks)}. Neighbouring "
        "peaks at several channels were one finding. Its depth is the m of A = A₀ (1 + m cos(φ − "
        "θ)), and its preferred phase is θ, with 0° at the slow wave's peak in the recording's own "
        "polarity. Their 95% intervals come from twenty blocks of the recording, and do not allow "
        "for the choice of the peak. A fast rhythm's own depth is its modulated power over its "
        f"power above the spectrum's background, corrected for noise in the slow phase.{again}"
    )

"""The sentences of the quick look, computed from its results."""

from typing import Any

import pandas as pd
import xarray as xr

from cfckit.study import Cohort, Finding, counted, format_p, join_words
from cfckit_builtin.studies._other_couplings import measures_modulation, warn_unless_modulation
from cfckit_builtin.studies._rhythms import FAST, SLOW, SLOW_OSCILLATION, name_of
from cfckit_builtin.studies._verdicts import ONLY_INFORMS
from cfckit_builtin.studies.recording._parameters import Parameters

_SLOW = SLOW | {SLOW_OSCILLATION: "slow oscillation"}
# Each place holds below its phase in degrees.
_PLACES = {
    -165: "at the trough",
    -120: "just after the trough",
    -60: "on the rising flank",
    -15: "just before the peak",
    15: "at the peak",
    60: "just after the peak",
    120: "on the falling flank",
    165: "just before the trough",
    1e9: "at the trough",
}
_USUAL_NAMES = {
    ("slow oscillation", "spindle-band"): "In sleep this is called slow oscillation–spindle",
    ("slow oscillation", "alpha"): "Under anaesthesia this is called slow–alpha",
    ("theta", "gamma"): "This is called theta–gamma",
    ("theta", "high-frequency"): "This is called theta–HFO",
    ("alpha", "gamma"): "This is called alpha–gamma",
    ("beta", "gamma"): "This is called beta–gamma",
}
_FAULTS = {
    "eyes": "it follows the EOG, and probably comes from the eyes",
    "heartbeat": "it follows the ECG, and probably comes from the heartbeat",
    "harmonics": "it is probably an artefact of a sharp waveform or of spikes",
    "outliers": "it rests on a few loud moments, and is probably an artefact",
    "strength": "it is too faint to be told from this channel's waveform",
}
_HALVES = {
    (True, True): "Both halves of the recording show it",
    (True, False): "Only the first half of the recording shows it by itself",
    (False, True): "Only the second half of the recording shows it by itself",
    (False, False): "Neither half of the recording shows it by itself",
}
_CHECKS = ["harmonics", "outliers", "spectral peak", "bands"]


def overall(found: pd.DataFrame, result: xr.Dataset, p: Parameters) -> str:
    """Whether there is coupling, and how much of it passes the checks."""
    where = f"{int(result['value'].count()):,} combinations of channel and frequencies"
    question = "Does one of the strongest findings pass every check?"
    if found.empty:
        smallest = format_p(float(result["pvalue_corrected"].min()))
        return Finding(
            f"No coupling was found in {where} (smallest corrected {smallest}).", question, False
        )
    total, sound = found["n_found"].iloc[0], int((found["verdict"] == "modulation").sum())
    checked = "" if total == len(found) else f" of the first {len(found)}"
    return Finding(
        f"The search of {where} gave {counted(total, 'finding')}, and {sound or 'none'}{checked} "
        "passed the checks.",
        question,
        sound > 0,
    )


def search(result: xr.Dataset) -> str:
    """Where the search ran, and why it stopped there."""
    slow, fast = (
        _span(result[f"{side}_low"].min(), result[f"{side}_high"].max())
        for side in ("phase", "amplitude")
    )
    reasons = result.attrs.get("search", "")
    return f"The bands cover phases of {slow} and amplitudes of {fast}. {reasons}".strip()


def _span(low: Any, high: Any) -> str:
    ends = [f"{float(f):.2g}" if f < 10 else f"{float(f):.0f}" for f in (low, high)]
    return f"{'-'.join(ends)} Hz"


def _rhythms(row: pd.Series) -> tuple[str, str]:
    slow, fast = name_of(_SLOW, row["rhythm"]), name_of(FAST, row["amplitude"])
    is_spindle = row["phase"] <= 1.5 and 11 <= row["amplitude"] <= 16
    return slow, "spindle-band" if is_spindle else fast


def _where(row: pd.Series) -> str:
    first, *others = row["channels"]
    return join_words([first, *(others if len(others) < 3 else [f"{len(others)} more channels"])])


def name(row: pd.Series) -> str:
    slow = _rhythms(row)[0]
    return f"{_where(row)}: {slow} ({row['rhythm']:.2g} Hz) against {row['amplitude']:.0f} Hz"


def _swell(row: Any) -> str:
    digits = 1 if row["depth"] < 0.05 else 0
    depth, low, high = (f"{100 * row[n]:.{digits}f}" for n in ("depth", "depth_low", "depth_high"))
    return f"{depth}% ({low}-{high}%)"


def verdict(row: pd.Series, p: Parameters) -> str:
    """One finding: its rhythms, depth and phase, and whether to believe it."""
    slow, fast = _rhythms(row)
    wave = slow if " " in slow else f"{slow} wave"
    if not measures_modulation(p.estimator):
        checked = "it passed the checks" if row["verdict"] == "modulation" else _fault(row)
        return (
            f"{_where(row)}: the {wave} ({_span(*row['phase_band'])}) is coupled with "
            f"{_span(*row['amplitude_band'])} by {p.estimator} ({row['value']:.2g}; z = "
            f"{row['zscore']:.1f}), and {checked}."
        )
    usual = _USUAL_NAMES.get((slow, fast)) if row["verdict"] == "modulation" else None
    return (
        f"{_where(row)}: {fast} amplitude ({_span(*row['amplitude_band'])}) swells by "
        f"{_swell(row)} {name_of(_PLACES, row['preferred_phase_deg'])} of the {wave} "
        f"({_span(*row['phase_band'])}). {_HALVES[row['first_half'], row['second_half']]}"
        f"{_judgement(row)}." + (f" {usual} coupling." if usual else "")
    )


def _judgement(row: pd.Series) -> str:
    failed = [check.name for check in row["checks"] if not check.passed]
    in_both = row["first_half"] and row["second_half"]
    if row["verdict"] == "modulation":
        peakless = "the checks, though the slow band has no spectral peak"
        passed = peakless if failed else "every check"
        return f", {'and' if in_both else 'but'} it passed {passed}"
    return f", {'but' if in_both else 'and'} {_fault(row)}"


def _fault(row: pd.Series) -> str:
    otherwise = f"it is doubtful, as it fails the check of its {join_words(_vetoes(row))}"
    return next((text for check, text in _FAULTS.items() if check in _vetoes(row)), otherwise)


def _vetoes(row: pd.Series) -> dict[str, str]:
    return {c.name: c.reason for c in row["checks"] if not c.passed and c.name != ONLY_INFORMS}


def doubts(row: pd.Series) -> list[str]:
    """A warning for each check that counts against a finding."""
    return [f"{name(row)}. {reason}" for reason in _vetoes(row).values()]


def description(row: pd.Series) -> str:
    """The numbers behind a finding, the checks' reasons, and the shape of the slow wave."""
    ends = row["preferred_phase_low_deg"], row["preferred_phase_high_deg"]
    interval = "" if pd.isna(ends[0]) else f" ({round(ends[0])}° to {round(ends[1])}°)"
    reasons = " ".join(check.reason for check in row["checks"])
    return (
        f"At {row['channel']}, z = {row['zscore']:.1f} (corrected "
        f"{format_p(row['pvalue_corrected'])}), and the preferred phase is "
        f"{round(row['preferred_phase_deg'])}°{interval}. {reasons} As description only: the slow "
        f"wave rises for {row['rise']:.0%} of a cycle and is high for {row['peak']:.0%}, where a "
        f"sinusoid has 50% of each. Its bicoherence is {row['bicoherence']:.2f}."
    )


def table(found: pd.DataFrame) -> pd.DataFrame:
    """The findings, with a column for whether each check passed."""
    results = [{c.name: c.passed for c in done if c.name != "strength"} for done in found["checks"]]
    passed = pd.DataFrame(results)
    passed = passed.reindex(columns=list(dict.fromkeys([*_CHECKS, *passed]))).add_prefix("passes ")
    first = ["channel", "phase", "amplitude", "value", "zscore", "pvalue_corrected"]
    first += ["bicoherence", "rise", "peak"]
    hidden = ["checks", "phase_band", "amplitude_band", "fast_bands", "n_found"]
    rest = found.drop(columns=first + hidden).assign(channels=found["channels"].map(", ".join))
    for side in ("phase", "amplitude"):
        rest[f"{side}_low"], rest[f"{side}_high"] = (
            [band[end] for band in found[f"{side}_band"]] for end in (0, 1)
        )
    return pd.concat([found[first], passed.set_axis(found.index), rest], axis=1)


def overview(found: pd.DataFrame) -> pd.DataFrame:
    """The findings in short, for reading."""
    rows = [
        {
            "finding": number,
            "where": _where(row),
            "phase": _span(*row["phase_band"]),
            "amplitude": _span(*row["amplitude_band"]),
            "depth": _swell(row),
            "at": f"{round(row['preferred_phase_deg'])}°",
            "z": round(row["zscore"], 1),
            "verdict": row["verdict"],
        }
        for number, (_, row) in enumerate(found.iterrows(), 1)
    ]
    return pd.DataFrame(rows)


def stages(row: pd.Series, own: pd.DataFrame, p: Parameters) -> str:
    """In which stages or events a finding shows. `own` holds its rows of `by_stage`."""
    is_shown, is_short = own["pvalue_corrected"] <= p.alpha, own["depth"].isna()
    shown = [
        f"{each['stage']}, by {_swell(each)} at {round(each['preferred_phase_deg'])}°"
        for _, each in own[is_shown].iterrows()
    ]
    parts = {
        "It shows in {}.": "; in ".join(shown),
        "It is not significant in {}.": join_words(own["stage"][~is_shown & ~is_short]),
        "There is too little of {} to tell.": join_words(own["stage"][is_short]),
    }
    return " ".join([f"{name(row)}.", *(text.format(x) for text, x in parts.items() if x)])


def event_related(found: xr.Dataset, p: Parameters) -> str:
    """Whether, and when, phase and amplitude are related across trials."""
    start = f"Across trials, the {found.attrs['phase']:.2g} Hz phase at {found['channel'].item()}"
    if not (found["pvalue_corrected"] <= p.alpha).any():
        return f"{start} goes with no fast amplitude at any time."
    best = found.isel(found["value"].argmax(...))
    return (
        f"{start} goes most closely with {float(best['amplitude']):.0f} Hz, at "
        f"{float(best['time']):.2f} s "
        f"(r = {float(best['value']):.2f}). That phase was picked from these data."
    )


def methods(result: xr.Dataset, cohort: Cohort, p: Parameters) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    warn_unless_modulation(
        p.estimator,
        "Depths, preferred phases and stages describe modulation in the bands that it found, and "
        "may be noise. The checks take any locking of the two phases for a sharp waveform.",
    )
    if "search" in result.attrs:
        layout = (
            "Phase bands were an octave wide, in steps of half an octave. Amplitude bands went in "
            "quarter octaves, and were wide enough for the sidebands."
        )
    else:
        layout = "Amplitude bands were twice as wide as the highest phase frequency of their grid."
    grids = " and over the grids by Bonferroni's method" * ("grid" in result.coords)
    return [
        cohort.describe(),
        f"Coupling within each channel was estimated with {p.describe('estimator')}, in bands "
        f"isolated with {p.describe('decomposition')}. {layout} {search(result)} Each value was "
        f"compared with {p.n_surrogates:,} surrogates made by {p.describe('surrogate')}, corrected "
        f"over frequencies and channels by the maximum z-score{grids}, at {p.alpha:g}.",
        "Each distinct peak among the significant cells was checked for harmonics, outliers, "
        "adequate bands, a spectral peak and, where they were recorded, the EOG and the ECG. "
        "Neighbouring peaks at several channels were one finding. Its depth is the m of "
        "A = A₀ (1 + m cos(φ − θ)), and its preferred phase is θ, with 0° at the slow wave's peak "
        "in the recording's own polarity. Their 95% intervals come from twenty blocks of the "
        "recording, and do not allow for the choice of the peak.",
    ]

"""The sentences of the quick look, computed from its results."""

import bisect

import pandas as pd
import xarray as xr

from cfckit.study import Cohort, Finding, counted, format_p
from cfckit_builtin.studies.recording._parameters import Parameters


def overall(found: pd.DataFrame, result: xr.Dataset, p: Parameters) -> str:
    """Whether there is coupling, and how much of it passes the checks."""
    where = f"{int(result['value'].count()):,} combinations of channel and frequencies"
    question = "Does one of the strongest findings pass every check?"
    if found.empty:
        smallest = format_p(float(result["pvalue_corrected"].min()))
        return Finding(
            f"No coupling was found in {where} (smallest corrected {smallest}).", question, False
        )
    sound = sum(all(check.passed for check in done) for done in found["checks"])
    return Finding(
        f"Among {where}, coupling is significant in {counted(found['n_found'][0], 'area')}. Of the "
        f"{len(found)} that were checked, {sound or 'none'} passed every check.",
        question,
        sound > 0,
    )


def name(row: pd.Series) -> str:
    band = ["delta", "theta", "alpha", "beta"][bisect.bisect([4, 9, 13], row["phase"])]
    return f"{row['channel']}: {band} ({row['phase']:g} Hz) against {row['amplitude']:g} Hz"


def verdict(row: pd.Series, p: Parameters) -> str:
    """One finding, and whether to believe it."""
    failed = [check.name for check in row["checks"] if not check.passed]
    ending = "It passes every check, and looks like true modulation"
    if {"harmonics", "outliers"} & set(failed):
        ending = "It is probably an artefact of the waveform or of spikes"
    elif failed:
        ending = "The checks found no artefact of the waveform, but see the warning"
    return (
        f"{name(row)} ({p.estimator} {row['value']:.2g}; corrected "
        f"{format_p(row['pvalue_corrected'])}). {ending}."
    )


def doubts(row: pd.Series) -> list[str]:
    """A warning for each check that a finding fails."""
    return [f"{name(row)}. {check.reason}" for check in row["checks"] if not check.passed]


def description(row: pd.Series) -> str:
    """The checks' reasons, and the shape of the slow wave."""
    return " ".join(check.reason for check in row["checks"]) + (
        f" As description only: the slow wave rises for {row['rise']:.0%} of a cycle and is high "
        f"for {row['peak']:.0%}, where a sinusoid has 50% of each. Its bicoherence is "
        f"{row['bicoherence']:.2f}."
    )


def table(found: pd.DataFrame) -> pd.DataFrame:
    """The findings, with a column for whether each check passed."""
    passed = pd.DataFrame(
        [{f"passes {c.name}": c.passed for c in done} for done in found["checks"]]
    )
    return found.drop(columns=["checks", "phase_band", "amplitude_band", "grid", "n_found"]).join(
        passed
    )


def event_related(found: xr.Dataset, p: Parameters) -> str:
    """Whether, and when, phase and amplitude are related across trials."""
    start = f"Across trials, the {found.attrs['phase']:g} Hz phase at {found['channel'].item()}"
    if not (found["pvalue_corrected"] <= p.alpha).any():
        return f"{start} goes with no fast amplitude at any time."
    best = found.isel(found["value"].argmax(...))
    return (
        f"{start} goes most closely with {float(best['amplitude']):g} Hz, at "
        f"{float(best['time']):.2f} s "
        f"(r = {float(best['value']):.2f}). That phase was picked from these data."
    )


def methods(result: xr.Dataset, cohort: Cohort, p: Parameters) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    phase, amplitude = (
        f"{result[n].values[0]:g} to {result[n].values[-1]:g} Hz" for n in ("phase", "amplitude")
    )
    return [
        cohort.describe(),
        f"Coupling within each channel was estimated with {p.describe('estimator')}, for phases of "
        f"{phase} and amplitudes of {amplitude}, isolated with {p.describe('decomposition')}. "
        "Amplitude bands were twice as wide as the highest phase frequency of their grid, slow or "
        f"beta. Each value was compared with {p.n_surrogates:,} surrogates made by "
        f"{p.describe('surrogate')}, corrected over frequencies and channels by the maximum "
        f"z-score and over the grids by Bonferroni's method, at {p.alpha:g}. The strongest "
        "findings were checked for a spectral peak, adequate bands, harmonics and outliers.",
    ]

"""From the peaks of a comodulogram to findings, each with its checks and its verdict."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import checks
from cfckit.study import Recording
from cfckit_builtin.studies._peaks import NEAR, peaks
from cfckit_builtin.studies._verdicts import mains_frequency, one_channel, verdict_of
from cfckit_builtin.studies.recording._modulation import Band, Estimate, Modulation
from cfckit_builtin.studies.recording._parameters import Parameters

Checker = Callable[[Any, Band, Band], list[checks.Check]]
Row = dict[Hashable, Any]

_CLEAR_Z = 7.0  # from which harmonics would show in their check
_ONE_RHYTHM = 0.3  # the coherence from which two channels share a slow rhythm
_MOST_SAMPLES = 2**18  # that this coherence is taken from
_MEASURED = [
    *Estimate._fields,
    "first_half",
    "second_half",
    "rhythm",
    "bicoherence",
    "rise",
    "peak",
]


def findings(
    result: xr.Dataset, recording: Recording, p: Parameters, check: Checker | None = None
) -> pd.DataFrame:
    """Every finding, with its bands, checks, verdict, depth and phase.

    Those that pass come first, and among them each channel's strongest. Peaks at neighbouring
    frequencies are one finding if they have the same verdict, or lie at channels that share the
    slow rhythm. It is described at the ``channel`` with the highest peak.

    ``check(signal, slow, fast)`` gets that channel, followed by any EOG and ECG, and two bands. It
    returns their checks; by default the usual ones.
    """
    check = check or _usual_checks(recording)
    signal_of = functools.lru_cache(4)(functools.partial(one_channel, recording))
    share_rhythm = _rhythm_test(recording)
    candidates = peaks(result, p.alpha)
    found: list[Row] = []
    for peak in candidates.to_dict("records"):
        near = [each for each in found if _is_near(each, peak)]
        # A weak copy of a waveform could pass its checks for want of power, so it gets none.
        home = next((each for each in near if share_rhythm(each, peak)), None)
        if home is None:
            done = check(signal_of(peak["channel"]), peak["phase_band"], peak["amplitude_band"])
            if not _with_verdict(near, verdict_of(done)):
                done = [*done, *_too_weak(peak, done, found)]
            peak |= {"checks": done, "verdict": verdict_of(done), "channels": []}
            home = _with_verdict(near, peak["verdict"]) or peak
        if home is peak:
            found.append(peak | _measured(signal_of(peak["channel"]), peak, p))
        if peak["channel"] not in home["channels"]:
            home["channels"].append(peak["channel"])
    columns = [*candidates.columns, "checks", "verdict", "channels", *_MEASURED]
    return _ranked(pd.DataFrame(found, columns=columns)).assign(n_found=len(found))


def _usual_checks(recording: Recording) -> Checker:
    mains = mains_frequency(recording)

    def check(signal: Any, slow: Band, fast: Band) -> list[checks.Check]:
        bands: dict[str, Any] = {"phase_band": slow, "amplitude_band": fast}
        body = {"eog": checks.eyes, "ecg": checks.heartbeat}
        return [
            checks.harmonics(signal, **bands),
            checks.outliers(signal, **bands),
            checks.spectral_peak(signal, phase_band=slow),
            checks.bandwidth(**bands, window=recording.seconds, line_freq=mains),
            *(follows(signal, **bands) for kind, follows in body.items() if kind in signal),
        ]

    return check


def _is_near(one: Row, other: Row) -> bool:
    ratios = [one[side] / other[side] for side in ("phase", "amplitude")]
    return all(1 / NEAR <= ratio <= NEAR for ratio in ratios)


def _with_verdict(found: list[Row], verdict: str) -> Row | None:
    return next((each for each in found if each["verdict"] == verdict), None)


def _rhythm_test(recording: Recording) -> Callable[[Row, Row], bool]:
    """A test of whether a peak lies at another channel that shares a finding's slow rhythm."""
    raw = recording.raw

    @functools.lru_cache(256)
    def rhythm(channel: str, band: Band) -> Any:
        phase = cfckit.band_series(raw, band=band, picks=[channel])
        times = np.round(phase["time"].values * raw.info["sfreq"]).astype(int)
        everywhere = np.full(raw.n_times, np.nan, np.complex64)
        everywhere[times] = np.exp(1j * phase["phase"].values[0])
        return everywhere[:: 1 + raw.n_times // _MOST_SAMPLES].copy()

    def test(finding: Row, peak: Row) -> bool:
        if finding["channel"] == peak["channel"]:
            return False
        one, other = (rhythm(each["channel"], finding["phase_band"]) for each in (finding, peak))
        products = (one * other.conj())[np.isfinite(one * other)]
        return len(products) > 0 and bool(abs(products.mean()) > _ONE_RHYTHM)

    return test


def _too_weak(peak: Row, done: list[checks.Check], stronger: list[Row]) -> list[checks.Check]:
    """A failed check if a faint peak has passed at a channel whose waveform makes coupling.

    Sharp waves leave faint peaks all over a comodulogram, in which harmonics are too weak to see.
    """
    flagged = {c for each in stronger if each["verdict"] == "waveform" for c in each["channels"]}
    is_faint = peak["zscore"] < _CLEAR_Z
    if not (is_faint and peak["channel"] in flagged and verdict_of(done) == "modulation"):
        return []
    reason = "It is too faint to be told from the stronger waveform artefact in this channel."
    return [checks.Check("strength", False, peak["zscore"], reason)]


def _measured(signal: Any, peak: Row, p: Parameters) -> dict[str, Any]:
    modulation = Modulation.of(signal, peak["phase_band"], peak["amplitude_band"], p.decomposition)
    halves = dict(zip(("first_half", "second_half"), modulation.halves(), strict=True))
    shape = checks.waveform(signal, phase_band=peak["phase_band"])
    return modulation.estimate()._asdict() | halves | {"rhythm": modulation.rhythm} | shape


def _ranked(found: pd.DataFrame) -> pd.DataFrame:
    found = found.sort_values("zscore", ascending=False, kind="stable")
    is_flagged = found["verdict"] != "modulation"
    is_further = found.duplicated(["channel", "verdict"])
    return found.iloc[np.lexsort((is_further, is_flagged))].reset_index(drop=True)

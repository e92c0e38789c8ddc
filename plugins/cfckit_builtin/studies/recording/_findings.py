"""Finding coupling in one recording, and judging it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.ndimage
import xarray as xr

import cfckit
from cfckit import checks, measures, stats
from cfckit.study import Recording
from cfckit_builtin.studies.recording._parameters import Parameters

Band = tuple[float, float]
Checker = Callable[[Any, Band, Band], list[checks.Check]]
_COLUMNS = ["channel", "phase", "amplitude", "value", "zscore", "pvalue_corrected", "grid"]
_FEWEST_EPOCHS = 20  # with fewer, no correlation passes a correction over times and frequencies


def join_grids(parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Named comodulograms as one, corrected over them all by Bonferroni's rule."""
    # Every grid is wide enough for its sidebands.
    plain = [part.drop_vars("too_narrow") for part in parts.values()]
    whole = xr.concat(plain, "phase", join="outer")
    whole["pvalue_corrected"] = np.minimum(1, whole["pvalue_corrected"] * len(parts))
    names = [name for name, part in parts.items() for _ in part["phase"]]
    return whole.assign_coords(grid=("phase", names))


def mains_frequency(recording: Recording) -> float | None:
    """The frequency of any line noise that stands out by more than 6 dB."""
    noise = checks.line_noise(checks.spectrum(recording.raw))
    return next((frequency for frequency, size in noise.items() if size > 6), None)


def engine_settings(recording: Recording, p: Parameters) -> dict[str, Any]:
    """The arguments that choose the estimator and its test."""
    names = {"estimator", "surrogate", "n_surrogates", "decomposition", "n_jobs"}
    return p.model_dump(include=names) | {"seed": recording.seed}


def _size(values: Any, p: Parameters) -> Any:
    """What is tested of an estimator's values: for a signed one, their magnitude."""
    statistic = cfckit.get("estimator", p.estimator).statistic
    return statistic(values) if statistic else values


def judge(
    result: xr.Dataset, recording: Recording, p: Parameters, check: Checker | None = None
) -> pd.DataFrame:
    """The strongest findings with their bands, checks and waveform. Each channel's best come first.

    A finding is the peak of a patch of significant cells. ``check(signal, slow, fast)`` gets its
    channel and two bands, and returns its checks; by default the four usual ones.
    """
    rows = []
    for channel in result["channel"].values:
        own = result.sel(channel=channel)
        patches, count = scipy.ndimage.label(own["pvalue_corrected"] <= p.alpha, np.ones((3, 3)))
        for cell in scipy.ndimage.maximum_position(
            _size(own["value"].fillna(0).values, p), patches, range(1, count + 1)
        ):
            rows.append(
                [own.isel(phase=cell[0], amplitude=cell[1])[name].item() for name in _COLUMNS]
            )
    table = pd.DataFrame(rows, columns=_COLUMNS).sort_values(
        "value", ascending=False, key=lambda column: _size(column.to_numpy(float), p)
    )
    table = table.iloc[np.argsort(table.groupby("channel").cumcount(), kind="stable")]

    raw, judged = recording.raw, []
    check = check or _usual_checks(recording)
    for row in table.head(p.n_findings).to_dict("records"):
        grid = p.grids(raw.info["sfreq"])[row["grid"]]
        slow, fast = (
            (row[name] - half, row[name] + half)
            for name, half in (("phase", grid["phase_width"] / 2), ("amplitude", grid["phase"][-1]))
        )
        own, bands = (
            raw.copy().reorder_channels([row["channel"]]),
            {"phase_band": slow, "amplitude_band": fast},
        )
        done = check(own, slow, fast)
        judged.append(row | bands | {"checks": done} | checks.waveform(own, phase_band=slow))
    return pd.DataFrame(judged).assign(n_found=len(table))


def _usual_checks(recording: Recording) -> Checker:
    mains = mains_frequency(recording)

    def check(signal: Any, slow: Band, fast: Band) -> list[checks.Check]:
        bands: dict[str, Any] = {"phase_band": slow, "amplitude_band": fast}
        return [
            checks.harmonics(signal, **bands),
            checks.outliers(signal, **bands),
            checks.spectral_peak(signal, phase_band=slow),
            checks.bandwidth(**bands, window=recording.seconds, line_freq=mains),
        ]

    return check


def between_channels(
    finding: pd.Series, recording: Recording, p: Parameters
) -> tuple[str, checks.Check] | None:
    """The strongest significant pair of channels in a finding's bands, with its check."""
    bands = {name: finding[name] for name in ("phase_band", "amplitude_band")}
    others = [name for name in recording.raw.ch_names if name != finding["channel"]]
    pairs = [
        pair for name in others for pair in ((finding["channel"], name), (name, finding["channel"]))
    ]
    if not pairs:
        return None
    result = cfckit.coupling(
        recording.raw,
        band_pairs=[tuple(bands.values())],
        pairs=pairs,
        keep_null=True,
        **engine_settings(recording, p),
    )
    passed = (stats.max_zscore_pvalues(result, over="pair") <= p.alpha).values.ravel()
    if not passed.any():
        return None
    best = pairs[np.where(passed, _size(result["value"].values.ravel(), p), -np.inf).argmax()]
    return " → ".join(best), checks.leakage(recording.raw, picks=list(best), **bands)


def event_related(result: xr.Dataset, recording: Recording, p: Parameters) -> xr.Dataset | None:
    """Coupling across trials at the channel and phase frequency with the largest z-score."""
    epochs = recording.epochs
    if epochs is None or len(epochs) < _FEWEST_EPOCHS:
        return None
    best = result.isel(result["zscore"].fillna(-np.inf).argmax(...))
    grid, centre = p.grids(epochs.info["sfreq"])[best["grid"].item()], best["phase"].item()
    found = measures.event_related_coupling(
        recording.whole_epochs,
        phase_band=(centre - grid["phase_width"] / 2, centre + grid["phase_width"] / 2),
        amplitude=grid["amplitude"],
        amplitude_width=2 * grid["phase"][-1],
        picks=best["channel"].item(),
        decomposition=p.decomposition,
    ).isel(channel=0)
    half_step = 0.5 / epochs.info["sfreq"]
    found = found.sel(time=slice(epochs.tmin - half_step, epochs.tmax + half_step))
    corrected = found["pvalue"].copy(data=stats.adjust_pvalues(found["pvalue"], method="fdr"))
    return found.assign(pvalue_corrected=corrected).assign_attrs(phase=centre)

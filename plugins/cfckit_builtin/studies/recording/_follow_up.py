"""What else is asked of a finding: its stages, other channels, and the course of a trial."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import checks, measures, stats
from cfckit.study import Recording
from cfckit_builtin.studies._peaks import fast_bands
from cfckit_builtin.studies._verdicts import one_channel
from cfckit_builtin.studies.recording._modulation import Estimate, Modulation
from cfckit_builtin.studies.recording._parameters import Parameters

_FEWEST_EPOCHS = 20  # with fewer, no correlation passes a correction over times and frequencies
_FEWEST_CYCLES = 30  # of the slow rhythm in a stage


def engine_settings(recording: Recording, p: Parameters) -> dict[str, Any]:
    """The arguments that choose the estimator and its test."""
    names = {"estimator", "surrogate", "n_surrogates", "decomposition", "n_jobs"}
    return p.model_dump(include=names) | {"seed": recording.seed}


def by_stage(found: pd.DataFrame, recording: Recording, p: Parameters) -> pd.DataFrame:
    """Each finding's depth and phase in each stage or event. Without any, the table is empty.

    The depth is freed of the bias that noise gives a short stage. With under thirty slow cycles
    there is none. The p-values are corrected over a finding's stages, by Holm's method.
    """
    labelled, rows = recording.labelled, []
    for number, row in enumerate(found.to_dict("records") if labelled else [], 1):
        signal = one_channel(recording, row["channel"])
        whole = Modulation.of(signal, row["phase_band"], row["amplitude_band"], p.decomposition)
        for stage, spans in labelled.items():
            part = whole.during(spans)
            seconds = len(part.terms) / signal.info["sfreq"]
            rows.append({"finding": number, "stage": stage, "seconds": seconds})
            if seconds * row["phase"] >= _FEWEST_CYCLES:
                rows[-1] |= part.estimate(unbiased=True)._asdict() | {"pvalue": part.pvalue()}
    table = pd.DataFrame(rows, columns=["finding", "stage", "seconds", *Estimate._fields, "pvalue"])
    corrected = table.groupby("finding")["pvalue"].transform(stats.adjust_pvalues, method="holm")
    return table.assign(pvalue_corrected=corrected)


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
    values, statistic = (
        result["value"].values.ravel(),
        cfckit.get("estimator", p.estimator).statistic,
    )
    best = pairs[np.where(passed, statistic(values) if statistic else values, -np.inf).argmax()]
    return " → ".join(best), checks.leakage(recording.raw, picks=list(best), **bands)


def event_related(result: xr.Dataset, recording: Recording, p: Parameters) -> xr.Dataset | None:
    """Coupling across trials at the channel and phase frequency with the largest z-score."""
    epochs = recording.epochs
    if epochs is None or len(epochs) < _FEWEST_EPOCHS:
        return None
    cell: Any = result["zscore"].fillna(-np.inf).argmax(...)
    best = result.isel(phase=cell["phase"], channel=cell["channel"])
    bands = np.array(fast_bands(best))
    found = measures.event_related_coupling(
        recording.whole_epochs,
        phase_band=(best["phase_low"].item(), best["phase_high"].item()),
        amplitude=bands.mean(axis=1),
        amplitude_width=np.diff(bands).min(),
        picks=best["channel"].item(),
        decomposition=p.decomposition,
    ).isel(channel=0)
    half_step = 0.5 / epochs.info["sfreq"]
    found = found.sel(time=slice(epochs.tmin - half_step, epochs.tmax + half_step))
    corrected = found["pvalue"].copy(data=stats.adjust_pvalues(found["pvalue"], method="fdr"))
    return found.assign(pvalue_corrected=corrected).assign_attrs(phase=best["phase"].item())

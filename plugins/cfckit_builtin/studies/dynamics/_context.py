"""What happens beside the coupling: stages, and events that last."""

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.study import Recording
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.dynamics._vectors import (
    FEWEST_BLOCKS,
    at_every_shift,
    leading_channel,
    shift_pvalue,
    squared_depth,
    vectors_of,
)

_NO_STAGE = ""  # every recording has this label, so that all can be joined


def with_context(course: xr.Dataset, recording: Recording) -> xr.Dataset:
    """The result of `track`, with its ``start`` in the file and each block's stage."""
    labelled = {_NO_STAGE: np.empty((0, 2))} | recording.labelled
    during = [
        np.searchsorted(own.ravel(), course["time"], "right") % 2 for own in labelled.values()
    ]
    stages = xr.DataArray(
        np.array(during, np.float32), {"stage": list(labelled), "time": course["time"]}
    )
    return course.assign(during=stages, start=recording.start)


def stage_names(courses: xr.Dataset) -> list[str]:
    """Those that hold the centre of some block."""
    is_used = (courses["during"] == 1).any(
        [dim for dim in courses["during"].dims if dim != "stage"]
    )
    return courses["stage"].values[is_used].tolist()


def by_stage(courses: xr.Dataset, found: xr.Dataset) -> pd.DataFrame:
    """For each recording, band pair and stage: the depth and phase, and each state's occupancy.

    They are those of the leading channel, from unsmoothed blocks, and free of noise's bias. The
    p-value is that of any difference between the stages, in any channel, against shifts.
    """
    rows, block = [], courses.attrs["block"]
    for name in courses["recording"].values if stage_names(courses) else ():
        own, state = courses.sel(recording=name), found["state"].sel(recording=name)
        during = {
            stage: mask
            for stage in stage_names(own)
            if (mask := (own["during"].sel(stage=stage) == 1) & (state >= 0)).sum() >= FEWEST_BLOCKS
        }
        for pair, channel in zip(own["band_pair"].values, leading_channel(own).values, strict=True):
            vectors = vectors_of(own).sel(band_pair=pair).transpose("channel", "time")
            pvalue = _stage_pvalue(vectors.values, np.array(list(during.values())))
            for stage, mask in during.items():
                part = vectors[channel].where(mask)
                shares = {
                    f"state_{i}": float((state[mask] == i).mean()) for i in found["index"].values
                }
                rows.append(
                    {
                        "recording": name,
                        "band_pair": pair,
                        "channel": part["channel"].item(),
                        "stage": stage,
                        "seconds": block * int(mask.sum()),
                        "depth": float(squared_depth(part).clip(min=0) ** 0.5),
                        "preferred_phase_deg": float(np.angle(part.sum().item(), deg=True)),
                        "pvalue": pvalue,
                        **(shares if len(shares) > 1 else {}),
                    }
                )
    return pd.DataFrame(rows)


def _stage_pvalue(vectors: Array, during: Array) -> float:
    if len(during) < 2:
        return np.nan
    used = during.any(axis=0)
    deviations, during = _centred(vectors[:, used]), during[:, used]
    sums = [np.abs(at_every_shift(deviations, own)) ** 2 / own.sum() for own in during]
    return shift_pvalue(np.sum(sums, axis=(0, 1)))


def _centred(vectors: Array) -> Array:
    """Along the last axis, with 0 where there is no signal."""
    mean = np.nan_to_num(vectors).sum(-1) / np.maximum(1, np.isfinite(vectors).sum(-1))
    return np.nan_to_num(vectors - mean[..., None])

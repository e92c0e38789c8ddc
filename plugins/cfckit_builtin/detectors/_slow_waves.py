"""Slow waves: the large ones among the cycles of the slowest band."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array, cite

_LARGEST_IN_VOLTS = 0.01


def slow_waves(
    trace: "cfckit.Trace",
    *,
    band: tuple[float, float] = (0.3, 1.5),
    threshold: Annotated[float, Field(gt=0)] = 1.25,
    microvolts: Annotated[float, Field(gt=0)] | None = None,
    duration: tuple[float, float] = (0.8, 2.5),
    polarity: Literal["negative", "positive"] = "negative",
) -> dict[str, Array]:
    """Slow oscillations and K-complexes: a negative and then a positive half-wave of `duration` s.

    Both its trough and its height from trough to crest must be over `threshold` times their means
    in the searched signal. All stages share those means, so deep sleep has more waves. With
    `microvolts`, such as 75, the height must reach that instead. Where the down state is positive,
    as in the depth of the cortex, set `polarity`.
    """
    if not 0 <= duration[0] < duration[1]:
        raise cfckit.InputError(f"duration is {duration}. Give the shortest, and then the longest.")
    (signal,), rate = trace.analytic([band], samples_per_cycle=32)
    wave = signal.real if polarity == "negative" else -signal.real
    falls = trace.runs(wave < 0)[:, 0]
    cycles = np.column_stack([falls[:-1], falls[1:]])
    seconds = np.diff(falls) / rate
    cycles = cycles[(seconds >= duration[0]) & (seconds <= duration[1])]
    troughs, crests = trace.peaks(-wave, spans=cycles), trace.peaks(wave, spans=cycles)
    depth, height = -wave[troughs], wave[crests] - wave[troughs]

    is_kept = trace.stage_at(troughs / rate) != ""
    if microvolts is not None:
        if is_kept.any() and np.median(height[is_kept]) > _LARGEST_IN_VOLTS:
            raise cfckit.InputError(
                f"The slow waves of {trace.channel} would be {np.median(height[is_kept]):.2g} V "
                "high, so microvolts cannot be applied. State the unit, as in unit='uV' for "
                "cfckit.read or -p unit=uV, or give the signal in volts."
            )
        is_kept &= height >= microvolts * 1e-6
    elif is_kept.any():
        least_depth, least_height = (threshold * size[is_kept].mean() for size in (depth, height))
        is_kept &= (depth > least_depth) & (height > least_height)
    seconds = np.diff(cycles[is_kept])[:, 0] / rate
    return {
        "onset": cycles[is_kept, 0] / rate,
        "duration": seconds,
        "peak": troughs[is_kept] / rate,
        "amplitude": height[is_kept],
        "frequency": 1 / seconds,
    }


SLOW_WAVES = cfckit.Detector(
    "slow_waves",
    slow_waves,
    aliases=("slow_wave", "slow_oscillations"),
    title="their zero crossings, and their size relative to the channel's mean",
    reference=cite("ngo2013auditory"),
    in_nrem=True,
)

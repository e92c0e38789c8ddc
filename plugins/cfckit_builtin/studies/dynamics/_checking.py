"""Whether a band pair's coupling has another explanation."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import cfckit
from cfckit import checks
from cfckit.study import Recording
from cfckit_builtin.studies._verdicts import first_fault, one_channel
from cfckit_builtin.studies.dynamics._band_pairs import BandPair
from cfckit_builtin.studies.dynamics._parameters import Band, Parameters
from cfckit_builtin.studies.dynamics._vectors import vectors_of

_SHOWN, _CHECK_SURROGATES, _CHECKED_SECONDS = 0.05, 20, 1200

Checker = Callable[[Any, Any, dict[str, Band]], list[checks.Check]]


def run_checks(
    check: Checker, pairs: list[BandPair], recording: Recording, p: Parameters
) -> xr.Dataset:
    """``check(signal, scalp, bands)`` at each pair's strongest channel, if coupling shows there.

    Of a long recording it gets the twenty minutes that show most. Gives ``failed``, along labels
    that are a pair's index and a check's name.
    """
    failed = {"": np.nan}
    for index, pair in enumerate(pairs):
        course = cfckit.track(
            recording.raw,
            band_pairs=[pair.bands],
            block=p.block,
            decomposition=p.decomposition,
            n_surrogates=_CHECK_SURROGATES,
            keep_blocks=True,
            seed=recording.seed,
            n_jobs=p.n_jobs,
        ).isel(band_pair=0)
        size = min(course.sizes["time"], math.ceil(_CHECKED_SECONDS / course.attrs["block"]))
        sums, noise = (
            own.fillna(0).rolling(time=size).sum()
            for own in (vectors_of(course), course["block_noise"])
        )
        evidence = (abs(sums) ** 2 / noise.where(noise > 0)).fillna(0)
        # Without coupling, each channel's evidence is exponentially distributed.
        if evidence.max() < math.log(course.sizes["channel"] / _SHOWN):
            continue
        best = evidence.isel(evidence.argmax(...))
        stop = best["time"].item() + course.attrs["block"] / 2
        part = _excerpt(recording, stop) if size < course.sizes["time"] else recording
        bands = {"phase_band": pair.slow, "amplitude_band": pair.fast}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gaps")  # those of the whole recording have been told
            done = check(one_channel(part, best["channel"].item()), part.raw, bands)
        failed |= {f"{index} {each.name}": float(not each.passed) for each in done}
    return xr.Dataset({"failed": ("check", list(failed.values()))}, {"check": list(failed)})


def _excerpt(recording: Recording, stop: float) -> Recording:
    span = max(0, stop - _CHECKED_SECONDS), min(stop, recording.raw.times[-1])
    monitors = recording.monitors and recording.monitors.copy().crop(*span)
    return replace(recording, raw=recording.raw.copy().crop(*span), monitors=monitors)


def choose(
    pairs: list[BandPair], checked: xr.Dataset, p: Parameters
) -> tuple[list[BandPair], list[BandPair]]:
    """The pairs to follow, and those that were passed over for failing a check.

    Given pairs are all followed. Of the search's, those that fail are taken only if all do.
    """
    table = checked["failed"].transpose("recording", ...).to_pandas()
    judged = []
    for index, pair in enumerate(pairs):
        own = table.filter(regex=f"^{index} ").dropna(how="all")
        failures = (
            [str(name).partition(" ")[2] for name in row.index[row == 1]]
            for _, row in own.iterrows()
        )
        faults = Counter(filter(None, map(first_fault, failures)))
        fault = faults.most_common(1)[0][0] if 2 * faults.total() >= len(own) > 0 else ""
        judged.append(replace(pair, fault=fault, votes=(faults.total(), len(own))))
    if judged[0].origin != "search":
        return judged, []
    chosen = ([pair for pair in judged if not pair.fault] or judged)[: p.n_band_pairs]
    return chosen, [pair for pair in judged if pair.fault and pair not in chosen]

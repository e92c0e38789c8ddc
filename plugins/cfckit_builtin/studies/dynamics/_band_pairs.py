"""Which band pairs to follow, and whether their coupling has another explanation.

The search sees only each recording's mean coupling, and no group or condition. The test of change
and the states see only the deviations from that mean, so the choice cannot bias them.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

import cfckit
from cfckit import checks, stats
from cfckit.study import Cohort, Recording
from cfckit_builtin.studies._peaks import peaks
from cfckit_builtin.studies._rhythms import FAST, SLOW, name_of
from cfckit_builtin.studies._verdicts import first_fault, one_channel, verdict_for
from cfckit_builtin.studies.chance import fewest_for_a_test
from cfckit_builtin.studies.dynamics._parameters import Band, Parameters

_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
_USUAL = [((1.0, 4.0), (8.0, 14.0)), ((4.0, 8.0), (30.0, 45.0))]
_MOST_CANDIDATES = 6
_NEAR = 1.45  # as a ratio of frequencies: half an octave
_CYCLES_NEEDED = 50  # twelve blocks of four, and a little for gaps
_SHOWN, _CHECK_SURROGATES = 0.05, 100

Checker = Callable[[Any, Any, dict[str, Band]], list[checks.Check]]


@dataclass(frozen=True)
class BandPair:
    """`origin` is "given", "search" or "usual". `fault` is the check that most recordings fail."""

    slow: Band
    fast: Band
    origin: str
    fault: str = ""
    votes: tuple[int, int] = (0, 0)  # the recordings that fail a check, of those that show it

    @property
    def bands(self) -> tuple[Band, Band]:
        return self.slow, self.fast

    @property
    def verdict(self) -> str:
        return verdict_for(self.fault) if self.votes[1] else ""

    @property
    def hertz(self) -> str:
        return " × ".join(f"{low:g}-{high:g}" for low, high in self.bands) + " Hz"

    @property
    def name(self) -> str:
        slow, fast = np.sqrt(np.prod(self.slow)), np.mean(self.fast)
        return f"{name_of(SLOW, slow)}–{name_of(FAST, float(fast))} coupling ({self.hertz})"


def given_pairs(p: Parameters) -> list[BandPair]:
    """Those of the parameter `band_pairs`."""
    return [BandPair(*bands, "given") for bands in p.given_pairs]


def small_map(result: xr.Dataset) -> xr.Dataset:
    """What `pooled` needs of one recording's search."""
    names = ["value", "zscore", "normal_score", "pvalue_corrected", *_EDGES]
    return result.reset_coords(_EDGES).reset_coords(drop=True)[names]


def pooled(maps: xr.Dataset, cohort: Cohort, p: Parameters) -> xr.Dataset:
    """The cohort's mean map, with p-values that are corrected over all cells and channels.

    Enough participants get a cluster test. Of fewer, any recording may show a cell.
    """
    maps = maps.sortby(["phase", "amplitude"])
    if len(cohort.groups) >= fewest_for_a_test(p):
        pvalues = stats.cluster_test(
            maps["normal_score"].drop_vars("recording"),
            alternative="greater",
            sensors=cohort.sensors,
            n_permutations=p.n_permutations,
            seed=p.seed,
        )["pvalue_corrected"]
    else:
        pvalues = len(cohort) * maps["pvalue_corrected"].min("recording")
    means = maps[["value", "zscore"]].groupby("participant").mean().mean("participant")
    means["zscore"] = means["zscore"] * np.sqrt(len(cohort.groups))
    means = means.assign(pvalue_corrected=pvalues).assign_coords(maps[_EDGES].max("recording"))
    means["phase"].attrs["scale"] = "log"
    return means.assign_attrs(maps.attrs)


def candidates(searched: xr.Dataset, cohort: Cohort, p: Parameters) -> list[BandPair]:
    """The distinct significant peaks that every recording is long enough to follow, best first.

    Without any, they are the usual pairs that the rate allows.
    """
    slowest = _CYCLES_NEEDED / min(cohort.quality["usable_seconds"].min(), cohort.duration)
    slowest = 2 / p.block if p.block else slowest
    found: list[Any] = []
    for peak in peaks(searched, p.alpha).itertuples():
        ratios = [(peak.phase / own.phase, peak.amplitude / own.amplitude) for own in found]  # type: ignore[operator]
        is_new = all(np.abs(np.log(own)).max() > np.log(_NEAR) for own in ratios)
        if is_new and np.mean(peak.phase_band) >= slowest:  # type: ignore[arg-type]
            found.append(peak)
    pairs = [BandPair(_rounded(own.phase_band), _rounded(own.amplitude_band), "search") for own in found]
    usual = [BandPair(*own, "usual") for own in _USUAL if own[1][1] < 0.45 * cohort.sfreq]
    return pairs[:_MOST_CANDIDATES] or usual


def _rounded(band: Band) -> Band:
    return float(f"{band[0]:.3g}"), float(f"{band[1]:.3g}")


def run_checks(
    check: Checker, pairs: list[BandPair], recording: Recording, p: Parameters
) -> xr.Dataset:
    """``check(signal, scalp, bands)`` at each pair's strongest channel, if coupling shows there.

    Gives ``failed``, along labels that are a pair's index and a check's name.
    """
    tested = cfckit.coupling(
        recording.raw,
        estimator="depth",
        band_pairs=[pair.bands for pair in pairs],
        decomposition=p.decomposition,
        surrogate="cut_swap",
        n_surrogates=_CHECK_SURROGATES,
        keep_null=True,
        seed=recording.seed,
        n_jobs=p.n_jobs,
    )
    failed, corrected = {"": np.nan}, stats.max_zscore_pvalues(tested, over="channel")
    for index, pair in enumerate(pairs):
        zscores = tested["zscore"].isel(band_pair=index, window=0)
        if corrected.isel(band_pair=index).min() <= _SHOWN:
            signal = one_channel(recording, str(zscores.idxmax().item()))
            bands = {"phase_band": pair.slow, "amplitude_band": pair.fast}
            for done in check(signal, recording.raw, bands):
                failed[f"{index} {done.name}"] = float(not done.passed)
    return xr.Dataset({"failed": ("check", list(failed.values()))}, {"check": list(failed)})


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
        failures = ([str(name).partition(" ")[2] for name in row.index[row == 1]] for _, row in own.iterrows())
        faults = Counter(filter(None, map(first_fault, failures)))
        fault = faults.most_common(1)[0][0] if 2 * faults.total() >= len(own) > 0 else ""
        judged.append(replace(pair, fault=fault, votes=(faults.total(), len(own))))
    if judged[0].origin != "search":
        return judged, []
    chosen = ([pair for pair in judged if not pair.fault] or judged)[: p.n_band_pairs]
    return chosen, [pair for pair in judged if pair.fault and pair not in chosen]

"""Could noise, or the power of a rhythm, have made a cohort's difference in coupling?

The depth of a band is its rhythm's own depth, times that rhythm's share of the band's power, times
how clearly the slow phase shows. Regressing power out does not undo the last two where people vary,
since their power then says little of that share. So each way is judged by its size.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.findings._clusters import Cluster
from cfckit.findings._error_rate import Test, repeat, run_tests, share_error_rate
from cfckit.findings._links import ends
from cfckit.findings._maps import is_network
from cfckit.findings._verdicts import MODULATION, POWER

POWERS = {"slow_power": "phase band", "fast_power": "amplitude band"}
_OVER_SIDEBANDS = 1.5
# One-sided levels. Together they put under a tenth of true differences down to chance differences
# in power. Prominence tells most, as people's gains and slopes do not change it.
_BY_PROMINENCE, _BY_FLOOR, _BY_POWER = 0.025, 0.015, 0.005


class _Change(NamedTuple):
    """An effect towards the side with more coupling, and its one-sided p in its own direction."""

    effect: float
    pvalue: float
    error: float


def against_power(found: list[Cluster], maps: xr.Dataset, alpha: float) -> list[Cluster]:
    """Each difference with the same contrast in power and, if significant, with that regressed out.

    It is put down to power if noise or a rhythm differs by enough to have made it.
    """
    judged = list(found)
    powers = [maps[name].broadcast_like(maps["strength"]) for name in POWERS]
    # Within a band the two powers are one, and it is the rhythm's share of it that counts.
    held = [powers[0], maps["slow_prominence"].broadcast_like(powers[0])]
    held = held if is_network(maps) else powers
    tests = {id(each.test): each.test for each in found if each.question != "presence"}
    for test in tests.values():
        clusters = {index: each for index, each in enumerate(found) if each.test is test}
        effects = [repeat(test, each, n_permutations=1)["effect"] for each in powers]
        is_significant = any(each.pvalue <= alpha for each in clusters.values())
        adjusted = _without_power(test, held) if is_significant else None
        for index, cluster in clusters.items():
            facts = {
                f"{name}_db": float(effect.where(cluster.cells).mean())
                for name, effect in zip(POWERS, effects, strict=True)
            }
            judged[index] = replace(cluster, power={**cluster.power, **facts})
            if cluster.pvalue <= alpha:
                judged[index] = _judged(judged[index], adjusted, maps, alpha)
    return judged


def _without_power(test: Test, powers: list[xr.DataArray]) -> Test | None:
    try:
        return replace(test, result=repeat(test, test.values, nuisance=powers))
    except InputError:  # too few participants for two more terms
        return None


def _judged(cluster: Cluster, adjusted: Test | None, maps: xr.Dataset, alpha: float) -> Cluster:
    facts = dict(cluster.power)
    for name in POWERS:
        decibels, pvalue, _ = change_in(cluster, maps[name])
        facts[f"{name}_db"], facts[f"{name}_pvalue"] = cluster.sign * decibels, 2 * pvalue
    facts["pvalue_without_power"] = np.nan
    if adjusted is not None:
        same = cluster.cells & (cluster.sign * adjusted.found["statistic"].values > 0)
        facts["pvalue_without_power"] = adjusted.pvalues.values[same].min(initial=1)
    follows_gain = min(facts[f"{name}_pvalue"] for name in POWERS) <= alpha
    if is_network(maps):
        cause = _cause_within_a_band(cluster, maps, facts["pvalue_without_power"], alpha)
    else:
        cause = _cause(cluster.at_peak(), maps, alpha)  # where the bands least dilute the depth
        if not cause and (rhythm := _at_its_rhythm(cluster, maps)).peak != cluster.peak:
            cause = _cause(rhythm.at_peak(), maps, alpha)
        depth = change_in(cluster, maps["squared_depth"])
        if not cause and follows_gain and 2 * depth.pvalue > alpha:
            cause = "power differs, and the depth of modulation was not shown to"
    facts["follows_power"] = bool(cause)
    if cause and cluster.judged.verdict == MODULATION:
        cluster = replace(cluster, judged=cluster.judged.in_doubt(POWER, cause))
    return replace(cluster, power=facts)


def _at_its_rhythm(cluster: Cluster, maps: xr.Dataset) -> Cluster:
    """With its peak where the fast rhythm stands out most. Bands beside it show coupling too."""
    phase, _, channel = cluster.peak
    prominence = maps["fast_prominence"].mean("recording").values[phase, :, channel]
    own = np.where(cluster.cells[phase, :, channel], prominence, -np.inf)
    return replace(cluster, peak=(phase, int(np.nanargmax(own)), channel))


def change_in(place: Cluster, values: xr.DataArray) -> _Change:
    """In the mean over a cluster's cells."""
    try:
        result = repeat(place.test, place.means(values), n_permutations=1)
    except InputError:  # too few maps have a value
        return _Change(np.nan, np.nan, np.nan)
    pvalue = scipy.stats.t.sf(abs(result["statistic"]), result.attrs["df"])
    return _Change(place.sign * float(result["effect"]), float(pvalue), float(result["error"]))


def _cause(peak: Cluster, maps: xr.Dataset, alpha: float) -> str:
    """What could have made the difference at a cell, as a clause; or nothing."""
    squared = change_in(peak, maps["squared_depth"])
    depth = max(peak.depth(maps, peak.side(maps)), np.sqrt(abs(squared.effect)) / 2, 1e-9)
    deeper, least = (
        each / (2 * depth) for each in (squared.effect, squared.effect - 2 * squared.error)
    )
    fast, slow, level = maps["fast_power"], maps["slow_power"], maps["overall_power"]

    def clear(sign: int, *indicators: tuple[xr.DataArray, float]) -> list[_Change]:
        """The changes towards the deeper side that have this sign, each at its own level."""
        changes = ((change_in(peak, values), needed) for values, needed in indicators)
        return [
            each for each, needed in changes if sign * each.effect > 0 and each.pvalue <= needed
        ]

    of_noise = ((each, _BY_POWER) for each in (fast, fast - level, maps["top_power"] - level))
    if clear(-1, *of_noise) and not _remains_if_diluted(peak, maps, depth, alpha):
        return "the shallower side has more noise at fast frequencies, which dilutes its depth"
    # Depth grows with the fast rhythm's share of its band, and with the root of the slow one's.
    for name, band, exponent in (("fast", "amplitude", 1), ("slow", "phase", 0.5)):
        prominence, relative = maps[f"{name}_prominence"], maps[f"{name}_power"] - level
        usual = np.nanmean(peak.means(prominence).values[peak.side(maps)])
        for rise in clear(1, (prominence, _BY_PROMINENCE), (relative, _BY_POWER)):
            # No rhythm is modulated by over two thirds of its power, so its share is at least this.
            known = _OVER_SIDEBANDS * (depth - deeper / 2) if name == "fast" else 0
            growth = _growth_of_share(usual, rise.effect + rise.error, known) ** exponent
            if (
                is_enough(rise.effect, deeper, depth)
                and 2 * depth * (growth - 1) / (growth + 1) >= least
            ):
                return (
                    f"on the deeper side, the {band} band's rhythm stands out more from the noise"
                )
    # The floors under the rhythms vary less between people than the rhythms do.
    fast_floors = (fast - maps["fast_prominence"]).isel(phase=peak.peak[0], drop=True)
    floor = slow - maps["slow_prominence"] - fast_floors.dropna("amplitude").mean("amplitude")
    falls = clear(-1, (slow - level, _BY_POWER), (slow - fast, _BY_POWER), (floor, _BY_FLOOR))
    if any(is_enough(fall.effect, deeper, depth) for fall in falls):
        return "the shallower side has more noise at slow frequencies, which blurs its phase"
    return ""


def _cause_within_a_band(cluster: Cluster, maps: xr.Dataset, adjusted: float, alpha: float) -> str:
    """Any measure of a network grows as its rhythm rises out of the noise."""
    indicators = maps["slow_prominence"], maps["slow_power"] - maps["overall_power"]
    rises = (change_in(cluster, each) for each in indicators)
    if any(rise.effect > 0 and rise.pvalue <= alpha for rise in rises) and not adjusted <= alpha:
        return "on the stronger side, the band's rhythm stands out more from the noise"
    return ""


def _growth_of_share(prominence: float, rise: float, least: float) -> float:
    """By what factor a rhythm's share of its band grows, if it rises by so many dB around this."""
    before = np.clip(max(1 - 10 ** ((rise / 2 - prominence) / 10), least), 0.002, 1)
    return (1 - (1 - before) * 10 ** (-rise / 10)) / before


def _remains_if_diluted(peak: Cluster, maps: xr.Dataset, depth: float, alpha: float) -> bool:
    """Added noise leaves depth times power alone, so that has to differ too, whatever the gain."""
    log_depth = maps["squared_depth"] / (2 * depth**2)  # near the mean, and but for a constant
    powers = maps["fast_power"], maps["fast_power"] - maps["slow_power"]
    changes = [change_in(peak, log_depth + np.log(10) / 10 * power) for power in powers]
    return all(effect > 0 and 2 * pvalue <= alpha for effect, pvalue, _ in changes)


def is_enough(decibels: float, change: float, depth: float) -> bool:
    """Whether a band with so much more power, or less, could be deeper by `change` for that alone.

    A rhythm that rises out of the noise adds a share to the power that is well over what it adds
    to the depth. The sidebands of a deeper modulation add about as much, at most. Noise that leaves
    the band raises the depth in proportion.
    """
    share = 10 ** (abs(decibels) / 10) - 1
    return share >= (_OVER_SIDEBANDS * change if decibels > 0 else change / depth / 2)


def power_tests(tests: list[Test], maps: xr.Dataset, alpha: float) -> list[Test]:
    """The same contrasts in the power of every band. They share an error rate of their own.

    Each amplitude frequency takes the band of its slowest phase, which is the narrowest.
    """
    narrowest = maps["fast_power"].notnull().any(["recording", "channel"]).argmax("phase")
    spectra = {
        "slow_power": maps["slow_power"],
        "fast_power": maps["fast_power"].isel(phase=narrowest, drop=True),
    }
    if "link_source" in maps.coords:  # each channel once, and not with each of its links
        spectra = {n: _by_end(spectra[n], end) for n, end in zip(spectra, ends(maps), strict=True)}
    repeated = [
        run_tests(values, [test.contrast], test=test.method, measure=name)[0]
        for name, values in spectra.items()
        for test in tests
    ]
    return share_error_rate(repeated, alpha)


def _by_end(values: xr.DataArray, ends: Any) -> xr.DataArray:
    names, first = np.unique(ends, return_index=True)
    chosen = values.isel(channel=first).drop_vars(["link_source", "link_target"])
    return chosen.assign_coords(channel=names)

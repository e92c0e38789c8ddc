"""Could a difference in coupling be one in power?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.stats
import xarray as xr

import cfckit
from cfckit_builtin.studies.comparison._clusters import Cluster
from cfckit_builtin.studies.comparison._tests import Test, attempt, share_error_rate

POWERS = {"slow_power": "phase band", "fast_power": "amplitude band"}
_OVER_SIDEBANDS = 1.5
Comparer = Callable[..., xr.Dataset]
"""``compare(values, contrast, **options)``, with the options of `cfckit.stats.cluster_test`."""


def against_power(
    found: list[Cluster], maps: xr.Dataset, compare: Comparer, alpha: float
) -> list[Cluster]:
    """Each difference with the same contrast in power and, if significant, with that regressed out.

    It is put down to power if it does not survive, and a band's power differs by enough to have
    made it. That power is taken against the channel's overall level: gain changes no depth.
    """
    judged = list(found)
    for test in {
        id(each.test): each.test for each in found if each.question != "presence"
    }.values():
        own = [index for index, each in enumerate(found) if each.test is test]
        powers = [maps[name].broadcast_like(maps["strength"]) for name in POWERS]
        effects = [compare(each, test.contrast, n_permutations=1)["effect"] for each in powers]
        is_significant = any(found[index].pvalue <= alpha for index in own)
        adjusted = _adjusted(test, maps, powers, compare) if is_significant else None
        for index in own:
            cluster = found[index]
            facts = {
                f"{name}_db": float(effect.where(cluster.cells).mean())
                for name, effect in zip(POWERS, effects, strict=True)
            }
            judged[index] = replace(cluster, power=facts)
            if cluster.pvalue <= alpha:
                judged[index] = _judged(judged[index], adjusted, maps, compare, alpha)
    return judged


def _adjusted(
    test: Test, maps: xr.Dataset, powers: list[xr.DataArray], compare: Comparer
) -> Test | None:
    try:
        return replace(test, result=compare(maps["strength"], test.contrast, nuisance=powers))
    except cfckit.InputError:  # too few participants for two more terms
        return None


def _judged(
    cluster: Cluster, adjusted: Test | None, maps: xr.Dataset, compare: Comparer, alpha: float
) -> Cluster:
    contrast, facts = cluster.test.contrast, dict(cluster.power)

    def tested(values: xr.DataArray, place: Cluster) -> tuple[float, float]:
        """The effect on the mean there, towards the stronger side, and its p-value."""
        own = compare(place.means(values), contrast, n_permutations=1)
        pvalue = 2 * scipy.stats.t.sf(abs(own["statistic"]), own.attrs["df"])
        return cluster.sign * float(own["effect"]), float(pvalue)

    peak = cluster.at_peak()  # where the bands fit best, and least dilute the depth
    squared, could_explain = tested(maps["squared_depth"], peak)[0], False
    depth = max(peak.depth(maps, peak.side(maps)), np.sqrt(abs(squared)) / 2, 1e-9)
    is_deeper = tested(maps["squared_depth"], cluster)[1] <= alpha
    for name in POWERS:
        decibels, pvalue = tested(maps[name], cluster)
        facts[f"{name}_db"], facts[f"{name}_pvalue"] = cluster.sign * decibels, pvalue
        could_explain |= pvalue <= alpha and not is_deeper  # as with an estimator that follows gain
        decibels, pvalue = tested(maps[name] - maps["overall_power"], peak)
        could_explain |= pvalue <= alpha and _is_enough(decibels, squared / (2 * depth), depth)
    facts["pvalue_without_power"] = np.nan
    if adjusted is not None:
        same = cluster.cells & (cluster.sign * adjusted.found["statistic"].values > 0)
        facts["pvalue_without_power"] = adjusted.pvalues.values[same].min(initial=1)
    facts["follows_power"] = could_explain and not facts["pvalue_without_power"] <= alpha
    if facts["follows_power"] and cluster.verdict == "modulation":
        return replace(cluster, power=facts, verdict="doubtful", fault="power")
    return replace(cluster, power=facts)


def _is_enough(decibels: float, change: float, depth: float) -> bool:
    """Whether a band with so much more power, or less, could be deeper by `change` for that alone.

    A rhythm that rises out of the noise adds a share to the power that is well over what it adds
    to the depth. The sidebands of a deeper modulation add about as much, at most. Noise that leaves
    the band raises the depth in proportion.
    """
    share = 10 ** (abs(decibels) / 10) - 1
    return share >= (_OVER_SIDEBANDS * change if decibels > 0 else change / depth / 2)


def power_tests(tests: list[Test], maps: xr.Dataset, compare: Comparer, alpha: float) -> list[Test]:
    """The same contrasts in the power of every band. They share an error rate of their own.

    Each amplitude frequency takes the band of its slowest phase, which is the narrowest.
    """
    narrowest = maps["fast_power"].notnull().any(["recording", "channel"]).argmax("phase")
    spectra = {
        "slow_power": maps["slow_power"],
        "fast_power": maps["fast_power"].isel(phase=narrowest, drop=True),
    }
    contrasts = [test.contrast for test in tests]
    done = [attempt(partial(compare, own), contrasts, name) for name, own in spectra.items()]
    return share_error_rate([test for each in done for test in each], alpha)


def smallest_effect(
    test: Test, maps: xr.Dataset, compare: Comparer, alpha: float
) -> tuple[float, xr.DataArray]:
    """What is found four times in five: the median cell's d, and each cell's squared depth."""
    needed, found = test.smallest_statistic(alpha), test.found
    size = (found["effect_size"] / found["statistic"].where(found["statistic"] != 0)).median()
    error = compare(maps["squared_depth"], test.contrast, n_permutations=1)["error"]
    return float(needed * size), needed * error

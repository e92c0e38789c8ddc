"""What the choice of a surrogate changes: thresholds, significant nodes and findings."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import NDArray

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.core._registry import get
from cfckit.core._words import counted, format_p, join_words
from cfckit.engine._pvalues import is_significant
from cfckit.findings._section import Absent, Block, Finding, Methods, Section, Table

Array = NDArray[Any]
_ANY = "any pair"
_DIFFERENT = 0.01  # the level at which Gohel et al. (2016) compare two nulls
_SKEWED = 0.5
_BAND_COORDS = [f"{s}_{part}" for s in ("source", "target") for part in ("band", "low", "high")]


def compare_nulls(
    measured: Mapping[str, Mapping[str, xr.Dataset]], recording: Recording, *, level: float
) -> xr.Dataset:
    """One recording's thresholds and tests under each surrogate, without the nulls themselves.

    Parameters
    ----------
    measured : dict of dict of Dataset
        For each surrogate, the same results of `cfckit.couplings` within channels, by name. Those
        that keep their null are the estimators, on the whole recording. The rest are in windows.
    recording : cfckit.study.Recording
        The skewness of its channels is kept.
    level : float
        The level of the test of each channel, estimator and band pair.

    Returns
    -------
    Dataset
        ``value``, ``pvalue``, ``zscore``, ``threshold``, ``significant`` and, by one threshold for
        all band pairs, ``significant_if_pooled``. ``higher`` is the sign of the difference from the
        ``other`` surrogate's threshold, where the nulls differ; ``pairs_differ`` tells whether
        those of the band pairs do. ``node_share`` and ``window_share`` are the significant shares
        in each band pair and in "any pair", beside their ``chance``.
    """
    analyses = next(iter(measured.values()))
    estimators = [name for name, result in analyses.items() if "null" in result]
    windowings = [name for name in analyses if name not in estimators]
    wholes = [[each[name].isel(window=0) for name in estimators] for each in measured.values()]
    first = wholes[0][0]
    pairs, p_rule = list(first["band_pair"].values), first.attrs["p_rule"]

    nulls = [np.stack([result["null"].values for result in row], axis=1) for row in wholes]
    pvalue = np.array([[result["pvalue"].values for result in row] for row in wholes])
    value = np.array([_tested_value(result) for result in wholes[0]])
    threshold = np.array([_quantile(null, 1 - level) for null in nulls])
    pooled = np.array([_quantile(np.concatenate(np.moveaxis(n, 2, 0)), 1 - level) for n in nulls])
    passed = is_significant(pvalue, level, p_rule)

    higher = np.zeros((len(nulls), *threshold.shape), np.int8)
    for a, b in itertools.combinations(range(len(nulls)), 2):
        differ = scipy.stats.ranksums(nulls[a], nulls[b], axis=0).pvalue < _DIFFERENT
        higher[a, b] = np.where(differ, np.nan_to_num(np.sign(threshold[a] - threshold[b])), 0)
        higher[b, a] = -higher[a, b]

    in_windows = [[_window_share(each[n], level) for n in windowings] for each in measured.values()]
    shape = (len(nulls), len(windowings), len(pairs) + 1, first.sizes["channel"])
    by_window = ("surrogate", "windowing", "scope", "channel")
    dims = ("surrogate", "estimator", "band_pair", "channel")
    signal = recording.raw.get_data(reject_by_annotation="omit", verbose="error")
    return xr.Dataset(
        {
            "value": (dims[1:], value),
            "pvalue": (dims, pvalue),
            "zscore": (dims, [[result["zscore"].values for result in row] for row in wholes]),
            "significant": (dims, passed),
            "threshold": (dims, threshold),
            "significant_if_pooled": (dims, value > pooled[:, :, None]),
            "higher": (("surrogate", "other", *dims[1:]), higher),
            "pairs_differ": ((*dims[:2], "channel"), [_friedman(n) < _DIFFERENT for n in nulls]),
            "window_share": (by_window, np.reshape(in_windows, shape)),
            "skewness": ("channel", pd.DataFrame(signal.T / signal.std()).skew()),
            "node_share": ((*dims[:2], "scope"), _with_any(passed, 2).mean(-1)),
        },
        {
            "surrogate": list(measured),
            "other": list(measured),
            "estimator": estimators,
            "band_pair": pairs,
            **{name: ("band_pair", first[name].values) for name in _BAND_COORDS},
            "scope": [*pairs, _ANY],
            "chance": ("scope", [*[level] * len(pairs), 1 - (1 - level) ** len(pairs)]),
            "windowing": np.array(windowings, str),
            "channel": first["channel"].values,
        },
        {
            "decomposition": first.attrs["decomposition"],
            "p_rule": p_rule,
            "n_surrogates": first.attrs["n_null"],
            "level": level,
        },
    )


def _tested_value(result: xr.Dataset) -> Array:
    statistic = get("estimator", result.attrs["estimator"]).statistic
    return statistic(result["value"].values) if statistic else result["value"].values


def _quantile(null: Array, share: float) -> Array:
    columns = pd.DataFrame(null.reshape(len(null), -1))  # unlike NumPy, quiet about all NaN
    return columns.quantile(share).to_numpy().reshape(null.shape[1:])


def _friedman(null: Array) -> Array:
    """Friedman's p across band pairs, for nulls (n_surrogates, n_estimators, n_pairs, n_nodes)."""
    n, _, k, _ = null.shape
    means = scipy.stats.rankdata(null, axis=2).mean(axis=0)
    statistic = 12 * n / (k * (k + 1)) * ((means - (k + 1) / 2) ** 2).sum(axis=1)
    return scipy.stats.chi2.sf(statistic, k - 1)


def _with_any(passed: Array, axis: int) -> Array:
    """Whether each band pair along an axis is significant, and then whether any is."""
    return np.concatenate([passed, passed.any(axis, keepdims=True)], axis)


def _window_share(result: xr.Dataset, level: float) -> Array:
    """The significant share of the windows that have signal, shape (n_pairs + 1, n_nodes)."""
    passed = is_significant(result["pvalue"].values, level, result.attrs["p_rule"])
    in_gap = result["value"].isnull().all("band_pair").values & ("gaps" in result.attrs)
    return _with_any(passed, 0).sum(axis=1) / np.maximum((~in_gap).sum(axis=0), 1)


def thresholds(results: xr.Dataset) -> Section:
    """How the first estimator's thresholds rank between the surrogates and between the band pairs.

    Parameters
    ----------
    results : Dataset
        Of `compare_nulls`, joined along ``recording``.

    Returns
    -------
    Section
        A finding for each, where there are several, and what a pooled threshold would change.
    """
    first, blocks = results.isel(estimator=0), list[Block]()
    name, skewed = first["estimator"].item(), abs(results["skewness"]) > _SKEWED
    if results.sizes["surrogate"] > 1:
        kinds = {f"skewed by more than {_SKEWED}": skewed, "not skewed": ~skewed}
        parts = [
            f"{_ranking(first, nodes)} in the {counted(int(nodes.sum()), 'node')} {kind}"
            for kind, nodes in kinds.items()
            if nodes.any()
        ]
        blocks.append(Finding(f"The thresholds of {name} rank {', and '.join(parts)}."))
    if results.sizes["band_pair"] > 1:
        apart, pooled = (first[n].astype(bool) for n in ("significant", "significant_if_pooled"))
        blocks += [
            Finding(_band_sentence(name, **_highest_band(first))),
            f"Of the {counted(int(apart.sum()), 'finding')} of {name} under all surrogates "
            "together, a threshold pooled over the band pairs would lose "
            f"{int((apart & ~pooled).sum())}, and it would add {int((pooled & ~apart).sum())}.",
        ]
    methods = Methods(
        f"A threshold is a null's {100 * (1 - results.attrs['level']):g}th percentile. Nulls were "
        "compared between surrogates by rank-sum tests and between band pairs by Friedman's test, "
        f"at {_DIFFERENT}."
    )
    return Section([*blocks, methods])


def _ranking(results: xr.Dataset, nodes: xr.DataArray) -> str:
    """The surrogates from the highest median threshold in these nodes, as "a > b ≈ c"."""
    medians = results["threshold"].where(nodes).median(["recording", "band_pair", "channel"])
    order = list(medians.to_series().sort_values(ascending=False).index)
    chain = order[0]
    for a, b in itertools.pairwise(order):
        wins = (results["higher"].sel(surrogate=a, other=b) == 1).where(nodes).mean()
        chain += f" {'>' if wins > 0.5 else '≈'} {b}"
    return chain


def _highest_band(results: xr.Dataset) -> dict[str, Any]:
    """The slow band that has one estimator's highest thresholds, leaving out skewed nodes."""
    levels, plain = results["threshold"], abs(results["skewness"]) <= _SKEWED
    highest = (levels == levels.max("band_pair")).groupby("source_band").any()
    shares = highest.where(plain | ~plain.any()).mean(["recording", "channel"])
    band = shares.mean("surrogate").idxmax("source_band").item()
    return {
        "band": band,
        "leads": shares.sel(source_band=band).to_series() > 0.5,
        "nodes": "nodes that are not skewed" if plain.any() and not plain.all() else "nodes",
        "nulls_differ": results["pairs_differ"].mean() > 0.5,
    }


def _band_sentence(name: str, band: str, leads: pd.Series, nodes: str, nulls_differ: bool) -> str:
    """`leads` tells for each surrogate whether the band is highest in most of the nodes."""
    if not leads.any():
        return f"No one slow band has the highest thresholds of {name} in most {nodes}."
    under = "every surrogate" if leads.all() else join_words(leads.index[leads])
    text = f"In most {nodes}, the thresholds of {name} are highest for {band} under {under}."
    if nulls_differ:
        text += " The nulls of the band pairs differ, so their values are not on one scale."
    return text


def significant_nodes(
    results: xr.Dataset,
    cohort: Cohort,
    *,
    test: Callable[..., dict[str, float]] = stats.compare_paired,
) -> Section:
    """How many nodes are significant, and whether that differs between surrogates and estimators.

    Parameters
    ----------
    results : Dataset
        Of `compare_nulls`, joined along ``recording``.
    cohort : cfckit.study.Cohort
        Each participant has one vote, and its parameters give ``alpha``.
    test : callable
        As `cfckit.stats.compare_paired`. It compares every two methods, with Bonferroni's
        correction, beside Friedman's test of all.

    Returns
    -------
    Section
        The finding for the first estimator. With three participants, also the tables
        ``between-surrogates`` and ``between-estimators``.
    """
    alpha, shares = cohort.parameters.alpha, results["node_share"].sel(scope=_ANY)
    people = cohort.by_participant(shares).transpose("participant", "surrogate", "estimator")
    first = people.isel(estimator=0)
    means = first.mean("participant").to_series()
    found = f"{means.min():.0%} of nodes under every surrogate"
    if means.max() > means.min():
        found = (
            f"{means.min():.0%} of nodes under {means.idxmin()} and {means.max():.0%} under "
            f"{means.idxmax()}"
        )
    text = (
        f"By {first['estimator'].item()}, some band pair is significant in {found}; chance gives "
        f"up to {shares['chance'].item():.1%}."
    )
    if len(people) < 3:
        reason = "No tests across participants, and no consistency of nodes: they need three."
        return Section([Finding(text), Absent(reason)])

    tests = {
        dim: pd.DataFrame(_differences(people, dim, other, test))
        for dim, other in itertools.permutations(["surrogate", "estimator"])
    }
    if len(means) > 2:
        friedman = stats.friedman_test(first)
        pvalue = friedman["pvalue"]
        if pvalue > alpha and friedman["pvalue_floor"] > alpha:
            text += (
                " Whether the surrogates differ was not tested: too few participants have shares "
                "that vary."
            )
        else:
            differ = "differ" if pvalue <= alpha else "were not shown to differ"
            text += f" Across participants, the surrogates {differ} (Friedman, {format_p(pvalue)})."
    caption = "The share of significant nodes, compared between every two {}s."
    tables = [
        Table(t, f"between-{d}s", caption.format(d), rows=5) for d, t in tests.items() if len(t)
    ]
    methods = Methods(
        "Each participant's share of significant nodes was compared between methods by Friedman's "
        f"test, and by signed-rank tests with Bonferroni's correction, at {alpha:g}."
    )
    return Section([Finding(text), *tables, methods])


def _differences(
    shares: xr.DataArray, dim: str, other: str, test: Callable[..., dict[str, float]]
) -> Iterator[dict[str, Any]]:
    """A row for every two methods along `dim`, under each of the `other` kind."""
    pairs = list(itertools.combinations(shares[dim].values, 2))
    for values in shares.transpose(other, "participant", dim):
        table = values.to_pandas()
        friedman = stats.friedman_test(values)["pvalue"] if values.sizes[dim] > 2 else np.nan
        for a, b in pairs:
            found = test(table[a], table[b])
            yield {
                other: values[other].item(),
                "friedman_p": friedman,
                "first": a,
                "second": b,
                "difference": found["difference"],
                "difference_low": found["low"],
                "difference_high": found["high"],
                "pvalue_corrected": np.minimum(1, found["pvalue"] * len(pairs)),
            }


def robustness(results: xr.Dataset, cohort: Cohort) -> Section:
    """Which findings hold under every surrogate, and whether they are more than chance gives.

    Parameters
    ----------
    results : Dataset
        Of `compare_nulls`, joined along ``recording``.
    cohort : cfckit.study.Cohort
        Each participant has one vote, and its parameters give ``alpha``.

    Returns
    -------
    Section
        The finding for the first estimator, and the tables ``robustness`` and ``findings``. Where
        coupling was planted, they follow the hits and false alarms, and their table ``truth``.
    """
    first, blocks = results.isel(estimator=0), list[Block]()
    name, level, alpha = first["estimator"].item(), results.attrs["level"], cohort.parameters.alpha
    if len(truth := _against_truth(results, cohort)):
        blocks += [Finding(_truth_sentence(truth, name)), Table(truth, "truth")]

    found = _under_each_surrogate(results)
    holds = found["surrogates_passed"] == results.sizes["surrogate"]
    counts = {
        "tests": first["value"].size,
        "hold_under_every_surrogate": found.loc[holds, "estimator"].value_counts(),
        "depend_on_the_surrogate": found.loc[~holds, "estimator"].value_counts(),
    }
    table = pd.DataFrame(counts, results.indexes["estimator"]).fillna(0).astype(int)
    text = _holding_sentence(table.iloc[0], found[holds & (found["estimator"] == name)], level)

    nodes = cohort.by_participant(first["significant"].min("surrogate").max("band_pair"))
    shares, chance = nodes.mean("channel").values, min(1, level * results.sizes["band_pair"])
    answer: str | bool = "not tested"
    if chance ** len(shares) <= alpha:
        answer = stats.above_chance(shares, chance=chance, alpha=alpha) <= alpha
    else:
        text += (
            " Whether more nodes hold than chance gives was not tested: nodes are not independent, "
            "so that takes more participants."
        )
    blocks += [
        Finding(text, "Do more nodes hold than chance gives?", answer),
        Table(table.reset_index(), "robustness", "Findings by estimator."),
    ]
    if len(found):
        blocks.append(Table(found, "findings", "Every finding, from the one that holds best."))
    return Section(blocks)


def _under_each_surrogate(results: xr.Dataset) -> pd.DataFrame:
    """Every finding of any surrogate, with the surrogates that do not bear it out."""
    order = ["recording", "channel", "band_pair", "estimator"]
    passed = results["significant"].to_series().astype(bool).unstack("surrogate")
    passed = passed.reorder_levels(order)[list(results["surrogate"].values)]
    passed = passed[passed.any(axis=1)]
    table = pd.DataFrame(
        {
            "surrogates_passed": passed.sum(axis=1),
            "smallest_z": results["zscore"].min("surrogate").transpose(*order).to_series(),
            "largest_p": results["pvalue"].max("surrogate").transpose(*order).to_series(),
        },
        index=passed.index,
    )
    table["fails_under"] = [", ".join(passed.columns[~row]) for row in passed.to_numpy()]
    return table.reset_index().sort_values(["surrogates_passed", "smallest_z"], ascending=False)


def _holding_sentence(counts: pd.Series, holding: pd.DataFrame, level: float) -> str:
    """One estimator's row of the table ``robustness``, and the strongest findings that hold."""
    n_tests, n_holding, n_depending = counts
    text = f"Of {n_tests:,} tests of a node and a band pair by {counts.name}, "
    if not n_holding + n_depending:
        return f"{text}none is significant under any surrogate."
    text += (
        f"{n_holding:,} hold under every surrogate, where chance gives up to "
        f"{level * n_tests:.1f}; {n_depending:,} more depend on the choice."
    )
    if n_holding:
        places = holding.groupby(["channel", "band_pair"])["smallest_z"].sum().nlargest(3).index
        text += f" The strongest that hold are {join_words(f'{b} in {c}' for c, b in places)}."
    return text


def _against_truth(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """The share found: of planted couplings in their band pair, and of all tests of other nodes."""
    planted = [
        {"recording": name, "channel": node, **facts}
        for name, nodes in cohort.truth.items()
        for node, facts in nodes.items()
        if isinstance(facts, dict) and "coupling" in facts
    ]
    if not planted:
        return pd.DataFrame()
    tests = results["significant"].to_series().astype(float).reset_index()
    tests = tests.merge(pd.DataFrame(planted), on=["recording", "channel"], suffixes=("", "_true"))
    tests = tests[(tests["coupling"] == "none") | (tests["band_pair"] == tests["band_pair_true"])]
    groups = tests.groupby(["noise", "coupling", "estimator", "surrogate"], sort=False)
    return groups["significant"].agg(tests="size", share_found="mean").reset_index()


def _truth_sentence(table: pd.DataFrame, estimator: str) -> str:
    """One estimator's hits and false alarms, from the lowest to the highest surrogate."""
    parts = []
    for (noise, kind), rows in table[table["estimator"] == estimator].groupby(
        ["noise", "coupling"]
    ):
        low, high = (f"{share:.0%}" for share in rows["share_found"].agg(["min", "max"]))
        what = "tests without planted coupling" if kind == "none" else f"{kind} couplings"
        parts.append(f"{low if low == high else f'{low} to {high}'} of {what} in {noise} noise")
    return f"Against the planted truth, {estimator} passed {'; '.join(parts)}."

"""The tables of the surrogate-evaluation study."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.study import Cohort
from cfckit_builtin.studies.surrogate_evaluation._inference import friedman_pvalue
from cfckit_builtin.studies.surrogate_evaluation._recording import ANY


def node_shares(results: xr.Dataset, name: str = "significant") -> xr.DataArray:
    """Each recording's share of significant nodes, for each band pair and for any."""
    passed = results[name].astype(float)
    passed = passed.drop_vars([n for n in passed["band_pair"].coords if n != "band_pair"])
    anywhere = passed.max("band_pair").expand_dims(band_pair=[ANY])
    return xr.concat([passed, anywhere], "band_pair").mean("channel")


def scalar_measures(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """A row per recording: the share of nodes significant in any pair, for every method."""
    return cohort.as_table(node_shares(results).sel(band_pair=ANY)).add_prefix("share of nodes, ")


def differences(
    results: xr.Dataset,
    cohort: Cohort,
    dim: str,
    *,
    test: Callable[..., dict[str, float]] = stats.compare_paired,
) -> pd.DataFrame:
    """Whether the share of nodes differs between surrogates, or between estimators.

    Friedman's test over all, and the `test` of every two with Bonferroni's correction.
    """
    other = "estimator" if dim == "surrogate" else "surrogate"
    shares = cohort.by_participant(node_shares(results).sel(band_pair=ANY))
    pairs, rows = list(itertools.combinations(shares[dim].values, 2)), []
    for values in shares.transpose(other, "participant", dim):
        table, friedman = values.to_pandas(), np.nan
        if min(table.shape) > 2:
            friedman = friedman_pvalue(table.to_numpy())
        for a, b in pairs:
            found = test(table[a], table[b])
            rows.append(
                {
                    other: values[other].item(),
                    "friedman_p": friedman,
                    "first": a,
                    "second": b,
                    "difference": found["difference"],
                    "difference_low": found["low"],
                    "difference_high": found["high"],
                    "pvalue_corrected": np.minimum(1, found["pvalue"] * len(pairs)),
                }
            )
    return pd.DataFrame(rows)


def robustness(results: xr.Dataset) -> pd.DataFrame:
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


def by_estimator(found: pd.DataFrame, results: xr.Dataset) -> pd.DataFrame:
    """How many tests each estimator made, and how many passed under every or only some."""
    names, holds = results["estimator"].values, found["fails_under"] == ""
    counts = {
        "tests": results["value"].size // len(names),
        "hold_under_every_surrogate": found.loc[holds, "estimator"].value_counts(),
        "depend_on_the_surrogate": found.loc[~holds, "estimator"].value_counts(),
    }
    return (
        pd.DataFrame(counts, pd.Index(names, name="estimator")).fillna(0).astype(int).reset_index()
    )


def against_truth(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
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

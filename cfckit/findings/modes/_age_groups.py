"""Which modes between two regions differ between age groups."""

import itertools

import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.findings._section import Absent, Block, Section, Table
from cfckit.findings.modes._age import INDEX
from cfckit.findings.modes._groups import describe_exploratory
from cfckit.findings.modes._measures import by_recording

FEATURES = ["occupancy", "subgraph_strength"]
_RARE = 0.02  # the share of windows that a mode dominates


def by_age_group(results: xr.Dataset, people: pd.DataFrame, cohort: Cohort) -> Section:
    """Which modes between two regions differ between age groups, and which are typical of one.

    Parameters
    ----------
    results : Dataset
        With each recording's ``flexibility`` and `cfckit.measures.region_modes`.
    people, cohort : DataFrame, cfckit.study.Cohort
        From `participants`, and its cohort.

    Returns
    -------
    Section
        The tables ``ranking``, ``age-group-tests``, ``characteristic`` and
        ``flexibility-by-age-group``, or why they are absent. All are exploratory.
    """
    groups, runs = people["age_group"].dropna(), results[FEATURES].to_dataarray("measure")
    means = cohort.by_participant(runs)
    occupancy = means.sel(measure="occupancy", drop=True)
    features = _as_table(means.where(occupancy.mean("participant") >= _RARE)).dropna(axis=1)
    blocks: list[Block] = []
    if groups.empty:
        blocks.append(Absent("No age groups: two of age_groups must hold five controls each."))
    elif features.empty:
        blocks.append(Absent("No modes by age group: none dominates two regions in 2% of windows."))
    else:
        each_run = _as_table(runs)[features.columns].set_axis(results["participant"].values)
        tests, alpha = _successive(each_run, groups), cohort.parameters.alpha
        caption = (
            "Modes ranked by how much they differ between age groups. Some come first in any data."
        )
        blocks.append(Table(_ranking(features, groups), "ranking", caption))
        blocks.append(describe_exploratory(tests, "tests between successive age groups", alpha))
        blocks.append(Table(tests, "age-group-tests"))
    blocks.append(_characteristic(occupancy, groups if len(groups) else cohort.groups.dropna()))
    if len(groups):
        steps = _successive(by_recording(results, {INDEX: results[INDEX]}), groups)
        caption = "The index in successive age groups; exploratory."
        blocks.append(Table(steps, "flexibility-by-age-group", caption))
    return Section(blocks)


def _as_table(values: xr.DataArray) -> pd.DataFrame:
    """A row per recording or participant, and a column for each combination of the other labels."""
    dims = [dim for dim in ("measure", "region_pair", "mode") if dim in values.dims]
    return pd.DataFrame(values.reset_coords(drop=True).stack(column=dims).to_pandas())


def _ranking(features: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """The modes of region pairs, ranked by the share of their variance between age groups."""
    values = features.loc[groups.index]
    between = values.groupby(groups, observed=True).transform("mean").var()
    share = (between / values.var()).fillna(0)
    ranks = share.rank(ascending=False, method="first").astype(int).unstack("measure")
    table = ranks.add_suffix("_rank").rename_axis(columns=None)
    table["variance_explained"] = share.unstack("measure").max(axis=1)
    return table.sort_values("variance_explained", ascending=False).reset_index()


def _successive(values: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Rank-sum tests of every column between successive age groups, at a false discovery rate."""
    parts = []
    for younger, older in itertools.pairwise(groups.cat.categories):
        sides = groups[groups.isin([younger, older])].astype(str).map({younger: "a", older: "b"})
        tests = stats.compare_groups(values.loc[sides.index], sides)
        parts.append(tests.assign(group_a=younger, group_b=older))
    table = pd.concat(parts, ignore_index=True)
    table["measure"] = [m if isinstance(m, str) else ", ".join(m) for m in table["measure"]]
    return table.assign(pvalue_corrected=stats.adjust_pvalues(table["pvalue"], method="fdr"))


def _characteristic(occupancy: xr.DataArray, groups: pd.Series) -> Block:
    """The modes that are characteristic of anyone, and for what share of each group."""
    table = _as_table(occupancy >= 0.5).loc[groups.index]
    shares = table.loc[:, table.any()].groupby(groups, observed=True).mean().T
    if not len(shares):
        return "No mode is characteristic of anyone: none dominates two regions half of the time."
    shares = shares.loc[shares.max(axis=1).sort_values(ascending=False).index]
    return Table(
        shares.set_axis([str(name) for name in shares.columns], axis=1).reset_index(),
        "characteristic",
        "The share of each group in whom a mode dominates half of the windows. At 1, it is "
        "characteristic of the group.",
    )

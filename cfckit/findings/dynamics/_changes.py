"""Whether coupling changes over time, and whether it merely follows power."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.core._registry import get
from cfckit.core._words import describe_method, format_p, join_words
from cfckit.findings._doubts import Doubt
from cfckit.findings._section import Block, Finding, Methods, Plot, Section, Table
from cfckit.findings._verdicts import ONLY_WITH_POWER
from cfckit.findings._words import capital, percent
from cfckit.findings.dynamics import _figures
from cfckit.findings.dynamics._context import series_on_blocks
from cfckit.findings.dynamics._courses import BandPair, p_in_words, pairs_of
from cfckit.findings.dynamics._explanations import artefacts_in, change_question
from cfckit.measures._states import block_vectors, mean_vector

Row = Mapping[str, Any]
_MOSTLY, _PARTLY = 0.5, 0.25
_CLEAREST = [
    *("recording", "band_pair", "channel", "change_pvalue_corrected", "share_coupled"),
    *("low_depth", "high_depth", "follows_power"),
]


def changes(
    cohort: Cohort,
    courses: xr.Dataset,
    states: xr.Dataset,
    *,
    choice: Section | None = None,
    n_examples: int = 2,
    series: Mapping[str, pd.Series] | None = None,
) -> Section:
    """Whether each band pair's coupling changes over time, and whether it merely follows power.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its ``alpha`` is the level of the tests.
    courses, states : Dataset
        Each recording's ``cfckit.track(..., keep_blocks=True)``, as `Run.map` joins them, and what
        `cfckit.states` makes of those.
    choice : Section, optional
        From `choose_band_pairs`. The change of a band pair that failed its checks earns no "yes".
    n_examples : int
        How many recordings are drawn in detail, from the widest significant change.
    series : dict of Series, optional
        From `read_series`, to be drawn beside the examples.

    Returns
    -------
    Section
        Its table ``changes`` has a row for each recording, band pair and channel.
    """
    alpha, pairs = cohort.parameters.alpha, pairs_of(courses)
    table = _change_table(courses, alpha)
    ordered = table.sort_values(["change_pvalue_corrected", "change_pvalue"], kind="stable")
    corrected = stats.adjust_pvalues(states["change_pvalue"].values)
    blocks: list[Block] = [
        *_findings(table, pairs, corrected, artefacts_in(choice), alpha),
        Table(table, "changes"),
        Table(
            ordered.drop_duplicates(["recording", "band_pair"])[_CLEAREST],
            "clearest-changes",
            "The smallest p of change, corrected over each recording's channels and band pairs. "
            "The share coupled is the time in which coupling is found. The table changes.csv has "
            "all rows.",
        ),
        _methods(courses),
    ]
    if len(table) > len(pairs):
        caption = (
            "Depth over time. A dot marks the rows that change. In a cohort, a row is a "
            "recording's deepest channel, among those that change if any do. White is a gap."
        )
        blocks.append(Plot(partial(_figures.overview, courses, alpha), "overview", caption))

    width = (table["high_depth"] - table["low_depth"]) * table["follows_power"].notna()
    widest = width.groupby(table["recording"], sort=False).max().dropna()
    beside = series_on_blocks(courses, series) if series else None
    picked = ", picked for its range of depths" if len(cohort) > 1 else ""
    for name in widest.sort_values(ascending=False, kind="stable").index[:n_examples]:
        caption = (
            f"Coupling over time in {name}{picked}. Depth has its 95% interval, and is blue where "
            "coupling is found. Below it are the fast amplitude over its mean at each slow phase, "
            "with the preferred phase in black, and each band's power around its mean."
        )
        draw = partial(_figures.one_recording, cohort, name, courses, states, beside)
        blocks.append(Plot(draw, f"course-{name.replace(' ', '-')}", caption))
    return Section(blocks)


def _change_table(courses: xr.Dataset, alpha: float) -> pd.DataFrame:
    """A row for each recording, band pair and channel.

    ``low_depth`` and ``high_depth`` are the 5th and the 95th percentile over time.
    ``follows_power`` is given where coupling changes: it is true if regressing out both bands'
    power takes half of the change, or a quarter and its significance.
    """
    depth, phase = mean_vector(block_vectors(courses))
    is_found, n_blocks = courses["pvalue"] <= alpha, courses["pvalue"].count("time")
    columns = {
        "change_pvalue": courses["change_pvalue"],
        "share_coupled": is_found.sum("time") / n_blocks.where(n_blocks > 0),
        "change_pvalue_corrected": courses["change_pvalue_corrected"],
        "mean_depth": depth,
        "depth_when_found": _quantile(courses["depth"].where(is_found), 0.5),
        "smallest_pvalue": courses["pvalue"].min("time"),
        "low_depth": _quantile(courses["depth"], 0.05),
        "high_depth": _quantile(courses["depth"], 0.95),
        "preferred_phase_deg": np.degrees(phase),
        "smoothing_seconds": courses["smoothing"],
        "change_pvalue_without_power": courses["change_pvalue_without_power"],
        "power_share": courses["power_share"],
    }
    order = ["recording", "band_pair", "channel"]
    table = xr.Dataset(columns).reset_coords(drop=True).to_dataframe(order).reset_index()
    needed = np.where(table["change_pvalue_without_power"] > alpha, _PARTLY, _MOSTLY)
    is_explained = table["power_share"] > needed
    is_changing = table["change_pvalue_corrected"] <= alpha
    return table.assign(follows_power=is_explained.astype("boolean").where(is_changing))


def _quantile(values: xr.DataArray, share: float) -> xr.DataArray:
    """Over time. A channel without signal is NaN, and no cause for a warning."""
    has_any = values.notnull().any("time")
    return values.where(has_any, 0).quantile(share, "time").where(has_any).drop_vars("quantile")


def _findings(
    table: pd.DataFrame,
    pairs: Mapping[str, BandPair],
    corrected: Iterable[float],
    artefacts: Mapping[str, Doubt],
    alpha: float,
) -> Iterator[Finding]:
    of_power = []
    for (label, pair), pvalue in zip(pairs.items(), corrected, strict=True):
        rows, question = table[table["band_pair"] == label], change_question(pair.hertz)
        if math.isnan(pvalue):
            text = f"{capital(pair.name)} was not tested: no channel has enough good signal."
            yield Finding(text, question, "not tested")
            continue
        tested, extent = p_in_words(pvalue, len(pairs) > 1), _extent(rows, alpha)
        answer: str | bool = bool(pvalue <= alpha)
        if answer:
            text = f"{capital(pair.name)} changes over time ({tested})"
            of_power.append(_follows_power(pair, _power(rows), alpha))
            if doubt := artefacts.get(pair.hertz):
                text, answer = f"{text}, but {doubt.reason}", doubt.answer
            elif of_power[-1].answer == "yes":
                text, answer = f"{text}, but as power does", ONLY_WITH_POWER
            text += f".{_where(extent)}"
        else:
            text = f"No change over time was found in {pair.name}; {tested}."
            if extent["n_changing"] and extent["n_recordings"] > 1:
                text += (
                    f" Taken singly, {extent['n_changing']} of {extent['n_recordings']} recordings "
                    f"passed, where chance gives up to {extent['by_chance']:.2g}."
                )
        text += f" {_how_often(_presence(rows, alpha))}"
        yield Finding(text, question, answer)
    yield from of_power


def _extent(rows: pd.DataFrame, alpha: float) -> Row:
    """The recordings and channels in which one band pair changes, and its range of depths there."""
    changing = rows[rows["change_pvalue_corrected"] <= alpha]
    width = changing["high_depth"] - changing["low_depth"]
    widest = changing.loc[width.groupby(changing["recording"]).idxmax()]
    return {
        "n_recordings": rows["recording"].nunique(),
        "n_channels": rows["channel"].nunique(),
        "n_changing": len(widest),
        "by_chance": alpha * rows["recording"].nunique(),
        "channels": list(changing["channel"].value_counts().index),
        "low": widest["low_depth"].median(),
        "high": widest["high_depth"].median(),
    }


def _where(row: Row) -> str:
    if not row["n_changing"]:
        is_single = row["n_recordings"] == row["n_channels"] == 1
        return "" if is_single else " That shows only in all channels and recordings together."
    depths = f"depth mostly runs from {percent(row['low'])} to {percent(row['high'])}"
    names = row["channels"]
    at = f"at {join_words(names)}" if len(names) < 5 else f"at {len(names)} channels"
    has_several = row["n_channels"] > 1
    if row["n_recordings"] == 1:
        return f" Its {depths}, and it changes {at}." if has_several else f" Its {depths}."
    among = f"in {row['n_changing']} of {row['n_recordings']} recordings"
    among += f", {at}" if has_several else ""
    return f" Taken singly, it does {among}, where its {depths}."


def _presence(rows: pd.DataFrame, alpha: float) -> Row:
    """How often and how deeply one band pair is coupled, at the channel where that is commonest.

    Among many channels and recordings some pass by chance, so one must pass a correction.
    """
    rows = rows.dropna(subset="share_coupled")
    if rows["smallest_pvalue"].min() * len(rows) > alpha:
        return {"n_found": 0, "n_series": len(rows)}
    channel = rows.groupby("channel")["share_coupled"].mean().idxmax()
    best = rows[rows["channel"] == channel]
    found = best[best["share_coupled"] > 0]
    vectors = found["mean_depth"] * np.exp(1j * np.radians(found["preferred_phase_deg"]))
    depth, mean = found["depth_when_found"].median(), vectors.to_numpy().mean()
    return {
        "n_found": len(found),
        "n_recordings": len(best),
        "channel": channel if rows["channel"].nunique() > 1 else None,
        "share": found["share_coupled"].median(),
        "depth": depth,
        "phase": np.angle(mean, deg=True) if abs(mean) > depth / 4 else None,
    }


def _how_often(row: Row) -> str:
    if not row["n_found"]:
        if row["n_series"] == 1:
            return "No coupling was found at any moment."
        return "Taken singly, no channel shows coupling at any moment."
    channel = row["channel"]
    subject = f"Coupling is commonest at {channel}, where it" if channel else "Coupling"
    phase = "no one phase" if row["phase"] is None else f"{row['phase']:z.0f}°"
    size = f"with a typical depth of {percent(row['depth'])} at {phase}"
    if row["n_recordings"] == 1:
        return f"{subject} is found {row['share']:.0%} of the time, {size}."
    return (
        f"{subject} is found in {row['n_found']} of {row['n_recordings']} recordings, there for a "
        f"median {row['share']:.0%} of the time and {size}."
    )


def _power(rows: pd.DataFrame) -> Row:
    """In how many recordings, or channels of the only one, power explains a band pair's change."""
    unit = "recording" if rows["recording"].nunique() > 1 else "channel"
    changing = rows.dropna(subset="follows_power")
    follows = changing.groupby(unit)["follows_power"].mean() > 0.5
    return {
        "unit": unit,
        "n_series": len(changing),
        "n_changing": len(follows),
        "n_following": follows.sum(),
        "share": changing["power_share"].median(),
        "pvalue": changing["change_pvalue_without_power"].median(),
    }


def _follows_power(pair: BandPair, row: Row, alpha: float) -> Finding:
    question = f"Does {pair.hertz} merely follow power?"
    count, total = row["n_following"], row["n_changing"]
    if not total:
        text = (
            f"Whether the change in {pair.hertz} merely follows power was not tested: no single "
            "channel shows it."
        )
        return Finding(text, question, "not tested")
    if total > 1:
        detail = f"it accounts for the change in {count or 'none'} of the {total} {row['unit']}s"
    else:
        amount = "significant" if row["pvalue"] <= alpha else "not significant by itself"
        detail = f"the rest is {amount} ({format_p(row['pvalue'])})"
    is_power = bool(2 * count > total)
    verdict = "may merely follow" if is_power else "do not merely follow"
    if 0 < count < total:
        verdict = "mostly follow" if is_power else "mostly do not merely follow"
    share = f"a median {row['share']:.0%}" if row["n_series"] > 1 else f"{row['share']:.0%}"
    text = (
        f"The changes in {pair.hertz} {verdict} power. The two bands' power explains {share} of "
        f"them, and {detail}."
    )
    return Finding(text, question, "yes" if is_power else "no")


def _methods(courses: xr.Dataset) -> Methods:
    surrogate = describe_method(get("surrogate", courses.attrs["surrogate"]))
    return Methods(
        f"Each block of {courses.attrs['block']:.3g} s gave c = 2 mean((A / Ā − 1) exp(iφ)), whose "
        "length is the depth of modulation and whose angle is the preferred phase (0° at the slow "
        "peak). Blocks with under half of good signal were left out. To test for change, the mean "
        "over blocks was removed, and the autocorrelation was summed over lags of 2 to 3, 15 and "
        "60 blocks, and in squares up to 15. The largest of these z-scores was compared with that "
        f"of {courses.attrs['n_null']:,} surrogates, made by {surrogate}. The test was repeated "
        "with both bands' power regressed out. The time course is the average, by likelihood, of "
        "models in which c is constant, drifts as an Ornstein–Uhlenbeck process, or follows a "
        "polynomial. Its intervals and p-values hold for each moment, and are not corrected over "
        "time."
    )

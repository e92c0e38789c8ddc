"""What happens beside the coupling: stages, events that last, and a measured series."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import NDArray

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError, warn
from cfckit.core._words import join_words
from cfckit.dynamics._blocks import FEWEST_BLOCKS
from cfckit.engine._products import SumOfProducts
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.findings._depth import estimate, is_during
from cfckit.findings._doubts import Doubt
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.findings._section import Block, Finding, Methods, Plot, Section, Table
from cfckit.findings._words import percent
from cfckit.findings.dynamics import _figures
from cfckit.findings.dynamics._courses import (
    BandPair,
    leading_channel,
    p_in_words,
    pairs_of,
    stage_names,
)
from cfckit.findings.dynamics._explanations import doubted_changes
from cfckit.measures._states import block_vectors

Array = NDArray[Any]
_NO_STAGE = ""  # every recording has this label, so that all can be joined
_OF_A_STAGE = ("depth", "depth_low", "depth_high", "preferred_phase_deg")
_SLIGHT = 0.05  # a correlation
_MEAN_PRODUCT = SumOfProducts(lambda x, y: [[(x, y)]], lambda mean: mean.copy())


def with_stages(course: xr.Dataset, recording: Recording) -> xr.Dataset:
    """Note in which stages, or events that last, each block lies.

    Parameters
    ----------
    course : Dataset
        From `cfckit.track`.
    recording : cfckit.study.Recording
        The one that was tracked.

    Returns
    -------
    Dataset
        With ``during`` (stage, time), which is 1 or 0, and the recording's ``start`` in its file.
    """
    labelled = {_NO_STAGE: np.empty((0, 2))} | recording.labelled
    during = np.array([is_during(spans, course["time"].values) for spans in labelled.values()])
    coords = {"stage": list(labelled), "time": course["time"]}
    return course.assign(
        during=xr.DataArray(during.astype(np.float32), coords), start=recording.start
    )


def read_series(cohort: Cohort, **options: Any) -> dict[str, pd.Series]:
    """Read a quantity that was measured beside each recording.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        At least one of its recordings must have the series.
    **options : dict
        Those of its method `series`.

    Returns
    -------
    dict of Series
        By recording. Where it cannot be read, it is empty, with a warning.
    """
    found, faults = {}, {}
    for name in cohort.table.index:
        try:
            found[name] = cohort.series(name, **options)
        except InputError as error:
            found[name], faults[name] = pd.Series(dtype=float), error
    if len(faults) == len(found):
        raise next(iter(faults.values()))
    if faults:
        warn(f"The series is left out for {join_words(faults)}. {next(iter(faults.values()))}")
    if not options.get("file") and options.get("name") in cohort.sensors.index:
        warn(f"{options['name']} is also analysed as a brain channel. To leave it out, set picks.")
    return found


def stages_and_series(
    cohort: Cohort,
    courses: xr.Dataset,
    states: xr.Dataset,
    *,
    series: Mapping[str, pd.Series] | None = None,
    changes: Section | None = None,
) -> Section:
    """Whether depth differs between each recording's stages, and whether it follows a series.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its ``alpha`` is the level of the tests.
    courses, states : Dataset
        As in `changes`, of results that went through `with_stages`.
    series : dict of Series, optional
        From `read_series`.
    changes : Section, optional
        From `changes`. Changes that it puts down to an artefact or to power earn no "yes" here.

    Returns
    -------
    Section
        With the tables ``stages`` and ``series``, as far as there are any.
    """
    doubts = doubted_changes(changes, courses) if changes else {}
    blocks = list(_stage_blocks(courses, states, doubts, cohort.parameters.alpha))
    if series:
        blocks += _series_blocks(cohort, courses, series_on_blocks(courses, series), doubts)
    return Section(
        blocks
        or ["There are none. Give stages with annotations, or a measured series with series."]
    )


def _unless(doubt: Doubt | None, finding: Finding) -> Finding:
    if doubt is None:
        return finding
    return Finding(f"{finding} But {doubt.reason}.", finding.question, doubt.answer)


def _at_every_shift(sources: Array, targets: Array) -> Array:
    """The mean products of rows of blocks, shape (n_shifts, n_sources, n_targets), from no shift.

    Near shifts count too, so a slow trend in both series cannot pass for a relation.
    """
    shifts = np.arange(sources.shape[-1])
    sources, targets = (np.ascontiguousarray(rows[None], np.float32) for rows in (sources, targets))
    batches = _MEAN_PRODUCT(sources, targets, shifts[:1], len(shifts), shifts)
    return np.concatenate(list(batches))[:, 0, 0]


def _stage_blocks(
    courses: xr.Dataset, states: xr.Dataset, doubts: Mapping[str, Doubt], alpha: float
) -> Iterator[Block]:
    names = courses["recording"].values if stage_names(courses) else ()
    table = pd.DataFrame(row for name in names for row in _stage_rows(courses, states, name))
    if table.empty:
        return
    pairs = pairs_of(courses)
    for label, pair in pairs.items():
        rows = table[table["band_pair"] == label]
        depths = rows.groupby("stage")[["depth", "depth_low", "depth_high"]].median()
        pvalues = rows.groupby("recording")["pvalue_corrected"].first()
        finding = _in_stages(pair, depths, pvalues, len(pairs) > 1, alpha)
        yield _unless(doubts.get(pair.hertz), finding) if (pvalues <= alpha).any() else finding
    caption = (
        "Each stage, from unsmoothed blocks, with the depth's 95% interval. The p-value compares a "
        "recording's stages, and is corrected over the band pairs."
    )
    yield Table(table, "stages", caption, rows=12)
    yield Methods(
        "Within a recording, stages were compared by the spread of their mean c, against every "
        "circular shift of the stages."
    )


def _stage_rows(courses: xr.Dataset, states: xr.Dataset, name: str) -> Iterator[dict[str, Any]]:
    """For a recording's band pairs and stages: the depth and phase, and each state's occupancy.

    They are those of the leading channel, from unsmoothed blocks, and free of noise's bias. The
    p-value is that of any difference between the stages, in any channel, against shifts.
    """
    course, state = courses.sel(recording=name), states["state"].sel(recording=name).values
    indices = states["index"].values if states.sizes["index"] > 1 else ()
    in_stage = course["during"].transpose("stage", "time").to_pandas().eq(1) & (state >= 0)
    in_stage = in_stage[in_stage.sum(axis=1) >= FEWEST_BLOCKS]
    vectors = block_vectors(course).transpose("band_pair", "channel", "time").values
    pvalues = [_stage_pvalue(of_pair, in_stage.to_numpy()) for of_pair in vectors]
    corrected = stats.adjust_pvalues(pvalues)
    for pair, channel in enumerate(leading_channel(course).values):
        for stage, mask in zip(in_stage.index, in_stage.to_numpy(), strict=True):
            blocks = vectors[pair, channel, mask]
            found = estimate(blocks[np.isfinite(blocks)], unbiased=True)
            yield {
                "recording": name,
                "band_pair": course["band_pair"].values[pair],
                "channel": course["channel"].values[channel],
                "stage": stage,
                "seconds": course.attrs["block"] * len(blocks),
                **{column: getattr(found, column) for column in _OF_A_STAGE},
                "pvalue": pvalues[pair],
                "pvalue_corrected": corrected[pair],
                **{f"state_{index}": (state[mask] == index).mean() for index in indices},
            }


def _stage_pvalue(vectors: Array, in_stage: Array) -> float:
    """Of blocks (n_channels, n_blocks), and whether they lie in each stage (n_stages, n_blocks)."""
    if len(in_stage) < 2:
        return np.nan
    is_used = in_stage.any(axis=0)
    vectors, in_stage = vectors[:, is_used], in_stage[:, is_used]
    mean = np.nansum(vectors, -1) / np.maximum(1, np.isfinite(vectors).sum(-1))
    deviations = np.nan_to_num(vectors - mean[:, None])
    means = _at_every_shift(in_stage, np.vstack([deviations.real, deviations.imag]))
    spread = (means**2).sum(axis=2) @ (1 / in_stage.sum(axis=1, dtype=np.float32))
    spread /= spread.mean() or 1  # ties are told on a scale without a unit
    return float(resampling_pvalue(spread[0], spread[1:]))


def _in_stages(
    pair: BandPair, depths: pd.DataFrame, pvalues: pd.Series, is_corrected: bool, alpha: float
) -> Finding:
    """From each stage's median depth and interval, and each recording's p-value."""
    stages = []
    for stage, depth, low, high in depths.nlargest(6, "depth").dropna().itertuples():
        interval = f" (95% interval {percent(low)} to {percent(high)})" if len(pvalues) == 1 else ""
        stages.append(f"{percent(depth)} in {stage}{interval}")
    subject = "median depth" if len(pvalues) > 1 else "depth"
    text = f"The {subject} of {pair.hertz} is {join_words(stages) or 'unknown in all stages'}."
    pvalues = pvalues.dropna()
    if len(pvalues) == 1:
        verdict = "That was not shown to be more than chance, which takes many separate bouts"
        if pvalues.item() <= alpha:
            verdict = "These differ"
        text += f" {verdict} ({p_in_words(pvalues.item(), is_corrected)})."
    elif len(pvalues):
        text += (
            f" Taken singly, {(pvalues <= alpha).sum()} of {len(pvalues)} recordings show a "
            "difference, which takes many separate bouts."
        )
    return Finding(text)


def series_on_blocks(courses: xr.Dataset, series: Mapping[str, pd.Series]) -> xr.DataArray:
    """Each recording's series at each of its blocks, under the series' name."""
    names, centres = courses["recording"].values.tolist(), courses["time"].values
    values = [
        _on_blocks(series[name], centres + start, courses.attrs["block"])
        for name, start in zip(names, courses["start"].values, strict=True)
    ]
    label = next((series[name].name for name in names if series[name].name), "the series")
    return xr.DataArray(values, {"recording": names, "time": courses["time"]}, name=str(label))


def _on_blocks(series: pd.Series, centres: Array, block: float) -> Array:
    """The mean of the values in each block; for a sparser series, the nearest within its step."""
    if series.empty:
        return np.full(len(centres), np.nan)
    series = series.groupby(level=0).mean()
    places = np.floor((series.index - centres[0]) / block + 0.5)
    means = series.groupby(places).mean().reindex(np.arange(len(centres), dtype=float))
    step = float(np.median(np.diff(series.index))) if len(series) > 1 else 0
    nearest = series.reindex(centres, method="nearest", tolerance=0.51 * step)
    return np.where(means.notna(), means, nearest)


def _series_blocks(
    cohort: Cohort, courses: xr.Dataset, series: xr.DataArray, doubts: Mapping[str, Doubt]
) -> Iterator[Block]:
    """Depth is taken at the recording's mean phase, over the channels as they are coupled."""
    vectors, pairs = block_vectors(courses), pairs_of(courses)
    depth = (vectors * vectors.mean("time").conj()).real.sum("channel", min_count=1)
    table = pd.DataFrame(
        {"recording": name, "band_pair": label}
        | _correlation(depth.sel(recording=name, band_pair=label).values, values)
        for name, values in zip(series["recording"].values, series.values, strict=True)
        for label in pairs
    )
    table["pvalue_corrected"] = stats.adjust_pvalues(table["pvalue"])
    tests = _series_tests(table, cohort).to_dict("index")
    for label, pair in pairs.items():
        finding = _follows_series(pair, str(series.name), tests.get(label), cohort.parameters.alpha)
        yield _unless(doubts.get(pair.hertz), finding) if finding.answer == "yes" else finding
    yield Table(table, "series")
    yield Plot(
        partial(_figures.against_series, courses, series),
        "series",
        f"Depth by the level of {series.name}. A grey line is a recording, and blue their median. "
        "Depth is taken at each recording's mean phase, so below 0 the phase has turned.",
    )
    yield Methods(
        "The measured series was rank-correlated with the unsmoothed depth at each recording's "
        "mean phase. That was tested by a signed-rank test across participants, or with too few, "
        "against every circular shift."
    )


def _correlation(depth: Array, series: Array) -> dict[str, Any]:
    """Spearman's r over one recording's blocks, against shifts."""
    both = np.isfinite(depth) & np.isfinite(series)
    if both.sum() < FEWEST_BLOCKS or not np.ptp(series[both]):
        return {"blocks": int(both.sum()), "r": np.nan, "pvalue": np.nan}
    ranks = scipy.stats.zscore(scipy.stats.rankdata([depth[both], series[both]], axis=1), axis=1)
    r = _at_every_shift(ranks[:1], ranks[1:]).ravel()
    pvalue = resampling_pvalue(abs(r[0]), np.abs(r[1:]))
    return {"blocks": int(both.sum()), "r": float(r[0]), "pvalue": float(pvalue)}


def _series_tests(table: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """By band pair, the test across participants or, if none could pass, the clearest recording."""
    tested = table.dropna(subset="r").join(cohort.table["participant_id"], on="recording")
    people = tested.pivot_table("r", "participant_id", "band_pair")
    needed = fewest_for_a_test(cohort.parameters.alpha / table["band_pair"].nunique())
    if people.empty or people.count().min() < needed:
        clearest = tested.loc[tested.groupby("band_pair")["pvalue"].idxmin()].set_index("band_pair")
        return clearest.assign(n_recordings=tested["band_pair"].value_counts(), n_tests=len(tested))
    pvalues = [stats.compare_paired(r, 0 * r)["pvalue"] for _, r in people.items()]
    tests = pd.DataFrame({"r": people.median(), "n_people": people.count()})
    return tests.assign(pvalue_corrected=stats.adjust_pvalues(pvalues), n_tests=len(tests))


def _follows_series(pair: BandPair, name: str, test: Any, alpha: float) -> Finding:
    """From the pair's row of `_series_tests`, if it has one."""
    question = f"Does {pair.hertz} follow {name}?"
    if test is None:
        text = f"{pair.hertz} was not held against {name}, which is constant or missing beside it."
        return Finding(text, question, "not tested")
    size, pvalue = f"r = {test['r']:z.2f}", test["pvalue_corrected"]
    if "n_people" in test:
        size = f"median {size} in {test['n_people']} participants"
    elif test["n_recordings"] > 1:
        size += f" in {test['recording']}, the clearest"
    detail = f"(by unsmoothed blocks, {size}; {p_in_words(pvalue, test['n_tests'] > 1)})"
    if pvalue <= alpha:
        goes = "rises" if test["r"] > 0 else "falls"
        if abs(test["r"]) < _SLIGHT:
            goes += " slightly"
        return Finding(f"The depth of {pair.hertz} {goes} with {name} {detail}.", question, True)
    text = f"No relation of the depth of {pair.hertz} to {name} was shown {detail}."
    if "n_people" not in test:
        text += " Within a recording, that takes a series that rises and falls irregularly."
    return Finding(text, question, False)

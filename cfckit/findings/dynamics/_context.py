"""What happens beside the coupling: stages, events that last, and a measured series."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft
import scipy.stats
import xarray as xr
from numpy.typing import NDArray

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError, warn
from cfckit.core._words import format_p, join_words
from cfckit.dynamics._blocks import FEWEST_BLOCKS
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.findings._depth import is_during
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.findings._section import Block, Finding, Methods, Plot, Section, Table
from cfckit.findings._words import percent
from cfckit.findings.dynamics import _figures
from cfckit.findings.dynamics._courses import BandPair, leading_channel, pairs_of, stage_names
from cfckit.measures._states import block_vectors, mean_vector

Array = NDArray[Any]
_NO_STAGE = ""  # every recording has this label, so that all can be joined
_SLIGHT = 0.05  # a correlation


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

    Returns
    -------
    Section
        With the tables ``stages`` and ``series``, as far as there are any.
    """
    blocks = list(_stage_blocks(courses, states, cohort.parameters.alpha))
    if series:
        blocks += _series_blocks(cohort, courses, series_on_blocks(courses, series))
    return Section(
        blocks
        or ["There are none. Give stages with annotations, or a measured series with series."]
    )


def _at_every_shift(values: Array, other: Array) -> Array:
    """The sum of the products of two series of blocks, for each circular shift from 0.

    Near shifts count too, so a slow trend in both series cannot pass for a relation.
    """
    return scipy.fft.ifft(scipy.fft.fft(values) * scipy.fft.fft(other).conj())


def _stage_blocks(courses: xr.Dataset, states: xr.Dataset, alpha: float) -> Iterator[Block]:
    names = courses["recording"].values if stage_names(courses) else ()
    table = pd.DataFrame(row for name in names for row in _stage_rows(courses, states, name))
    if table.empty:
        return
    pairs = pairs_of(courses)
    for label, pair in pairs.items():
        rows = table[table["band_pair"] == label]
        depths = rows.groupby("stage")["depth"].median().sort_values(ascending=False)
        pvalues = rows.groupby("recording")["pvalue"].first() * len(pairs)
        yield _in_stages(pair, depths, pvalues.clip(upper=1), len(pairs) > 1, alpha)
    caption = "Each stage, from unsmoothed blocks. The p-value compares a recording's stages."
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
    course, state = courses.sel(recording=name), states["state"].sel(recording=name)
    indices = states["index"].values if states.sizes["index"] > 1 else ()
    during = {
        stage: mask
        for stage in stage_names(course)
        if (mask := (course["during"].sel(stage=stage) == 1) & (state >= 0)).sum() >= FEWEST_BLOCKS
    }
    for label, channel in zip(pairs_of(course), leading_channel(course).values, strict=True):
        vectors = block_vectors(course).sel(band_pair=label).transpose("channel", "time")
        pvalue = _stage_pvalue(vectors.values, np.array(list(during.values())))
        for stage, mask in during.items():
            depth, phase = mean_vector(vectors[channel].where(mask))
            yield {
                "recording": name,
                "band_pair": label,
                "channel": depth["channel"].item(),
                "stage": stage,
                "seconds": course.attrs["block"] * int(mask.sum()),
                "depth": float(depth),
                "preferred_phase_deg": float(np.degrees(phase)),
                "pvalue": pvalue,
                **{f"state_{index}": float((state[mask] == index).mean()) for index in indices},
            }


def _stage_pvalue(vectors: Array, during: Array) -> float:
    """Of blocks (n_channels, n_blocks), and whether they lie in each stage (n_stages, n_blocks)."""
    if len(during) < 2:
        return np.nan
    is_used = during.any(axis=0)
    vectors, during = vectors[:, is_used], during[:, is_used]
    mean = np.nansum(vectors, -1) / np.maximum(1, np.isfinite(vectors).sum(-1))
    deviations = np.nan_to_num(vectors - mean[:, None])
    sums = [np.abs(_at_every_shift(deviations, mask)) ** 2 / mask.sum() for mask in during]
    spread = np.sum(sums, axis=(0, 1))
    return float(resampling_pvalue(spread[0], spread[1:]))


def _in_stages(
    pair: BandPair, depths: pd.Series, pvalues: pd.Series, is_corrected: bool, alpha: float
) -> Finding:
    """From each stage's median depth, and each recording's p-value."""
    listed = join_words(f"{percent(depth)} in {stage}" for stage, depth in depths.head(6).items())
    text = f"The {'median depth' if len(pvalues) > 1 else 'depth'} of {pair.hertz} is {listed}."
    pvalues = pvalues.dropna()
    if len(pvalues) == 1:
        verdict = "That was not shown to be more than chance, which takes many separate bouts"
        if pvalues.item() <= alpha:
            verdict = "These differ"
        text += f" {verdict} ({'corrected ' if is_corrected else ''}{format_p(pvalues.item())})."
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


def _series_blocks(cohort: Cohort, courses: xr.Dataset, series: xr.DataArray) -> Iterator[Block]:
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
    for label, pair in pairs.items():
        test = _series_test(table, label, cohort)
        yield _follows_series(pair, str(series.name), test, cohort.parameters.alpha)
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
    r = _at_every_shift(*ranks).real / both.sum()
    pvalue = float(resampling_pvalue(abs(r[0]), np.abs(r[1:])))
    return {"blocks": int(both.sum()), "r": r[0], "pvalue": pvalue}


def _series_test(table: pd.DataFrame, label: str, cohort: Cohort) -> dict[str, Any] | None:
    """One band pair's test across participants or, if they are too few, its clearest recording."""
    rows = table[table["band_pair"] == label].dropna(subset="r")
    if rows.empty:
        return None
    people = rows["r"].groupby(rows["recording"].map(cohort.table["participant_id"])).mean()
    test: dict[str, Any] = {"is_corrected": len(table) > len(people)}
    if len(people) >= fewest_for_a_test(cohort.parameters.alpha):
        pvalue = table["band_pair"].nunique() * stats.compare_paired(people, 0 * people)["pvalue"]
        return test | {"r": people.median(), "pvalue": min(1, pvalue), "n_people": len(people)}
    best = rows.loc[rows["pvalue"].idxmin()]
    clearest = best["recording"] if len(rows) > 1 else None
    return test | {"r": best["r"], "pvalue": best["pvalue_corrected"], "clearest": clearest}


def _follows_series(
    pair: BandPair, name: str, test: dict[str, Any] | None, alpha: float
) -> Finding:
    question = f"Does {pair.hertz} follow {name}?"
    if test is None:
        text = f"{pair.hertz} was not held against {name}, which is constant or missing beside it."
        return Finding(text, question, "not tested")
    size = f"r = {test['r']:z.2f}"
    if "n_people" in test:
        size = f"median {size} in {test['n_people']} participants"
    elif test["clearest"]:
        size += f" in {test['clearest']}, the clearest"
    tested = f"{'corrected ' if test['is_corrected'] else ''}{format_p(test['pvalue'])}"
    detail = f"(by unsmoothed blocks, {size}; {tested})"
    if test["pvalue"] <= alpha:
        goes = "rises" if test["r"] > 0 else "falls"
        if abs(test["r"]) < _SLIGHT:
            goes += " slightly"
        return Finding(f"The depth of {pair.hertz} {goes} with {name} {detail}.", question, True)
    text = f"No relation of the depth of {pair.hertz} to {name} was shown {detail}."
    if "n_people" not in test:
        text += " Within a recording, that takes a series that rises and falls irregularly."
    return Finding(text, question, False)

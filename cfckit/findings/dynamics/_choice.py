"""Which band pairs to follow, and whether their coupling has another explanation."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.compute._mapping import map_recordings
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.dynamics._track import track
from cfckit.engine._bands import holds_sidebands, make_band
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.findings._links import by_link, searched_pairs, searched_signal, with_ends
from cfckit.findings._parts import whole_of
from cfckit.findings._peaks import are_near, peaks
from cfckit.findings._section import Block, Caution, Finding, Methods, Plot, Result, Section, Table
from cfckit.findings._verdicts import (
    Peak,
    Verdict,
    applicable,
    checked_for,
    cohort_verdict,
    failures,
    get_checks,
)
from cfckit.findings._words import capital
from cfckit.findings.dynamics import _figures
from cfckit.findings.dynamics._courses import Band, BandPair
from cfckit.measures._states import block_vectors

_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
_USUAL = [BandPair((1.0, 4.0), (8.0, 14.0)), BandPair((4.0, 8.0), (30.0, 45.0))]
_MOST_CANDIDATES = 6
_CYCLES_NEEDED = 50  # twelve blocks of four, and a little for gaps
_SHOWN, _CHECK_SURROGATES, _CHECKED_SECONDS = 0.05, 20, 1200


def choose_band_pairs(
    cohort: Cohort,
    source: xr.Dataset | Sequence[tuple[Band, Band]],
    *,
    checks: Sequence[str | ArtefactCheck],
    test: Callable[..., xr.Dataset] = stats.cluster_test,
    n_band_pairs: int = 2,
    block: float | None = None,
) -> tuple[list[tuple[Band, Band]], Section]:
    """Pick the band pairs to follow over time, and check them for artefacts.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        A pair is checked at its strongest channel, in each recording that shows it.
    source : Dataset, or list of ((float, float), (float, float))
        Each recording's ``cfckit.comodulogram(...).reset_coords()``, as `Run.map` joins them; or
        phase and amplitude bands in Hz, which are all followed.
    checks : list of str or cfckit.ArtefactCheck
        A search's peaks that fail one are followed only if all do.
    test : callable
        `cfckit.stats.cluster_test` with its settings, for the search's ``normal_score``. With too
        few participants for it, the recordings' own tests are used.
    n_band_pairs : int
        The most peaks that are followed.
    block : float, optional
        As in `cfckit.track`.

    Returns
    -------
    band_pairs : list of ((float, float), (float, float))
        For `cfckit.track`. If the search has no peak, they are two that were fixed beforehand.
    section : Section
        With the table ``band-pairs``, and the result and the figure ``search``.
    """
    searched = None
    if isinstance(source, xr.Dataset):
        searched = _pooled(source, cohort, test)
        origin, pairs = "search", _candidates(searched, cohort, block)
        if not pairs:
            origin, pairs = "usual", [pair for pair in _USUAL if pair.fast[1] < 0.45 * cohort.sfreq]
    else:
        origin, pairs = "given", [BandPair(*(make_band(b).edges for b in pair)) for pair in source]

    voting = [check for check in applicable(get_checks(checks), cohort) if check.verdict]
    votes = map_recordings(partial(_check, pairs=pairs, checks=voting, block=block), cohort)
    verdicts = {pair: cohort_verdict(votes, index, voting) for index, pair in enumerate(pairs)}
    chosen = pairs
    if origin == "search":
        chosen = ([pair for pair in pairs if not verdicts[pair].fault] or pairs)[:n_band_pairs]
    passed_over = [pair for pair in pairs if verdicts[pair].fault and pair not in chosen]

    rows = [
        {
            "band_pair": pair.hertz,
            "origin": origin,
            "followed": pair in chosen,
            "verdict": verdicts[pair].verdict if verdicts[pair].n_checked else "",
            "failed_check": verdicts[pair].fault,
            "recordings_checked": verdicts[pair].n_checked,
            "recordings_failing": verdicts[pair].n_failed,
        }
        for pair in (*chosen, *passed_over)
    ]
    reasons = [f"{pair.hertz}, as {_why(verdicts[pair])}" for pair in passed_over]
    blocks: list[Block] = [
        _choice(origin, chosen, reasons),
        *(caution for pair in chosen for caution in _cautions(pair, verdicts[pair])),
        Table(pd.DataFrame(rows), "band-pairs"),
        _methods(origin, chosen, voting, searched),
    ]
    if searched is not None:
        caption = (
            "The search, as the highest z-score over the channels. Significant cells are outlined "
            "in white, and an orange dot marks what is followed."
        )
        draw = partial(_figures.search, searched, chosen, cohort.parameters.alpha)
        blocks += [Result(searched, "search"), Plot(draw, "search", caption)]
    return [(pair.slow, pair.fast) for pair in chosen], Section(blocks)


def _pooled(maps: xr.Dataset, cohort: Cohort, test: Callable[..., xr.Dataset]) -> xr.Dataset:
    """The cohort's mean comodulogram, with p-values corrected over all cells and channels.

    Enough participants get a cluster test. Of fewer, any recording may show a cell.
    """
    if not {"normal_score", *_EDGES} <= set(maps) or "recording" not in maps.dims:
        raise InputError(
            "This Dataset is no search of a cohort. Give what run.map makes of a function that "
            "returns cfckit.comodulogram(..., surrogate=..., unbiased=True).reset_coords()."
        )
    maps = with_ends(maps.sortby(["phase", "amplitude"]), cohort._links)
    if len(cohort.groups) >= fewest_for_a_test(cohort.parameters.alpha):
        tested = test(maps["normal_score"].drop_vars("recording"), alternative="greater")
        pvalues, n_flips = tested["pvalue_corrected"], tested.sizes["permutation"]
    else:
        pvalues, n_flips = len(cohort) * maps["pvalue_corrected"].min("recording"), 0
    means = maps[["value", "zscore"]].groupby("participant").mean().mean("participant")
    means["zscore"] = means["zscore"] * np.sqrt(len(cohort.groups))
    means = means.assign(pvalue_corrected=pvalues).assign_coords(maps[_EDGES].max("recording"))
    means["phase"].attrs["scale"] = "log"
    return means.assign_attrs(maps.attrs, n_permutations=n_flips)


def _candidates(searched: xr.Dataset, cohort: Cohort, block: float | None) -> list[BandPair]:
    """The distinct significant peaks that every recording is long enough to follow, best first."""
    shortest = min(cohort.quality["usable_seconds"].min(), cohort.duration)
    slowest = 2 / block if block else _CYCLES_NEEDED / shortest
    pairs: list[BandPair] = []
    for peak in peaks(searched, cohort.parameters.alpha).to_dict("records"):
        pair = BandPair(_rounded(peak["phase_band"]), _rounded(peak["amplitude_band"]))
        is_new = not any(are_near(pair.centres, known.centres) for known in pairs)
        if is_new and np.mean(pair.slow) >= slowest:
            pairs.append(pair)
    return pairs[:_MOST_CANDIDATES]


def _rounded(band: Band) -> Band:
    return float(f"{band[0]:.3g}"), float(f"{band[1]:.3g}")


def _check(
    recording: Recording,
    p: Any,
    *,
    pairs: Sequence[BandPair],
    checks: Sequence[ArtefactCheck],
    block: float | None,
) -> xr.Dataset:
    """One recording's votes on the band pairs whose coupling it shows."""
    found = (_strongest(recording, pair, p, block) for pair in pairs)
    shown = {index: peak for index, peak in enumerate(found) if peak}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gaps")  # those of the whole recording have been told
        return failures(shown, checks, len(pairs))


def _strongest(recording: Recording, pair: BandPair, p: Any, block: float | None) -> Peak | None:
    """A pair's coupling in the twenty minutes and the channel that show it most, if any show it."""
    course = track(
        searched_signal(recording),
        pairs=searched_pairs(recording),
        band_pairs=[pair],
        block=block,
        decomposition=p.decomposition,
        n_surrogates=_CHECK_SURROGATES,
        keep_blocks=True,
        seed=recording.seed,
        n_jobs=p.n_jobs,
    )
    course = by_link(course, recording).isel(band_pair=0)
    size = min(course.sizes["time"], math.ceil(_CHECKED_SECONDS / course.attrs["block"]))
    sums = block_vectors(course).fillna(0).rolling(time=size).sum()
    noise = course["block_noise"].fillna(0).rolling(time=size).sum()
    evidence = (abs(sums) ** 2 / noise.where(noise > 0)).fillna(0)
    # Without coupling, each channel's evidence is exponentially distributed.
    if evidence.max() < math.log(course.sizes["channel"] / _SHOWN):
        return None
    best = evidence.isel(evidence.argmax(...))
    if size < course.sizes["time"]:
        stop = best["time"].item() + course.attrs["block"] / 2
        span = max(0, stop - _CHECKED_SECONDS), min(stop, recording.raw.times[-1])
        parts = {name: getattr(recording, name) for name in ("raw", "monitors", "drivers")}
        cropped = {name: each.copy().crop(*span) for name, each in parts.items() if each}
        recording = replace(recording, **cropped)
    return whole_of(recording, p.event_span).peak(best["channel"].item(), *pair)


def _why(verdict: Verdict) -> str:
    if verdict.n_checked == 1:
        return verdict.explanation
    among = f"in {verdict.n_failed} of the {verdict.n_checked} recordings that show it"
    return f"{verdict.explanation} ({among})"


def _choice(origin: str, chosen: list[BandPair], passed_over: list[str]) -> str:
    names = join_words(pair.name for pair in chosen)
    if origin == "given":
        return f"This report follows {names}, as band_pairs asks."
    if origin == "usual":
        return Finding(
            f"The search gave no coupling to follow. So this report follows {names}, as fixed "
            "beforehand. Name others with band_pairs."
        )
    text = f"The search found {names}, which this report follows."
    if passed_over:
        more = f"; and {len(passed_over) - 2} more" if len(passed_over) > 2 else ""
        text += f" It passed over {'; '.join(passed_over[:2])}{more}."
    return Finding(text)


def _cautions(pair: BandPair, verdict: Verdict) -> Iterator[Caution]:
    if verdict.fault:
        yield Caution(
            f"{capital(pair.name)} is in doubt, as {_why(verdict)}. Its changes and states may be "
            "those of an artefact."
        )
    # No check can say this where the narrow band hides the coupling, for then none is made.
    if not holds_sidebands(*map(make_band, pair)):
        yield Caution(
            f"In {pair.hertz}, the fast band is too narrow for the modulation, which it may miss. "
            f"Make it at least {sum(pair.slow):g} Hz wide."
        )


def _methods(
    origin: str, chosen: list[BandPair], checks: list[ArtefactCheck], searched: xr.Dataset | None
) -> Methods:
    pairs = join_words(pair.hertz for pair in chosen)
    checked = f"Each pair was {checked_for(checks)}."
    if checks:
        checked += " That was done at its strongest channel, in each recording that showed it."
    if searched is None:
        return Methods(f"We followed {pairs} (phase × amplitude). {checked}")
    test = "corrected over cells, channels and recordings"
    if n_flips := searched.attrs["n_permutations"]:
        test = f"by a cluster test across participants, with {n_flips:,} sign flips"
    outcome = f"Of its significant peaks we followed {pairs}, preferring those that passed checks."
    if origin == "usual":
        outcome = f"It gave nothing to follow, so we took {pairs}, which had been fixed beforehand."
    estimator = describe_method(get("estimator", searched.attrs["estimator"]))
    return Methods(
        f"Band pairs were searched with {estimator} over each whole recording, {test}. {outcome} "
        f"{checked} The search used only each recording's mean coupling, and no group or "
        "condition, whereas the test of change and the states use the deviations from that mean."
    )

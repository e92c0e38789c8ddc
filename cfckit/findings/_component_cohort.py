"""Each person's strongest component, for the tests of a cohort."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast
from cfckit.cohort._loading import Recording
from cfckit.compute._progress import progress
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import AnalysisWarning, InputError, listing, warn
from cfckit.core._words import format_p
from cfckit.engine._axes import Array
from cfckit.findings._cluster_text import nothing_found, per_score, question_of
from cfckit.findings._component_findings import patterns
from cfckit.findings._component_result import label_of
from cfckit.findings._component_search import Source, pairs_of_bands, sources_in
from cfckit.findings._depth import is_during
from cfckit.findings._error_rate import COMPONENTS, Test, repeat, run_tests
from cfckit.findings._parts import parts_of
from cfckit.findings._section import Block, Finding, Methods, Plot, Result, Table
from cfckit.findings._verdicts import ARTEFACTS, ONLY_WITH_POWER
from cfckit.io._inputs import as_signals
from cfckit.parameters._search import CompareParameters
from cfckit.spatial._search import Options

# What else makes a component clearer, with the least difference that counts, in dB.
_NUISANCES = {
    "fast_power": ("the power of the fast band", 0.7),
    "slow_power": ("the power of the slow band", 1.8),
    "fitted_length": ("the length of signal that the filters were fitted to", 1.0),
}
METHODS = Methods(
    "For each participant and pair of bands, a slow and a fast spatial filter were fitted to all "
    "their signal, without regard to the condition. The first component that was not judged an "
    "artefact was taken. Its strength in each condition was its depth of modulation in five-fold "
    "cross-validation, which is 0 on average without coupling. Strengths were tested by the "
    "largest t over the pairs of bands. Mean patterns are the first singular vector of the "
    "participants' patterns, whose signs are arbitrary."
)


def cohort_components(
    cohort: Cohort, maps: xr.Dataset, checks: Sequence[ArtefactCheck]
) -> xr.Dataset:
    """``strength`` and its nuisances for each of the maps' rows, and each person's patterns."""
    people = pd.Series(maps["participant"].values).groupby(maps["participant"].values, sort=False)
    found, faults = {}, {}
    for person, rows in progress(people.indices.items(), len(people), "Components"):
        try:
            with warnings.catch_warnings(action="ignore", category=AnalysisWarning):  # told already
                found[person] = _of_one_person(cohort, maps, rows, checks)
        except InputError as error:
            faults[person] = error
    if not found:
        raise next(iter(faults.values()))
    if faults:
        warn(f"There are no components of {listing(faults)}. {next(iter(faults.values()))}")
    join = partial(xr.concat, join="outer")
    by_row = join([each.drop_dims("sensor") for each in found.values()], "row")
    by_row = by_row.reindex(row=np.arange(maps.sizes["recording"])).drop_vars("row")
    whose = pd.Index(list(found), name="person", dtype=object)
    shapes = join([each.drop_dims("row") for each in found.values()], whose)
    coords = maps["strength"].isel(phase=0, amplitude=0, channel=0, drop=True).coords
    labels = {name: each for name, each in coords.items() if each.dims == ("recording",)}
    return by_row.rename(row="recording").assign_coords(labels).merge(shapes)


def _of_one_person(
    cohort: Cohort, maps: xr.Dataset, rows: Array, checks: Sequence[ArtefactCheck]
) -> xr.Dataset:
    p, own = cohort.parameters, maps.isel(recording=rows)
    recording, conditions = _joined(cohort, own["source"].values, own["part"].values)
    signals = as_signals(recording.raw)
    settings = p.model_dump(include={"n_surrogates", "alpha", "n_jobs"})
    options = Options(pairs_of_bands(signals, p.grid), seed=recording.seed, **settings)
    found = sources_in(recording, options, checks, event_span=p.event_span, conditions=conditions)
    chosen: dict[str, Source] = {}
    for source in (each for each in found if each.verdict not in ARTEFACTS):
        chosen.setdefault(label_of(source.tested.bands), source)
    if not chosen:
        raise InputError("Every component is an artefact.")
    sources, length = list(chosen.values()), 10 * np.log10(signals.n_times / signals.sfreq)
    strength = np.transpose([each.tested.component.by_condition for each in sources])
    variables = {"strength": strength, "fitted_length": np.full(strength.shape, length)}
    for name, axis, side in (("slow_power", "phase", 0), ("fast_power", "amplitude", 1)):
        power = own[name].mean([dim for dim in own[name].dims if dim not in ("recording", axis)])
        centres = {axis: [each.centres[side] for each in sources]}
        variables[name] = power.sel(centres, method="nearest").transpose("recording", axis).values
    shapes = {
        f"{side}_pattern": np.array([e.patterns[side].reindex(signals.channels) for e in sources])
        for side in ("slow", "fast")
    }
    return xr.Dataset(
        {name: (("row", "band_pair"), values) for name, values in variables.items()}
        | {name: (("band_pair", "sensor"), values) for name, values in shapes.items()},
        {"row": rows, "band_pair": list(chosen), "sensor": signals.channels},
    )


def _joined(cohort: Cohort, names: Array, parts: Array) -> tuple[Recording, Array]:
    """A person's recordings end to end, and for each sample which of these parts it lies in."""
    p, recordings, conditions = cohort.parameters, [], []
    for name in dict.fromkeys(names):
        recordings.append(recording := cohort.load(name))
        known = parts_of(recording, p, split=p.splits(cohort))
        conditions.append(np.full(recording.raw.n_times, -1, np.int16))
        for number in np.flatnonzero(names == name):
            times = known[parts[number]].times
            inside = slice(None) if times is None else is_during(times, recording.raw.times)
            conditions[-1][inside] = number
    raws, monitors = ([getattr(each, name) for each in recordings] for name in ("raw", "monitors"))
    is_watched = all(
        each is not None and each.ch_names == monitors[0].ch_names for each in monitors
    )
    join = partial(mne.concatenate_raws, on_mismatch="ignore", verbose="error")
    whole = replace(recordings[0], raw=join(raws), monitors=join(monitors) if is_watched else None)
    return whole, np.concatenate(conditions)


def tests(found: xr.Dataset, asked: Sequence[Contrast], p: CompareParameters) -> list[Test]:
    """Each contrast in the strengths, corrected over the pairs of bands."""
    test = partial(stats.cluster_test, threshold=None, n_permutations=p.n_permutations, seed=p.seed)
    above_zero = partial(test, alternative="greater")
    return [
        each
        for contrast in asked
        for each in run_tests(
            found["strength"],
            [contrast],
            test=above_zero if contrast.question == "presence" else test,
            measure=COMPONENTS,
        )
    ]


def stored(found: xr.Dataset) -> Iterator[Block]:
    yield Result(found, "components")
    table = found["strength"].to_dataframe().reset_index()
    columns = {"participant": "participant_id", "source": "recording", "recording": "row"}
    table = table.rename(columns=columns).drop(columns=["row", "part"]).dropna(subset="strength")
    yield Table(table, "component-values")


def outcome(test: Test, found: xr.Dataset, cohort: Cohort, name: str) -> Iterator[Block]:
    """The sentence of one test and, if it passed, the mean patterns of its strongest bands."""
    alpha = cohort.parameters.alpha
    if test.pvalues.min() > alpha:
        yield Finding(nothing_found(test), question_of(test), False)
        return
    is_least = test.pvalues == test.pvalues.min()
    pair = abs(test.found["statistic"]).where(is_least).idxmax("band_pair").item()
    best, there = test.found.sel(band_pair=pair), found.sel(band_pair=pair)
    facts = (
        f"d = {best['effect_size'].item():.2g}, n = {test.found.attrs['n']}, corrected "
        f"{format_p(float(test.pvalues.min()))}"
    )
    effect = 100 * best["effect"].item()
    if test.contrast.question == "presence":
        during = "" if test.contrast.name == "all" else f" in {test.contrast.name}"
        text = f"The participants' components at {pair} have a held-out depth of {effect:.1f}%"
        text, doubt = f"{text}{during} ({facts}).", ""
    else:
        text = (
            f"In the participants' components at {pair}, the effect of {test.contrast.name} is "
            f"{effect:+.1f} percentage points of held-out depth{per_score(test)} ({facts})."
        )
        doubt = _nuisance_that_differs(test, there, alpha)
    if doubt:
        text += f" It is in doubt, as {doubt} differs too."
    yield Finding(text, question_of(test), ONLY_WITH_POWER if doubt else True)
    people = np.unique(found["participant"].values[test.contrast.rows])
    there = there.isel(person=there["person"].isin(people))
    means = {side: _mean_pattern(there[f"{side}_pattern"]) for side in ("slow", "fast")}
    yield Plot(
        partial(patterns, pd.DataFrame(means), cohort.sensors),
        name,
        f"The participants' mean patterns at {pair}, each as a share of its greatest value.",
    )


def _nuisance_that_differs(test: Test, there: xr.Dataset, alpha: float) -> str:
    span = 2 if "scores" in test.contrast.model else 1  # two SD are as far apart as two groups
    for name, (words, least) in _NUISANCES.items():
        result = repeat(test, there[name].expand_dims("band_pair", axis=1))
        if ((result["pvalue_corrected"] <= alpha) & (span * abs(result["effect"]) >= least)).any():
            return words
    return ""


def _mean_pattern(each: xr.DataArray) -> pd.Series:
    values = each.transpose("person", "sensor").dropna("person", how="all").fillna(0).values
    first = np.linalg.svd(values / np.linalg.norm(values, axis=1, keepdims=True), False)[2][0]
    return pd.Series(first * np.sign(first[abs(first).argmax()]), each["sensor"].values)

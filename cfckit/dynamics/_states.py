"""The recurring patterns of coupling that a cohort shares, and how many there are."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from typing import Any

import mne
import numpy as np
import scipy.ndimage
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.dynamics._blocks import FEWEST_BLOCKS, make_job
from cfckit.dynamics._change import pooled_pvalue
from cfckit.dynamics._kept import Kept, aligned, only_kept, read_kept, series_dims
from cfckit.dynamics._markov import (
    Model,
    Observations,
    Posterior,
    Whitened,
    fit,
    posterior,
    starting_at,
    whiten,
)
from cfckit.dynamics._track import follow
from cfckit.engine._bands import Bands
from cfckit.engine._nulls import check_null_settings
from cfckit.engine._pairs import Pairs
from cfckit.engine._threads import Threads, threads
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals

Array = NDArray[Any]
Mask = NDArray[np.bool_]

_BLOCKS_PER_STATE = 4  # the fewest
_OF_ONE_RECORDING = ("gaps", "n_null", "sfreq")
_FOLDS, _PIECES = 5, 15  # pieces of each recording, where time is held out
_FEWEST_HELD_PEOPLE, _FEWEST_ANCHORED = 5, 3
_START_SPANS = (3, 3, 9, 9, 27)  # the blocks that are averaged to find each start
_TRIAL_ROUNDS = 8
_SHORTEST_STAY = 3.0  # blocks; anything briefer is an outlier, or the passage between two states
_ENOUGH = 0.9  # of the largest gain in likelihood over one state


def states(
    recordings: Any,
    *,
    band_pairs: Sequence[Any] | None = None,
    n_states: int | str = "auto",
    max_states: int = 6,
    alpha: float = 0.05,
    participants: Sequence[Any] | None = None,
    bands: Bands = "dimitriadis",
    pairs: Pairs = "within",
    block: float | None = None,
    decomposition: str = "butterworth",
    surrogate: str = "cut_swap",
    n_surrogates: int = 1000,
    seed: int = 0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Find the patterns of coupling between which recordings switch.

    A hidden Markov model is fitted to the blocks of `track`, at all channels and band pairs. The
    states differ only in depth and phase, and not in noise. Each recording has an offset of its
    own, so a pattern that only tells people apart makes no state.

    Parameters
    ----------
    recordings : list or generator, or Dataset
        Each is anything that `track` takes, or its result with ``keep_blocks=True``. Such results
        may also come joined along ``recording``. All must have the same channels.
    band_pairs : list of (phase band, amplitude band)
        As in `track`. Its results need none, nor any other of its settings.
    n_states : "auto" or int
        "auto" gives one state unless the cohort's coupling changes at p ≤ `alpha`. Then it takes
        the number that best foretells held-out participants, or with under five, held-out time. A
        number of your own is fitted even to noise.
    max_states : int
        The most that "auto" tries.
    alpha : float
        The level of that test.
    participants : list, optional
        Whose each recording is, so that a person's recordings are held out together.
    bands : str or dict
        As in `coupling`.
    pairs : "within", "all" or list of (source, target)
        As in `coupling`.
    block : float, optional
        The length of a block in seconds, as in `track`.
    decomposition, surrogate : str
        As in `track`.
    n_surrogates : int
        The shifts behind the test of change.
    seed : int
        Fixes the shifts, and the fit.
    tmin, tmax : float, optional
        The span to analyse of each recording in seconds, as in `coupling`.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`. The result does not depend on `n_jobs`.

    Returns
    -------
    Dataset
        - ``state`` (recording, time): from 0, by rising depth. It is −1 where there is no good
          signal, and after a recording's end.
        - ``probability`` (recording, time, index): of each state.
        - ``pattern`` and ``preferred_phase`` (index, band_pair, channel): each state's depth, and
          its phase in radians. They are those of the mean vector over all recordings, so coupling
          at opposite phases cancels.
        - ``change_pvalue`` (band_pair): the test of change over all recordings and channels.
        - ``held_out_gain`` (candidate): the log likelihood per held-out block, less that of one
          state. It is NaN for numbers that were not tried.

        The attribute ``n_states`` is 1 where nothing changes, and the attribute
        ``change_pvalue`` tests all band pairs together. `cfckit.measures` gives `occupancy`,
        `dwell_time`, `transition_rate` and `repertoire`.

    Examples
    --------
    Coupling of depth 0.8 is off and on in turns of 20 s, which are ten blocks each:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(24_000, sfreq=200, frequency=6)
    >>> planted = np.repeat([0, 0.8] * 3, 4000)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40, depth=planted)
    >>> signal = np.cos(theta) + gamma + 0.5 * simulate.pink_noise(24_000, sfreq=200)
    >>> found = cfckit.states([signal], sfreq=200, band_pairs=[((4, 8), (30, 50))], max_states=3)
    >>> found.attrs["n_states"]
    2
    >>> found["state"].values[0, 5::10].tolist()
    [0, 1, 0, 1, 0, 1]
    """
    _check_numbers(n_states, max_states, alpha)
    check_null_settings("per_window", n_surrogates, "plus_one", seed)
    inputs: dict[str, Any] = {"sfreq": sfreq, "channel_names": channel_names, "picks": picks}
    inputs |= {"tmin": tmin, "tmax": tmax}
    settings: dict[str, Any] = {"bands": bands, "pairs": pairs, "block": block}
    settings |= {"decomposition": decomposition, "surrogate": surrogate, "band_pairs": band_pairs}

    def blocks(number: int, data: Any) -> xr.Dataset:
        if isinstance(data, xr.Dataset):
            if any(value is not None for value in (band_pairs, picks, tmin, tmax, block)):
                raise InputError(
                    "A result of track has its bands, channels and blocks already. Leave out "
                    "band_pairs, picks, tmin, tmax and block, and select with .sel() if need be."
                )
            return only_kept(data)
        try:
            job = make_job(
                as_signals(data, **inputs), n_surrogates=n_surrogates, seed=seed, **settings
            )
            return follow(job, n_jobs, with_course=False, keep_blocks=True)
        except InputError as error:
            raise InputError(f"Recording {number} (from 0): {error}") from None

    listed, names = _listed(recordings)
    results = aligned([blocks(number, data) for number, data in enumerate(listed)])
    kept = [read_kept(result) for result in results]
    if participants is None and "participant" in names:
        participants = names["participant"].values
    people = _numbered(participants, len(results))
    if not any(np.isfinite(each.vectors).any() for each in kept):
        raise InputError("No channel has enough good signal to follow. Check the gaps and picks.")
    if n_states == "auto" and min(len(each.scores) for each in kept) * alpha < 1 - 1e-9:
        raise InputError(
            f"With so few surrogates no change can reach alpha={alpha:g}, so there would always be "
            f"one state. Use n_surrogates={math.ceil(1 / alpha - 1)} or more."
        )

    whitened, pvalue = whiten(kept), _change_pvalue(kept, slice(None))
    data, gains, basis = whitened.observations, np.full(max_states, np.nan), "nothing"
    if len(data.values) < FEWEST_BLOCKS:
        raise InputError(
            "Too few blocks have signal in half of the channels at once. Pick channels with fewer "
            "gaps."
        )
    most = max(1, len(data.values) // _BLOCKS_PER_STATE)
    with threads(n_jobs) as pool:
        if n_states == "auto" and pvalue <= alpha:
            folds, basis = _folds(data, people)
            likelihood, stays = _held_out(data, folds, min(most, max_states), len(kept), seed, pool)
            gains[: len(stays)] = (likelihood - likelihood[0]).sum(axis=1) / len(data.values)
            count = _fewest_states(likelihood, stays)
        else:
            count = 1 if n_states == "auto" else int(n_states)
        if count > most:
            needed = np.ceil(count * _BLOCKS_PER_STATE * results[0].attrs["block"])
            raise InputError(f"{count} states need {needed:g} s of signal or more. Ask for fewer.")
        model = _best_fit(data, count, len(kept), seed)
        probability = _anchored(model, whitened).probability

    result = _as_dataset(results, kept, data, probability).assign_coords(names)
    by_pair = np.arange(kept[0].vectors.shape[1]).reshape(result.sizes["band_pair"], -1)
    result["change_pvalue"] = "band_pair", [_change_pvalue(kept, series) for series in by_pair]
    result["held_out_gain"] = xr.DataArray(gains, {"candidate": np.arange(1, max_states + 1)})
    return result.assign_attrs(n_states=count, change_pvalue=pvalue, held_out=basis, seed=seed)


def _check_numbers(n_states: Any, max_states: Any, alpha: Any) -> None:
    def is_count(value: Any) -> bool:
        return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0

    if not (is_count(n_states) or (isinstance(n_states, str) and n_states == "auto")):
        raise InputError(f'n_states={n_states!r} is not usable. Give "auto", or 1 or more.')
    if not is_count(max_states):
        raise InputError(f"max_states={max_states!r} is not usable. Give 1 or more.")
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha={alpha!r} is no level. Give a number between 0 and 1.")


def _listed(recordings: Any) -> tuple[Iterable[Any], dict[str, Any]]:
    """The recordings one by one, and any coordinates that name them.

    One may come without a list. An array of three dimensions holds several.
    """
    if isinstance(recordings, xr.Dataset) and "recording" in recordings.dims:
        numbers, coords = range(recordings.sizes["recording"]), recordings["recording"].coords
        names = {str(name): coord.variable for name, coord in coords.items()}
        return (recordings.isel(recording=number, drop=True) for number in numbers), names
    if isinstance(recordings, dict):
        return recordings.values(), {"recording": list(recordings)}
    is_one = isinstance(recordings, str | PathLike | xr.Dataset | mne.io.BaseRaw | mne.BaseEpochs)
    is_one |= isinstance(recordings, np.ndarray) and recordings.ndim < 3
    return [recordings] if is_one or not isinstance(recordings, Iterable) else recordings, {}


def _numbered(participants: Sequence[Any] | None, count: int) -> NDArray[np.intp]:
    if participants is None:
        return np.arange(count)
    if isinstance(participants, str) or len(participants) != count:
        raise InputError(f"participants must name a person for each of the {count} recordings.")
    return np.unique([str(name) for name in participants], return_inverse=True)[1]


def _change_pvalue(kept: list[Kept], series: Any) -> float:
    count = min(len(each.scores) for each in kept)
    return pooled_pvalue(each.scores[:count, :, series] for each in kept)


def _as_dataset(
    results: list[xr.Dataset], kept: list[Kept], data: Observations, probability: Array
) -> xr.Dataset:
    """A pattern is the mean of its state's blocks."""
    vectors = np.concatenate(
        [each.vectors[data.places[data.recording == n]] for n, each in enumerate(kept)]
    )
    weights = (probability * data.weights[:, None]).T
    totals = weights @ np.isfinite(vectors)
    patterns = weights @ np.nan_to_num(vectors) * np.where(totals > 0, totals, np.nan) ** -1
    order = np.argsort(np.nansum(np.abs(patterns) ** 2, axis=1), kind="stable")

    longest = max(results, key=lambda result: result.sizes["time"])
    in_time = np.full((len(results), longest.sizes["time"], len(order)), np.nan, np.float32)
    in_time[data.recording, data.places] = probability[:, order]
    state = np.where(np.isnan(in_time[..., 0]), -1, in_time.argmax(axis=-1)).astype(np.int16)
    dims = series_dims(longest)
    patterns = patterns[order].reshape(-1, *(longest.sizes[dim] for dim in dims))
    variables = {
        "state": (("recording", "time"), state),
        "probability": (("recording", "time", "index"), in_time),
        "pattern": (("index", *dims), np.abs(patterns)),
        "preferred_phase": (("index", *dims), np.angle(patterns)),
    }
    attrs = {key: value for key, value in longest.attrs.items() if key not in _OF_ONE_RECORDING}
    numbers = {"index": range(len(order)), "recording": range(len(results))}
    return xr.Dataset(variables, {**longest["block_noise"].coords, **numbers}, attrs)


def _best_fit(data: Observations, n_states: int, n_recordings: int, seed: int) -> Model:
    """The likeliest of several starts, with each recording's offset free."""
    variance = float(np.average((data.values**2).mean(axis=1) * data.weights))
    trials = []
    for number, span in enumerate(_START_SPANS if n_states > 1 else (1,)):
        means = _far_apart(data, n_states, span, np.random.default_rng([seed, number]))
        trials.append(fit(starting_at(means, n_recordings, variance), data, rounds=_TRIAL_ROUNDS))
    model, _ = max(trials, key=lambda trial: trial[1].likelihood.sum())
    return fit(model, data)[0]


def _far_apart(data: Observations, count: int, span: int, rng: np.random.Generator) -> Array:
    """Running means of the blocks, drawn as by k-means++."""
    points = scipy.ndimage.uniform_filter1d(data.values, span, axis=0)
    chosen, distances = [], np.ones(len(points))
    for _ in range(count):
        odds = distances * data.weights + np.finfo(float).tiny
        chosen.append(points[rng.choice(len(points), p=odds / odds.sum())])
        distances = np.min([((points - each) ** 2).sum(axis=1) for each in chosen], axis=0)
    return np.array(chosen)


def _folds(data: Observations, people: NDArray[np.intp]) -> tuple[list[Mask], str]:
    """The blocks to hold out in turn, and what they are: people or, if those are few, time."""
    _, person = np.unique(people[data.recording], return_inverse=True)
    if person.max() + 1 >= _FEWEST_HELD_PEOPLE:
        return [person % _FOLDS == fold for fold in range(_FOLDS)], "participants"
    sizes = np.bincount(data.recording)
    position = np.arange(len(person)) - (np.cumsum(sizes) - sizes)[data.recording]
    piece = position * _PIECES // sizes[data.recording]
    return [piece % _FOLDS == fold for fold in range(_FOLDS)], "time"


def _held_out(
    data: Observations, folds: list[Mask], most: int, n_recordings: int, seed: int, pool: Threads
) -> tuple[Array, Array]:
    """For 1 to `most` states: each fold's log likelihood, and the shortest mean stay in blocks.

    Numbers are tried until two in a row gain nothing; the rest are NaN.
    """

    def score(task: tuple[int, Mask]) -> tuple[float, float]:
        n_states, fold = task
        training, test = data.only(~fold), data.only(fold)
        model = _best_fit(training, n_states, n_recordings, seed)
        stay = 1 / max(1 - np.diag(model.transitions).min(), 1e-9)
        if np.isin(test.recording, training.recording).all():
            return float(posterior(model, test).likelihood.sum()), stay
        # Every number of states may fit a new person's offset, so none gains by knowing people.
        start = replace(model, offsets=np.zeros_like(model.offsets) - model.shares @ model.means)
        return float(fit(start, test, only_offsets=True)[1].likelihood.sum()), stay

    likelihood, stays = np.full((most, len(folds)), np.nan), np.full(most, np.nan)
    for n_states in range(1, most + 1):
        found = np.array(list(pool.map(score, [(n_states, fold) for fold in folds])))
        likelihood[n_states - 1], stays[n_states - 1] = found[:, 0], np.median(found[:, 1])
        if n_states - _fewest_states(likelihood, stays) >= 2:
            break
    return likelihood, stays


def _fewest_states(likelihood: Array, stays: Array) -> int:
    """The fewest lasting states that come near the best, or within a standard error of it."""
    gains = (likelihood - likelihood[0]).sum(axis=1)
    candidates = np.flatnonzero(stays >= _SHORTEST_STAY)
    best = candidates[gains[candidates].argmax()]
    errors = (likelihood - likelihood[best]).std(axis=1, ddof=1) * math.sqrt(likelihood.shape[1])
    is_near = (gains >= _ENOUGH * gains[best]) | (gains >= gains[best] - errors)
    is_near[0] = best == 0
    return int(candidates[is_near[candidates]][0]) + 1


def _anchored(model: Model, whitened: Whitened) -> Posterior:
    """The states, with each recording's offset drawn to the cohort's as far as offsets agree.

    With a free offset, someone who never leaves one state would fit any of them equally well.
    """
    data, n_recordings = whitened.observations, len(model.offsets)
    present = np.unique(data.recording)
    if len(present) < _FEWEST_ANCHORED:
        return posterior(model, data)
    targets = np.median((model.offsets + whitened.centres)[present], axis=0) - whitened.centres
    spread = max(float(np.median(((model.offsets - targets)[present] ** 2).mean(axis=1))), 1e-12)
    drawn: dict[str, Any] = {"pull": model.variance / spread, "targets": targets}

    # Each recording takes the likelier of two starts: its own offset, and the cohort's.
    offsets, scores = [], []
    for start in (model.offsets, targets):
        fitted, found = fit(replace(model, offsets=start), data, only_offsets=True, **drawn)
        penalty = ((fitted.offsets - targets) ** 2).sum(axis=1) / (2 * spread)
        offsets.append(fitted.offsets)
        scores.append(data.sums(found.likelihood, n_recordings) - penalty)
    better = np.where((scores[0] >= scores[1])[:, None], offsets[0], offsets[1])
    return fit(replace(model, offsets=better), data, **drawn)[1]

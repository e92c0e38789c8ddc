"""Fitting states from several starts, and choosing how many there are."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from cfckit.dynamics._markov import Model, Observations, Posterior, fit, posterior, starting_at
from cfckit.dynamics._whitening import Whitened
from cfckit.engine._threads import Threads

Array = NDArray[Any]
Mask = NDArray[np.bool_]

_FOLDS, _PIECES = 5, 15  # pieces of each recording, where time is held out
_FEWEST_HELD_PEOPLE, _FEWEST_ANCHORED = 5, 3
_START_SPANS = (3, 3, 9, 9, 27)  # the blocks that are averaged to find each start
_TRIAL_ROUNDS = 8
_SHORTEST_STAY = 3.0  # blocks; anything briefer is an outlier, or the passage between two states
_ENOUGH = 0.9  # of the largest gain in likelihood over one state


def best_fit(data: Observations, n_states: int, n_recordings: int, seed: int) -> Model:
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


def folds_of(data: Observations, people: NDArray[np.intp]) -> tuple[list[Mask], str]:
    """The blocks to hold out in turn, and what they are: people or, if those are few, time."""
    _, person = np.unique(people[data.recording], return_inverse=True)
    if person.max() + 1 >= _FEWEST_HELD_PEOPLE:
        return [person % _FOLDS == fold for fold in range(_FOLDS)], "participants"
    sizes = np.bincount(data.recording)
    position = np.arange(len(person)) - (np.cumsum(sizes) - sizes)[data.recording]
    piece = position * _PIECES // sizes[data.recording]
    return [piece % _FOLDS == fold for fold in range(_FOLDS)], "time"


def held_out(
    data: Observations, folds: list[Mask], most: int, n_recordings: int, seed: int, pool: Threads
) -> tuple[Array, Array]:
    """For 1 to `most` states: each fold's log likelihood, and the shortest mean stay in blocks.

    Numbers are tried until two in a row gain nothing; the rest are NaN.
    """

    def score(task: tuple[int, Mask]) -> tuple[float, float]:
        n_states, fold = task
        training, test = data.only(~fold), data.only(fold)
        model = best_fit(training, n_states, n_recordings, seed)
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
        if n_states - choose(likelihood, stays) >= 2:
            break
    return likelihood, stays


def choose(likelihood: Array, stays: Array) -> int:
    """The fewest lasting states that come near the best, or within a standard error of it."""
    gains = (likelihood - likelihood[0]).sum(axis=1)
    candidates = np.flatnonzero(stays >= _SHORTEST_STAY)
    best = candidates[gains[candidates].argmax()]
    errors = (likelihood - likelihood[best]).std(axis=1, ddof=1) * math.sqrt(likelihood.shape[1])
    is_near = (gains >= _ENOUGH * gains[best]) | (gains >= gains[best] - errors)
    is_near[0] = best == 0
    return int(candidates[is_near[candidates]][0]) + 1


def anchored(model: Model, whitened: Whitened) -> Posterior:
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
        own, found = fit(replace(model, offsets=start), data, only_offsets=True, **drawn)
        penalty = ((own.offsets - targets) ** 2).sum(axis=1) / (2 * spread)
        offsets.append(own.offsets)
        scores.append(data.sums(found.likelihood, n_recordings) - penalty)
    better = np.where((scores[0] >= scores[1])[:, None], offsets[0], offsets[1])
    return fit(replace(model, offsets=better), data, **drawn)[1]

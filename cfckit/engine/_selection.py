"""Choosing among the probes, one tile at a time, so that only the winners are stored."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Candidates, Selector
from cfckit.core._errors import InputError
from cfckit.engine._axes import Place
from cfckit.engine._comparison import Outcome, tested
from cfckit.engine._plan import Plan
from cfckit.engine._scan import Piece, scan
from cfckit.engine._threads import Threads, threads

Array = NDArray[Any]
_SELECTION_VALUES = 2**19


def select_all(
    plan: Plan, rule: Selector, q: float, kept: Array | None, n_jobs: int | None
) -> dict[str, Array]:
    """The ``winner`` (an index), its ``strength`` and its details, and any ``finalists``.

    ``in_gap`` is there if gaps left some windows without candidates.
    """
    n_probes, shape = len(plan.probes), (len(plan.windows), *plan.layout.shape)
    estimators = list(dict.fromkeys(probe.estimator for probe in plan.probes))
    families = np.array([estimators.index(probe.estimator) for probe in plan.probes])
    results: dict[str, Array] = {
        "winner": np.full(shape, -1, np.int16),
        "strength": np.zeros(shape, np.float32),
    }
    in_gap = np.ones(shape, bool) if any(map(len, plan.signals.gaps)) else None
    described: list[Piece] = []
    store = np.empty(0, np.float32)
    with threads(n_jobs) as pool:
        for piece in scan([plan], pool):
            own, place = piece.outcome.value.shape, piece.place
            if store.size < (size := 3 * n_probes * math.prod(own)):
                store = np.empty(size, np.float32)
            held = store[:size].reshape(3, n_probes, *own)
            _hold(plan, piece, held[:, piece.probe])
            if piece.details or piece.deferred is not None:
                described.append(piece._replace(outcome=Outcome(piece.outcome.value)))
            if piece.probe < n_probes - 1:
                continue
            if kept is not None:
                kept[:, :, *place] = held
            if in_gap is not None:
                in_gap[place] = False
            count = math.ceil(held[0].size / _SELECTION_VALUES)
            chunks = np.array_split(held.reshape(3, n_probes, -1), count, axis=2)
            parts = list(pool.map(functools.partial(_select, rule, families, q), chunks))
            for name, first in parts[0].items():
                if name not in results:
                    results[name] = np.full((*first.shape[:-1], *shape), -1, first.dtype)
                joined = np.concatenate([part[name] for part in parts], axis=-1)
                results[name][..., *place] = joined.reshape(*first.shape[:-1], *own)
            _store_details(results, place, described, pool)
            described.clear()
    if in_gap is None or not in_gap.any():
        return results
    results["strength"][in_gap] = np.nan
    return results | {"in_gap": in_gap}


def _store_details(
    results: dict[str, Array], place: Place, pieces: list[Piece], pool: Threads
) -> None:
    """Add the details of one tile's winners to the results."""
    if not pieces:
        return
    winner = results["winner"][place]
    cells = np.flatnonzero(winner >= 0)
    probes = winner.ravel()[cells]
    won = [cells[probes == piece.probe] for piece in pieces]
    stored: dict[str, Array] = {}
    for own, details in zip(won, pool.map(_details_at, zip(pieces, won, strict=True)), strict=True):
        for name, values in details.items():
            if name not in stored:
                stored[name] = np.full(winner.shape, np.nan, np.float32)
            stored[name].put(own, values)
    for name, values in stored.items():
        if name not in results:
            results[name] = np.full(results["winner"].shape, np.nan, np.float32)
        results[name][place] = values


def _details_at(work: tuple[Piece, Array]) -> Mapping[str, Array]:
    piece, cells = work
    if piece.deferred is None:
        return {name: values.take(cells) for name, values in piece.details.items()}
    # A probe that never wins must still name its details.
    found = piece.deferred.at(cells if len(cells) else np.zeros(1, np.intp))
    return {name: values[: len(cells)] for name, values in found.items()}


def _hold(plan: Plan, piece: Piece, into: Array) -> None:
    probe, outcome = plan.probes[piece.probe], piece.outcome
    statistic, strength = tested(probe.estimator, outcome.value), probe.estimator.strength
    value, pvalue, zscore = into
    value[...] = strength(statistic) if strength else statistic
    pvalue[...] = np.nan if outcome.pvalue is None else outcome.pvalue
    zscore[...] = np.nan if outcome.zscore is None else outcome.zscore
    if probe.same_band:
        sources, targets = piece.channels
        itself = sources[:, :, None] == targets[:, None]
        into[:, :, itself] = np.nan


def _select(rule: Selector, families: Array, q: float, held: Array) -> dict[str, Array]:
    value, pvalue, zscore = held
    answer = rule.select(Candidates(value, pvalue, zscore, families, q))
    shapes = {"winner": value.shape[1:], "finalists": (families.max() + 1, *value.shape[1:])}
    found = {}
    for name, part in zip(shapes, answer if isinstance(answer, tuple) else [answer], strict=False):
        index = np.asarray(part)
        valid = index.shape == shapes[name] and index.dtype.kind == "i"
        if not valid or ((index < -1) | (index >= len(value))).any():
            raise InputError(
                f"The selector {rule.name!r} (from {rule.provider}) must return the index of a "
                f"candidate, or -1, with shape {shapes[name]}; it returned {index.dtype} of shape "
                f"{index.shape}."
            )
        found[name] = index.astype(np.int16)
    best = np.take_along_axis(value, found["winner"][None], axis=0)[0]
    return found | {"strength": np.where(found["winner"] < 0, 0, best)}

"""The checks of a finding need the same bands and the same beats, which are made only once."""

import contextlib
import functools
import zlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from cfckit.io._signals import Signals

_Rest = ParamSpec("_Rest")
_Result = TypeVar("_Result")
_MOST_BYTES = 2**28
_KEPT: ContextVar[dict[Any, Any] | None] = ContextVar("kept", default=None)


@contextlib.contextmanager
def sharing() -> Iterator[None]:
    """Within it, a `shared` function keeps its latest results. They must not be changed."""
    token = _KEPT.set(kept if (kept := _KEPT.get()) is not None else {})
    try:
        yield
    finally:
        _KEPT.reset(token)


def shared(
    function: Callable[Concatenate[Signals, _Rest], _Result],
) -> Callable[Concatenate[Signals, _Rest], _Result]:
    """For a function of signals, and of further arguments that their repr tells apart."""

    @functools.wraps(function)
    def once(signals: Signals, /, *rest: _Rest.args, **named: _Rest.kwargs) -> _Result:
        if (kept := _KEPT.get()) is None:
            return function(signals, *rest, **named)
        key = function, _identity(signals, kept), repr((rest, named))
        result = kept.pop(key) if key in kept else function(signals, *rest, **named)
        kept[key] = result
        large = [
            each for each in kept if isinstance(kept[each], np.ndarray) and kept[each].ndim > 1
        ]
        while len(large) > 1 and sum(kept[each].nbytes for each in large) > _MOST_BYTES:
            del kept[large.pop(0)]
        return result

    return once


def _identity(signals: Signals, kept: dict[Any, Any]) -> tuple[Any, ...]:
    """Each check makes its own Signals, so their content counts. The last one's is remembered."""
    if kept.get("last", [None])[0] is not signals:
        arrays = signals.samples, signals.spans, signals.unbroken, *signals.gaps
        sums = (zlib.crc32(np.ascontiguousarray(each).data) for each in arrays if each.size)
        kept["last"] = signals, (signals.sfreq, signals.passband, signals.samples.shape, *sums)
    return kept["last"][1]

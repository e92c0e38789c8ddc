"""Drawing a report's figures in other processes, while its notebook goes on."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import cloudpickle
import matplotlib as mpl
from matplotlib.figure import Figure

from cfckit.reporting import _pictures
from cfckit.reporting._pictures import Pictures, surroundings

_MOST_HELPERS = 3  # a notebook makes figures no faster than so many draw them


class _Order(NamedTuple):
    name: str
    figure: Figure
    packed: bytes  # the figure as it was when it was given
    surroundings: tuple[dict[Any, Any], list[Any]]
    deliver: Callable[[Pictures], None]


class Drawing:
    """Turns figures into pictures, with so many `helpers`. What they fail at is drawn here."""

    def __init__(self, helpers: int) -> None:
        count = min(helpers, _MOST_HELPERS)
        self._pool = ThreadPoolExecutor(count) if count > 0 else None
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._pending: list[tuple[_Order, Future[Pictures | None]]] = []

    def draw(self, figure: Figure, name: str, deliver: Callable[[Pictures], None]) -> None:
        """Call `deliver` now or later, at last in `finish`, always in the order of the figures."""
        while self._pending and self._pending[0][1].done():
            order, future = self._pending.pop(0)
            order.deliver(future.result() or _here(order))
        if self._pool and (packed := _packed(figure)):
            order = _Order(name, figure, packed, surroundings(), deliver)
            self._pending.append((order, self._pool.submit(self._by_helper, order)))
            return
        self._deliver_pending()
        deliver(_pictures.pictures_of(figure))

    def finish(self) -> None:
        """Deliver every picture, and end the helpers. Later figures are drawn at once."""
        try:
            self._deliver_pending()
        finally:
            if self._pool:
                self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None
            while self._processes:
                with contextlib.suppress(OSError), self._processes.popitem()[1] as process:
                    process.kill()

    def _deliver_pending(self) -> None:
        pending, self._pending = self._pending, []
        # Rather than wait, work from the last figure towards the helpers.
        own = {future: _here(order) for order, future in reversed(pending) if future.cancel()}
        for order, future in pending:
            order.deliver(own.get(future) or future.result() or _here(order))

    def _by_helper(self, order: _Order) -> Pictures | None:
        try:
            if (thread := threading.get_ident()) not in self._processes:
                self._processes[thread] = _start_helper()
            process = self._processes[thread]
            assert process.stdin and process.stdout
            pickle.dump((order.packed, order.surroundings), process.stdin)
            process.stdin.flush()
            pictures: Pictures | None = pickle.load(process.stdout)
        except Exception:
            return None
        return pictures


def _start_helper() -> subprocess.Popen[bytes]:
    """It ends when its input does, and so never outlives this process."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", _pictures.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"MPLBACKEND": "agg"},
    )


def _packed(figure: Figure) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(figure))
    except Exception:  # a user's figure may hold anything
        return None


def _here(order: _Order) -> Pictures:
    figure = order.figure
    with contextlib.suppress(Exception):
        figure = pickle.loads(order.packed)
    try:
        with mpl.rc_context(order.surroundings[0]):
            return _pictures.pictures_of(figure)
    except Exception as error:  # by now the notebook is in another cell
        raise RuntimeError(f'The figure "{order.name}" cannot be drawn: {error}') from error

"""What a worker process on this machine is sent. It imports the rest once it is running."""

import functools
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import psutil

from cfckit.core._importing import lasting_objects


def analyse_in_worker(packed: bytes, threads: int, parent: int) -> Any:
    return _started(parent)(packed, threads)


@functools.cache
def _started(parent: int) -> Callable[[bytes, int], Any]:
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    with lasting_objects():
        from cfckit.compute._analysis import analyse_elsewhere
    return analyse_elsewhere


def _follow(parent: int) -> None:
    while psutil.pid_exists(parent):
        time.sleep(1)
    os._exit(1)

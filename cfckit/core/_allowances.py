"""What is left of the memory that a container or a SLURM job was granted."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil


class _Hierarchy(NamedTuple):
    """Where one version of cgroups keeps its figures."""

    mount: str
    limit_files: tuple[str, ...]
    held: tuple[str, ...]  # rows of memory.stat; cached files are given back on demand


# By the controller's name in /proc/self/cgroup, which is empty for version 2.
_HIERARCHIES = {
    "": _Hierarchy("/sys/fs/cgroup", ("memory.max", "memory.high"), ("anon", "shmem")),
    "memory": _Hierarchy(
        "/sys/fs/cgroup/memory", ("memory.limit_in_bytes",), ("total_rss", "total_shmem")
    ),
}


def left_in_cgroups() -> Iterator[int]:
    """The bytes left under each limit of this process's cgroup, and of the cgroups above it."""
    groups = _process_groups()
    for controller, hierarchy in _HIERARCHIES.items():
        innermost = PurePosixPath(groups.get(controller, "").lstrip("/"))
        for group in (innermost, *innermost.parents):
            yield from _left_in(Path(hierarchy.mount, group), hierarchy)


def _process_groups() -> dict[str, str]:
    rows = [line.split(":", 2) for line in _lines(Path("/proc/self/cgroup"))]
    return {name: row[2] for row in rows if len(row) == 3 for name in row[1].split(",")}


def _left_in(folder: Path, hierarchy: _Hierarchy) -> list[int]:
    rows = (line.partition(" ") for line in _lines(folder / "memory.stat"))
    figures = {name: value for name, _, value in rows}
    limits = [line for name in hierarchy.limit_files for line in _lines(folder / name)]
    # Version 1 also states the limit of groups above, which a container may not see.
    limits.append(figures.get("hierarchical_memory_limit", ""))
    held = sum(_number(figures.get(name)) for name in hierarchy.held)
    return [int(limit) - held for limit in limits if limit.isdecimal()]


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []


def left_in_slurm_job() -> Iterator[int]:
    """The bytes left of a job's request, which some clusters enforce without cgroups."""
    variable = os.environ.get
    cpus = _number(variable("SLURM_CPUS_ON_NODE") or variable("SLURM_CPUS_PER_TASK")) or 1
    per_node, per_cpu = variable("SLURM_MEM_PER_NODE"), variable("SLURM_MEM_PER_CPU")
    if mebibytes := _number(per_node) or _number(per_cpu) * cpus:  # 0 asks for the whole node
        yield mebibytes * 2**20 - _held_with_children()


def _held_with_children() -> int:
    parent, held = psutil.Process(), 0
    for process in (parent, *parent.children(recursive=True)):
        with contextlib.suppress(psutil.Error):  # it has ended since
            held += process.memory_info().rss
    return held


def _number(text: str | None) -> int:
    return int(text) if text and text.isdecimal() else 0

"""Limits on memory, from made-up copies of the kernel's files."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from cfckit.core._limits import free_memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has cgroups and SLURM.")

OWN, V2, V1 = "/proc/self/cgroup", "/sys/fs/cgroup", "/sys/fs/cgroup/memory"
MACHINE, MIB = 10**10, 2**20


@pytest.fixture
def files(monkeypatch):
    """The only files on a machine with 10 GB free, of which this process holds 100 MiB."""
    contents = {}

    def read_text(path, **_):
        if str(path) not in contents:
            raise FileNotFoundError(path)
        return f"{contents[str(path)]}\n"

    monkeypatch.setattr(Path, "read_text", read_text)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=MACHINE))
    held = SimpleNamespace(rss=100 * MIB, vms=0)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: held)
    monkeypatch.setattr(psutil.Process, "children", lambda *_, **__: [])
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return contents


LAYOUTS = {
    "no cgroups": ({}, MACHINE),
    "v2 without a limit": ({OWN: "0::/a", f"{V2}/a/memory.max": "max"}, MACHINE),
    "v2 container, whose cached files do not count": (
        {OWN: "0::/", f"{V2}/memory.max": 900, f"{V2}/memory.stat": "anon 100\nfile 700\nshmem 50"},
        750,
    ),
    "v2 job, of which other steps hold much": (
        {
            OWN: "0::/job/step/task",
            f"{V2}/job/step/task/memory.max": "max",
            f"{V2}/job/step/memory.max": 500,
            f"{V2}/job/step/memory.stat": "anon 100",
            f"{V2}/job/memory.max": 900,
            f"{V2}/job/memory.stat": "anon 600",
        },
        300,
    ),
    "v2 throttled": ({OWN: "0::/a", f"{V2}/a/memory.max": 900, f"{V2}/a/memory.high": 800}, 800),
    "v2 over its limit": ({f"{V2}/memory.max": 900, f"{V2}/memory.stat": "anon 901"}, 0),
    "v1 job": (
        {
            OWN: "5:cpu,cpuacct:/other\n4:blkio,memory:/slurm/job/step\n0::/",
            f"{V1}/memory.limit_in_bytes": 2**63 - 4096,
            f"{V1}/other/memory.limit_in_bytes": 1,
            f"{V1}/slurm/job/memory.limit_in_bytes": 900,
            f"{V1}/slurm/job/memory.stat": "rss 0\ntotal_cache 500\ntotal_rss 200",
        },
        700,
    ),
    "v1 container that sees its group as the root": (
        {OWN: "4:memory:/docker/abc", f"{V1}/memory.limit_in_bytes": 900},
        900,
    ),
    "v1 limit on a hidden group above": (
        {OWN: "4:memory:/", f"{V1}/memory.stat": "hierarchical_memory_limit 900\ntotal_rss 100"},
        800,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_tightest_cgroup_counts(files, name):
    layout, free = LAYOUTS[name]
    files.update(layout)
    assert free_memory() == free


@pytest.mark.parametrize(
    ("variables", "free"),
    [
        ({"MEM_PER_NODE": "2100"}, 2000 * MIB),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "4", "CPUS_PER_TASK": "2"}, 1900 * MIB),
        ({"MEM_PER_CPU": "500"}, 400 * MIB),
        ({"MEM_PER_NODE": "0"}, MACHINE),
        ({"MEM_PER_NODE": "plenty"}, MACHINE),
    ],
)
def test_a_slurm_job_s_request_counts(files, monkeypatch, variables, free):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert free_memory() == free

"""One recording's analysis, as a thing that can be sent to a worker and looked up in the cache."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cfckit
from cfckit.core._components import Component
from cfckit.core._errors import InputError
from cfckit.core._registry import REGISTERED, registry
from cfckit.study._fingerprint import fingerprint
from cfckit.study._loading import Recording, Source
from cfckit.study._parameters import Parameters

# These act through the signal's digest, or through the source's own rate, length and sensors.
_IN_THE_SOURCE = {"forward", "noise_cov", "regions", "duration", "resample", "n_jobs"}


@dataclass(frozen=True)
class Job:
    analyse: Callable[[Recording, Any], Any]
    source: Source
    methods: list[Component]

    @property
    def registered(self) -> list[Component]:
        return [method for method in self.methods if method.provider == REGISTERED]

    @property
    def versions(self) -> dict[tuple[str, str], str]:
        installed = [method for method in self.methods if method.provider != REGISTERED]
        return {(m.kind, m.name): f"{m.provider} {m.version}" for m in installed}

    def __getstate__(self) -> dict[str, Any]:
        # A worker looks installed methods up itself, and says so if it lacks one.
        bare = [
            m if m.provider == REGISTERED else _Named(m.kind, m.name, m.provider, m.version)
            for m in self.methods
        ]
        return vars(self) | {"methods": bare}


@dataclass(frozen=True)
class _Named:
    kind: str
    name: str
    provider: str
    version: str


def named_methods(parameters: Parameters) -> list[Component]:
    """Every method that a parameter names."""
    methods = []
    for value in vars(parameters).values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                with contextlib.suppress(InputError):
                    methods += registry().find(text.partition(":")[0])
    return methods


def keys(jobs: dict[str, Job], digests: dict[str, str]) -> dict[str, str]:
    """The cache keys of jobs that differ only in their recording."""
    job = next(iter(jobs.values()))
    settings = {k: v for k, v in vars(job.source.parameters).items() if k not in _IN_THE_SOURCE}
    source = job.source.sensors.to_csv(), job.source.sfreq, job.source.duration
    shared = fingerprint(
        cfckit, job.analyse, job.methods, settings, source, type(job.source.parameters).__name__
    )
    return {n: fingerprint(shared, n, j.source.participant, digests[n]) for n, j in jobs.items()}

"""What a recording's cached result is filed under."""

import dataclasses
import hashlib
import uuid
from collections.abc import Mapping

from cfckit.compute._analysis import Job
from cfckit.compute._cache import Entry
from cfckit.compute._fingerprint import fingerprint
from cfckit.compute._installation import installation
from cfckit.core._components import Component
from cfckit.core._errors import InputError
from cfckit.core._kinds import KINDS
from cfckit.core._options import normalise
from cfckit.core._registry import registry

# These act through the signal's digest, or through the source's own rate, length and sensors.
_IN_THE_SOURCE = {
    *("annotations", "forward", "noise_cov"),
    *("regions", "duration", "resample", "n_jobs"),
}


class CacheKeys:
    """The keys of jobs that differ only in their recording, by the recording's name.

    A key covers cfckit with its bundled methods, and each other method that the analysis or the
    parameters name. One that is looked up by another way shows only while a recording is analysed,
    so the entry itself holds a digest of the methods that were looked up.
    """

    def __init__(self, jobs: Mapping[str, Job], digests: Mapping[str, str]) -> None:
        job = next(iter(jobs.values()))
        source, parameters = job.source, job.source.parameters
        settings = {k: v for k, v in vars(parameters).items() if k not in _IN_THE_SOURCE}
        layout = source.sensors, source.sfreq, source.duration
        named: dict[str, list[Component]] = {}
        for method in (method for kind in KINDS for method in _not_bundled(kind)):
            for name in (method.name, *method.aliases):
                named.setdefault(normalise(name), []).append(method)
        analysis = fingerprint(job.analyse, type(parameters), settings, layout, named=named)
        shared = analysis, installation()
        self._keys = {}
        for name, each in jobs.items():
            # Which lines a recording keeps depends on the rest of its cohort.
            lines = None if each.source.lines is None else each.source.lines["kind"].tolist()
            facts = shared, name, each.source.participant, digests[name], lines
            self._keys[name] = hashlib.sha256(repr(facts).encode()).hexdigest()
        # Before a method runs, and perhaps fills a cache of its own.
        self._digests = {(m.kind, m.name): _digest(m.kind, m.name) for m in job.methods}

    def __getitem__(self, name: str) -> str:
        return self._keys[name]

    def stamped(self, entry: Entry) -> Entry:
        """The entry as it is to be stored."""
        return dataclasses.replace(entry, methods_digest=self._methods_digest(entry))

    def is_current(self, entry: Entry) -> bool:
        """Whether the methods behind a stored entry are still what they were."""
        return entry.methods_digest == self._methods_digest(entry)

    def _methods_digest(self, entry: Entry) -> str:
        for named in set(entry.methods) - set(self._digests):
            self._digests[named] = _digest(*named)
        return "".join(self._digests[named] for named in entry.methods)


def _not_bundled(kind: str) -> list[Component]:
    """What a reader does is in the digest of the signal."""
    methods = [] if kind in ("study", "reader") else registry().methods(kind)
    return [method for method in methods if method.provider != "cfckit"]


def _digest(kind: str, name: str) -> str:
    """Of a method that was looked up, or without a name, of all of a kind that were listed."""
    try:
        wanted = registry().get(kind, name).name if name else None
    except InputError:
        return uuid.uuid4().hex
    methods = [method for method in _not_bundled(kind) if wanted in (None, method.name)]
    return fingerprint(methods) if methods else ""

"""What a recording's cached result is filed under."""

import dataclasses
import hashlib
import uuid
from collections.abc import Mapping

from cfckit.compute._analysis import Job, analyse_here
from cfckit.compute._cache import Entry
from cfckit.compute._fingerprint import fingerprint, reach
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.preprocess import find_lines

# These act through the signal's digest, or through the source's own rate, length and sensors.
_IN_THE_SOURCE = {
    *("annotations", "forward", "noise_cov"),
    *("regions", "duration", "resample", "n_jobs"),
}


class CacheKeys:
    """The keys of jobs that differ only in their recording, by the recording's name.

    A key covers each method that the code or the parameters name. A name that is put together
    while a recording is analysed shows only then, so the entry itself vouches for that method.
    """

    def __init__(self, jobs: Mapping[str, Job], digests: Mapping[str, str]) -> None:
        job = next(iter(jobs.values()))
        source, parameters = job.source, job.source.parameters
        code = job.analyse, type(parameters), type(source), analyse_here, find_lines
        settings = {k: v for k, v in vars(parameters).items() if k not in _IN_THE_SOURCE}
        layout = source.sensors, source.sfreq, source.duration
        shared = reach(code, settings, layout, withheld=job.withheld)
        self._covered = {id(method) for method in shared.methods}
        self._keys = {}
        for name, each in jobs.items():
            # Which lines a recording keeps depends on the rest of its cohort.
            lines = None if each.source.lines is None else each.source.lines["kind"].tolist()
            facts = shared.digest, name, each.source.participant, digests[name], lines
            self._keys[name] = hashlib.sha256(repr(facts).encode()).hexdigest()
        self._digests: dict[tuple[str, str], str] = {}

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
            self._digests[named] = self._digest_unless_covered(*named)
        return "".join(self._digests[named] for named in entry.methods)

    def _digest_unless_covered(self, kind: str, name: str) -> str:
        try:
            method = get(kind, name)
        except InputError:
            return uuid.uuid4().hex
        return "" if id(method) in self._covered else fingerprint(method)

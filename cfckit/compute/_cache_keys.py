"""What a recording's cached result is filed under."""

import sys

from cfckit.compute._analysis import Job
from cfckit.compute._fingerprint import fingerprint

# These act through the signal's digest, or through the source's own rate, length and sensors.
_IN_THE_SOURCE = {"forward", "noise_cov", "regions", "duration", "resample", "n_jobs"}


def cache_keys(jobs: dict[str, Job], digests: dict[str, str]) -> dict[str, str]:
    """The cache keys of jobs that differ only in their recording."""
    job = next(iter(jobs.values()))
    settings = {k: v for k, v in vars(job.source.parameters).items() if k not in _IN_THE_SOURCE}
    source = job.source.sensors.to_csv(), job.source.sfreq, job.source.duration
    shared = fingerprint(
        sys.modules["cfckit"],
        job.analyse,
        job.methods,
        settings,
        source,
        type(job.source.parameters).__name__,
    )
    return {n: fingerprint(shared, n, j.source.participant, digests[n]) for n, j in jobs.items()}

"""The methods of every study: the data, the estimate, and then what each later step adds."""

import numpy as np
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import warn
from cfckit.core._registry import get
from cfckit.core._words import counted, join_words
from cfckit.findings._words import capital

_SEARCH = (
    "Phase bands were an octave wide, in steps of half an octave. Amplitude bands went in quarter "
    "octaves and were wide enough for the sidebands, as far as length and bandwidth allowed."
)


def methods(cohort: Cohort, result: xr.Dataset, *details: str, following: str = "") -> str:
    """The first two paragraphs of the methods: the data, and how coupling was estimated and tested.

    Each later step brings its own paragraph, in its `Section`.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its parameters are described, unless the result states other settings.
    result : Dataset
        Of `cfckit.comodulogram`, `cfckit.coupling`, `cfckit.track` or `cfckit.dominant_modes`, for
        one recording or joined over many.
    *details : str
        Sentences that end the second paragraph.
    following : str
        The paper whose analysis it is, such as "Gohel et al. (2016)".

    Returns
    -------
    str
        With an empty line between the paragraphs.
    """
    p = cohort.parameters.as_used(result)
    if "checks" in vars(p) and not get("estimator", p.estimator).is_phase_amplitude:
        warn(
            f"{p.estimator} does not relate a phase to an amplitude. The search uses it, but "
            "depths, preferred phases and the checks describe modulation, and say nothing of the "
            "coupling that it measures. The checks take any locking of two phases for a waveform."
        )
    bands = p.describe_bands()
    is_tracked = "block" in result.attrs  # its band pairs and its test have their own paragraphs
    if is_tracked or ("phase" in result.dims and "band_pair" not in result.dims):
        bands = f"the bands were isolated with {p.describe('decomposition')}"
    sentences = [
        f"Following {following}, {bands}." if following else f"{capital(bands)}.",
        _SEARCH if "search" in result.attrs else "",
        f"Coupling was estimated with {p.describe('estimator')}, {_extent(result, vars(p))}.",
    ]
    n_null = np.ravel(result.get("n_null", result.attrs.get("n_null", p.n_surrogates)))
    if not is_tracked:
        sentences.append(p.describe_null(*n_null) if n_null.any() else "No test was made.")
    if "selector" in vars(p):
        level = f", at q = {p.q:g}" if get("selector", p.selector).needs != "values" else ""
        sentences.append(f"The dominant mode was {p.describe('selector')}{level}.")
    return f"{cohort.describe()}\n\n{' '.join(filter(None, [*sentences, *details]))}"


def _extent(result: xr.Dataset, settings: dict[str, float]) -> str:
    """The channels, the band pairs and the windows of an estimate."""
    parts = ["within each channel"]
    if "source" in result.dims:
        parts = ["for all ordered channel pairs and within each channel"]
    elif "pair" in result.dims and "channel" not in result.dims:
        parts = [f"for {counted(result.sizes['pair'], 'pair')} of channels"]
    if "mode" in result.dims:
        parts.append(f"for {counted(result.sizes['mode'], 'mode')}")
    elif "band_pair" in result.dims:
        parts.append(f"for {join_words(result['band_pair'].values)}")
    if "window" in result.dims and "window" in settings:
        step = settings.get("step") or settings["window"]
        parts.append(f"in {settings['window']:g} s windows every {step:g} s")
    return ", ".join(parts)

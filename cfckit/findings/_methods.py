"""The methods of every study: the data, the estimate, and then what each later step adds."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._links import Link
from cfckit.core._errors import warn
from cfckit.core._registry import get
from cfckit.core._words import counted, join_words
from cfckit.engine._grids import COARSE, NAMED
from cfckit.findings._maps import bands_at
from cfckit.findings._words import capital

_SEARCH = (
    "Phase bands were an octave wide, in steps of {}. Amplitude bands went in {} "
    "octaves and were wide enough for the sidebands, as far as length and bandwidth allowed."
)
_POOLED = (
    "A region's pairs of channels were pooled: values and surrogates by their root mean square, "
    "over the time in which all had signal. Checks were made at the strongest pair."
)
_MOST_NAMED = 12  # links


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
    p, links = cohort.parameters.as_used(result), cohort._links
    is_across = "checks" in vars(p) and not p.is_network
    if is_across and not get("estimator", p.estimator).is_phase_amplitude:
        warn(
            f"{p.estimator} does not relate a phase to an amplitude. The search uses it, but "
            "depths, preferred phases and the checks describe modulation, and say nothing of the "
            "coupling that it measures. The checks take any locking of two phases for a waveform."
        )
    bands = p.describe_bands()
    is_tracked = "block" in result.attrs  # its band pairs and its test have their own paragraphs
    if is_tracked or ("phase" in result.dims and "band_pair" not in result.dims):
        bands = f"the bands were isolated with {p.describe('decomposition')}"
    extent = _extent(result, vars(p), links)
    sentences = [
        f"Following {following}, {bands}." if following else f"{capital(bands)}.",
        _grid(result),
        f"Coupling was estimated with {p.describe('estimator')}, {extent}.",
        _POOLED if any(len(link.pairs) > 1 for link in links.values()) else "",
    ]
    n_null = np.ravel(result.get("n_null", result.attrs.get("n_null", p.n_surrogates)))
    if not is_tracked:
        sentences.append(p.describe_null(*n_null) if n_null.any() else "No test was made.")
    if "selector" in vars(p):
        level = f", at q = {p.q:g}" if get("selector", p.selector).needs != "values" else ""
        sentences.append(f"The dominant mode was {p.describe('selector')}{level}.")
    return f"{cohort.describe()}\n\n{' '.join(filter(None, [*sentences, *details]))}"


def _grid(result: xr.Dataset) -> str:
    if result.attrs.get("grid") == NAMED:
        cells = np.argwhere(result["amplitude_low"].notnull().values)
        pairs = (bands_at(result, *cell).values() for cell in cells)
        named = (" × ".join(dict.fromkeys(f"{a:g}–{b:g}" for a, b in pair)) for pair in pairs)
        return f"They were {join_words(named)} Hz."
    if result.attrs.get("grid") == COARSE:
        return _SEARCH.format("an octave", "half")
    return _SEARCH.format("half an octave", "quarter") if "search" in result.attrs else ""


def _links(links: Mapping[str, Link]) -> str:
    if len(links) > _MOST_NAMED:
        return f"for {len(links):,} pairs of channels"
    ends = {
        name: join_words(dict.fromkeys(pair[side] for pair in link.pairs))
        for link in links.values()
        for side, name in enumerate((link.source, link.target))
    }
    regions = [f"{name} is {channels}" for name, channels in ends.items() if name != channels]
    return f"for {join_words(links)}" + (f" ({'; '.join(regions)})" if regions else "")


def _extent(result: xr.Dataset, settings: dict[str, float], links: Mapping[str, Link]) -> str:
    """The channels, the band pairs and the windows of an estimate."""
    parts = ["within each channel"]
    if links:
        parts = [_links(links)]
    elif "source" in result.dims:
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

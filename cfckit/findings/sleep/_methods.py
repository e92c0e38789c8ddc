"""The methods of the study of sleep."""

from collections.abc import Sequence

import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.findings._section import (
    Methods,
    Section,
)
from cfckit.findings._verdicts import (
    checked_for,
    get_checks,
)
from cfckit.findings.sleep._tables import (
    searched,
)
from cfckit.io._annotations import UNSCORED


def methods(
    cohort: Cohort,
    nights: xr.Dataset,
    *,
    spindles: str | None,
    slow_waves: str,
    span: Sequence[float] | None = None,
) -> Section:
    """The methods of the detection and of the locking.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its parameters give the ``bands``, the ``checks`` and ``n_surrogates``.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    spindles, slow_waves : str
        The detectors, with their options. None stands for spindles that were given.
    span : (float, float), optional
        That of `cfckit.cooccurrence`.

    Returns
    -------
    Section
        With two paragraphs.
    """
    p, stages = cohort.parameters, searched(nights)
    (low, high), fast = p.band_edges.values()
    where = "throughout" if set(stages) <= {UNSCORED} else f"in {join_words(stages)}"
    origin = (
        f"Spindles were detected by {describe_method(get('detector', spindles))}."
        if spindles
        else "Spindles were given, and where they state no peak it was that of the envelope at "
        f"{fast[0]:g}–{fast[1]:g} Hz."
    )
    within = (
        "within a slow wave"
        if span is None
        else f"{span[0]:g} to {span[1]:g} s from a slow wave's trough"
    )
    checks = get_checks(p.checks)
    checked = (
        f" Each recording that locked was {checked_for(checks)}, at its best channel."
        if checks
        else ""
    )
    text = (
        f"Events were sought {where}, in each channel, and bands were isolated with "
        f"{p.describe('decomposition')}. {origin} Slow waves were detected by "
        f"{describe_method(get('detector', slow_waves))}. The phase of {low:g}–{high:g} Hz was "
        "taken at the peak of every spindle, with 0° at the positive peak, and summed up by the "
        "circular mean and the pairwise phase consistency (Vinck et al., 2010). A spindle counted "
        f"as coupled if it peaked {within}. Both were tested against {p.n_surrogates:,} shifts of "
        "all spindles together, within the good signal of their stage; locking was corrected over "
        f"channels by the largest z-score.{checked} Polarity was checked by the skewness of 0.5–4 "
        "Hz, with a t-test over blocks of 20 s."
    )
    if len(cohort) > 1:
        text += (
            " The cohort was tested by Fisher's combination of the recordings' p-values and by "
            "Rayleigh's test of the participants' phases, each with its p doubled."
        )
    return Section([Methods(cohort.describe()), Methods(text)])

"""Removing artefacts by independent component analysis."""

import warnings
from typing import Annotated, Any, Literal

import mne
import numpy as np
import scipy.stats
from numpy.typing import NDArray
from pydantic import Field

from cfckit.core._errors import AnalysisWarning, check_choice, warn
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.preprocess._cleaning import join_epochs
from cfckit.preprocess._filters import band_pass
from cfckit.preprocess._samples import changed, complete, mixed

Rule = Literal["outliers", "heart_and_eyes", "blinks"]
_MOST_COMPONENTS = 30
_LIKENESS = 0.5


def ica(
    recording: Any,
    *,
    rule: Rule = "outliers",
    variance: Annotated[float, Field(gt=0, le=1)] = 0.95,
    seed: int = 0,
) -> Any:
    """Unmix the brain channels by extended Infomax, and drop the components that are artefacts.

    The unmixing is learned above 1 Hz, where all channels have signal, and applied to the
    recording as it is.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good brain channels are cleaned. The others stay as they are.
    rule : "outliers", "heart_and_eyes" or "blinks"
        "outliers" keeps the principal components that hold `variance`, and drops a component whose
        kurtosis or absolute skewness is over 2 SD from that of the others in over 30% of 5 s
        segments. That takes six components. "heart_and_eyes" drops those that correlate with an ECG
        or EOG channel by over 0.5. "blinks" does so for the EOG or, without one, for a spiky
        component at Fp1 or Fp2. These two unmix at most 30 components, and keep the rest.
    variance : float
        The share of the variance that "outliers" keeps, above 0 and up to 1.
    seed : int
        Fixes Infomax.

    Returns
    -------
    Raw or Epochs
        A copy, whose rank is lower by what was dropped. It is unchanged, with a warning, if there
        are fewer than two live channels or the rule lacks the channel that it goes by.
    """
    check_choice("rule", rule, ("outliers", "heart_and_eyes", "blinks"))
    raw = join_epochs(recording) if isinstance(recording, mne.BaseEpochs) else recording
    names, sfreq = _live(as_signals(raw)), raw.info["sfreq"]
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    wanted = ("eog", "ecg") if rule == "heart_and_eyes" else ("eog",)
    references = [name for name in kinds if kinds[name] in wanted and name not in raw.info["bads"]]
    references = _live(as_signals(raw, picks=references)) if references else []
    frontal = [
        name for name in ("Fp1", "Fp2") if name in names and rule == "blinks" and not references
    ]
    if len(names) < 2 or not (rule == "outliers" or references or frontal):
        lacking = (
            "two channels" if len(names) < 2 else f"a live {' or '.join(wanted).upper()} channel"
        )
        warn(f"ICA was not applied: it needs {lacking}.")
        return recording.copy()

    # Drifts would take up components, so the unmixing is learned above 1 Hz.
    typed = raw.copy().set_channel_types(dict.fromkeys(references, "eeg"), on_unit_change="ignore")
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):  # told of below
        high_passed = band_pass(typed, low=1.0, high=None)
    clean = complete(as_signals(high_passed, picks=names + references))
    types = np.array([kinds[name] for name in names])
    scale = np.array([clean[: len(names)][types == kind].std() for kind in types])[:, None]
    data = clean[: len(names)] / scale
    powers, axes = (part[..., ::-1] for part in np.linalg.eigh(np.cov(data)))
    count = int((powers > 1e-10 * powers[0]).sum())
    enough = int(np.searchsorted(np.cumsum(powers) / powers.sum(), variance)) + 1
    count = min(count, enough if rule == "outliers" else _MOST_COMPONENTS)
    unmixing = (axes[:, :count] / np.sqrt(powers[:count])).T
    if count > 1:
        sample = (unmixing @ data[:, :: max(1, int(sfreq // 128))]).T
        turn = mne.preprocessing.infomax(sample, extended=True, random_state=seed, verbose="error")
        unmixing = turn @ unmixing
    sources, mixing = unmixing @ data, np.linalg.pinv(unmixing)

    if rule == "outliers":
        kept = ~_outliers(sources, round(5 * sfreq))
        projection = mixing[:, kept] @ unmixing[kept]
    else:
        guides = data[[names.index(name) for name in frontal]] if frontal else clean[len(names) :]
        likeness = np.abs(np.corrcoef(sources, guides)[:count, count:]).max(axis=1)
        bad = (likeness > _LIKENESS) & (not frontal or scipy.stats.kurtosis(sources, axis=1) > 2)
        projection = np.eye(len(names)) - mixing[:, bad] @ unmixing[bad]
    return changed(recording, lambda values: mixed(scale * projection / scale.T, values), names)


def _live(signals: Signals) -> list[str]:
    return [signals.channels[row] for row in signals.live]


def _outliers(sources: NDArray[Any], size: int) -> NDArray[np.bool_]:
    if len(sources) < 6:
        warn(
            "So few principal components hold the variance that none can be an outlier among "
            "them, and ICA dropped none. Raise it, as in ica:variance=0.99."
        )
        return np.zeros(len(sources), bool)
    size = min(size, sources.shape[1])
    segments = sources[:, : sources.shape[1] // size * size].reshape(len(sources), -1, size)
    shapes = scipy.stats.kurtosis(segments, axis=2), np.abs(scipy.stats.skew(segments, axis=2))
    # Across components: within one, no 30% of the segments can lie beyond 2 SD.
    return (np.abs(scipy.stats.zscore(shapes, axis=1)) > 2).any(axis=0).mean(axis=1) > 0.3

"""Steps that rescale or recombine channels, independent component analysis among them."""

import warnings
from typing import Annotated, Any, Literal

import mne
import numpy as np
import scipy.stats
from numpy.typing import NDArray
from pydantic import Field
from scipy.spatial.distance import cdist

from cfckit.core._errors import AnalysisWarning, InputError, check_choice, listing, warn
from cfckit.io._channels import brain_channels, types_by_name
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import joined
from cfckit.preprocess._cleaning import changed, complete, join_epochs, mixed, unusable_rows
from cfckit.preprocess._filters import band_pass

Rule = Literal["outliers", "heart_and_eyes", "blinks"]
_MOST_COMPONENTS = 30
_LIKENESS = 0.5


def demean(recording: Any) -> Any:
    """Subtract each brain channel's mean over its good samples.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good EEG, MEG and intracranial channels are changed. The others stay as they are.

    Returns
    -------
    Raw or Epochs
        A copy. Epochs lose one mean over them all, and not each its own.
    """
    good = as_signals(recording)
    mean, _ = _mean_and_spread(good)
    return changed(recording, lambda x: x - mean, good.channels)


def zscore(recording: Any) -> Any:
    """Give each brain channel a mean of 0 and a standard deviation of 1.

    Both are taken over the good samples, and over all epochs together.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good EEG, MEG and intracranial channels are changed. The others stay as they are.

    Returns
    -------
    Raw or Epochs
        A copy, in which those channels keep their types but have no unit. A constant one becomes 0.
    """
    good = as_signals(recording)
    mean, spread = _mean_and_spread(good)
    return changed(recording, lambda x: (x - mean) / np.where(spread > 0, spread, 1), good.channels)


def _mean_and_spread(signals: Signals) -> NDArray[Any]:
    """The mean and the SD of each channel's good samples, shape (2, n_channels, 1)."""
    found = np.zeros((2, len(signals.channels), 1))
    found[0] = np.nan_to_num(signals.samples[:, :1])  # a constant channel's level
    for row in signals.live:
        values = joined(signals.samples[row], signals.good(row))
        found[:, row, 0] = values.mean(), values.std()
    return found


def reference(recording: Any, *, channel: str = "Cz") -> Any:
    """Refer the EEG to one channel, which then drops out, or to the "average".

    Parameters
    ----------
    recording : Raw or Epochs
        Its good channels of the type "eeg" are changed. Bad ones and other types stay as they are,
        and have no part in the average.
    channel : str
        The name of a good EEG channel, or "average".

    Returns
    -------
    Raw or Epochs
        A copy. A gap in the reference, or in any channel of the average, becomes a gap in all, with
        a warning.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> wave = 1e-5 * np.sin(np.arange(1000.0))
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    >>> raw = mne.io.RawArray([3 * wave, wave, 2 * wave], info, verbose="error")
    >>> referred = preprocess.reference(raw, channel="Cz")
    >>> referred.ch_names
    ['Fz', 'Pz']
    >>> np.allclose(referred.get_data(), [2 * wave, wave])
    True
    >>> averaged = preprocess.reference(raw, channel="average")
    >>> np.allclose(averaged.get_data(), [wave, -wave, 0 * wave])
    True
    """
    kinds = types_by_name(recording.info)
    names = [name for name in brain_channels(recording.info) if kinds[name] == "eeg"]
    if names:
        lost = unusable_rows(as_signals(recording, picks=names))
        names = [name for row, name in enumerate(names) if row not in lost]
    if channel == "average" and names:
        return changed(recording, lambda x: x - x.mean(axis=0, keepdims=True), names)
    if channel not in names or len(names) < 2:
        raise InputError(
            f"There is no good EEG channel {channel} to refer others to. Name another in "
            "preprocess, as in reference:channel=average, or leave that step out."
        )
    row = [names.index(channel)]
    return changed(recording, lambda x: x - x[row], names).drop_channels([channel])


def planar_gradients(recording: Any) -> Any:
    """Turn axial MEG fields into gradients along the scalp, which peak above their source.

    The horizontal and the vertical gradient come from each sensor's neighbours (the "sincos"
    method). They are combined along their first principal direction, since their magnitude would
    rectify the signal. Other channels stay as they are.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good channels of the type "mag" are changed. There must be four or more, with positions
        and orientations.

    Returns
    -------
    Raw or Epochs
        A copy, in which those channels keep their names and type. They hold a sum over the
        neighbours in T/m, whose sign is arbitrary. Without such channels, or if the system has
        planar gradiometers already, nothing changes.
    """
    kinds = types_by_name(recording.info)
    names = [name for name in brain_channels(recording.info) if kinds[name] == "mag"]
    if not names or "grad" in kinds.values():
        return recording.copy()
    places = np.array([recording.info["chs"][recording.ch_names.index(n)]["loc"] for n in names])
    points, normals = places[:, :3], places[:, 9:12]
    if len(names) < 4 or not np.isfinite([points, normals]).all() or not normals.any(axis=1).all():
        raise InputError(
            "Planar gradients need four MEG sensors with positions and orientations. Leave that "
            "step out of preprocess."
        )
    distances = cdist(points, points) + np.diag(np.full(len(names), np.inf))
    reach = np.maximum(1.6 * np.median(distances.min(axis=1)), np.sort(distances)[:, 2])
    covariance = np.cov(complete(as_signals(recording, picks=names)))
    weights = np.empty(distances.shape)
    for sensor, z in enumerate(normals / np.linalg.norm(normals, axis=1, keepdims=True)):
        x = np.cross([0, 0, 1], z)
        x = x / np.linalg.norm(x) if np.linalg.norm(x) > 1e-9 else np.array([1.0, 0, 0])
        near = (distances[sensor] <= reach[sensor]) / distances[sensor] ** 2
        both = np.array([x, np.cross(z, x)]) @ (points - points[sensor]).T * near
        both[:, sensor] = -both.sum(axis=1)
        weights[sensor] = principal_filter(both, covariance)
    return changed(recording, lambda values: mixed(weights, values), names)


def principal_filter(filters: NDArray[Any], covariance: NDArray[Any]) -> NDArray[Any]:
    """The mixture of these spatial filters whose output has the most variance."""
    direction = np.linalg.eigh(filters @ covariance @ filters.T)[1][:, -1]
    return direction * np.sign(direction[np.abs(direction).argmax()]) @ filters


def orthogonalize(recording: Any) -> Any:
    """The closest set of uncorrelated signals, which removes all leakage at zero lag.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good brain channels are changed. They must all have signal and be of full rank, which
        they are not after ICA or an average reference.

    Returns
    -------
    Raw or Epochs
        A copy, in the same units. The channels are uncorrelated over the samples at which all have
        signal. A gap in one becomes a gap in all, with a warning.

    References
    ----------
    Colclough et al. (2015), NeuroImage 117:439-448.
    """
    good = as_signals(recording)
    if dead := [name for row, name in enumerate(good.channels) if row not in good.live]:
        raise InputError(
            f"{listing(dead)} has no signal, so the channels are not of full rank. Run "
            "drop_bad_channels before orthogonalize."
        )
    covariance = np.atleast_2d(np.cov(complete(good)))
    sizes = np.sqrt(covariance.diagonal())
    if not sizes.all() or np.linalg.eigvalsh(covariance / np.outer(sizes, sizes))[0] < 1e-9:
        raise InputError(
            "The channels are not of full rank, as after PCA, ICA or an average reference, so they "
            "cannot be orthogonalised together. Use an estimator's option orthogonalize instead."
        )
    # Work in the channels' whitened space, so that a step costs nothing per sample.
    root = sizes[:, None] * np.linalg.cholesky(covariance / np.outer(sizes, sizes))
    lengths: NDArray[Any] = sizes
    for _ in range(200):
        left, _, right = np.linalg.svd(lengths[:, None] * root)
        lengths, before = (root * (left @ right)).sum(axis=1), lengths
        if np.allclose(lengths, before, rtol=1e-9, atol=0):
            break
    weights = lengths[:, None] * (left @ right) @ np.linalg.inv(root)
    return changed(recording, lambda values: mixed(weights, values), good.channels)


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
    kinds = types_by_name(raw.info)
    wanted = ("eog", "ecg") if rule == "heart_and_eyes" else ("eog",)
    references = [name for name in kinds if kinds[name] in wanted and name not in raw.info["bads"]]
    references = _live(as_signals(raw, picks=references)) if references else []
    frontal = [n for n in ("Fp1", "Fp2") if n in names and rule == "blinks" and not references]
    if len(names) < 2 or not (rule == "outliers" or references or frontal):
        guide = f"a live {' or '.join(wanted).upper()} channel"
        warn(f"ICA was not applied: it needs {'two channels' if len(names) < 2 else guide}.")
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

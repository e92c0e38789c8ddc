"""Opening a recording."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import mne

from cfckit.core._errors import InputError
from cfckit.io._channels import mend_channels
from cfckit.io._matrices import agreed_rate, channel_labels, read_matrix
from cfckit.io._sources import from_estimates

SIMULATED = "Simulated by cfckit"  # in the description of a recording that is not real

_MATRIX_SUFFIXES = (".mat", ".npy")
_SUFFIXES = (
    *_MATRIX_SUFFIXES,
    *(".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz", ".cnt", ".mff", ".ds"),
    *(".sqd", ".con", ".nxe", ".cdt", ".nedf", ".lay", "-lh.stc", "-vl.stc", "-stc.h5"),
)


def is_recording(path: Path) -> bool:
    """Whether a path is named like a recording."""
    return path.name.lower().endswith(_SUFFIXES)


def read(
    path: str | PathLike[str],
    *,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Read a recording into memory.

    EEG channels get their standard 10-05 names (``EEG T3`` becomes ``T7``). Channels that are
    named as heart, eye, muscle, trigger or reference get that type, so analyses leave them out.

    Parameters
    ----------
    path : path
        Whatever ``mne.io.read_raw`` opens, MNE or EEGLAB epochs, or a bare ``.mat`` or ``.npy``
        matrix, whose longer axis is time.
    sfreq : float, optional
        The sampling rate in Hz, for a file that does not state it.
    channel_names : list of str, optional
        A name for each channel, in the file's order.

    Returns
    -------
    Raw or Epochs
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Copy or export the recording again.")
    try:
        recording = _open(path, sfreq, channel_names)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside its reader
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"Cannot read {path} ({reason}). Check that the file is whole, and that its suffix "
            "matches its format."
        ) from error
    mend_channels(recording)
    return recording


def _open(
    path: Path, sfreq: float | None, channel_names: Sequence[str] | None
) -> mne.io.BaseRaw | mne.BaseEpochs:
    if path.suffix.lower() in _MATRIX_SUFFIXES:
        return read_matrix(path, sfreq, channel_names)
    recording = _open_with_mne(path)
    agreed_rate(path.name, recording.info["sfreq"], sfreq)
    if channel_names is not None:
        labels = channel_labels(path.name, len(recording.ch_names), channel_names)
        recording.rename_channels(dict(zip(recording.ch_names, labels, strict=True)))
    return recording


def _open_with_mne(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    name = path.name.lower()
    if name.endswith((".stc", "-stc.h5")):
        return from_estimates(mne.read_source_estimate(path))
    if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path, verbose="error")
    try:
        return mne.io.read_raw(path, preload=True, verbose="error")
    except TypeError:
        if not name.endswith(".set"):
            raise
        return mne.read_epochs_eeglab(path, verbose="error")

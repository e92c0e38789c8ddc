"""Opening a recording."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import mne

from cfckit.core._errors import InputError
from cfckit.io._bare import Hints, agreed_rate, channel_labels
from cfckit.io._channels import mend_channels
from cfckit.io._damage import unreadable
from cfckit.io._exports import looks_like_export, read_export
from cfckit.io._formats import BTI_NAME, read_with_mne
from cfckit.io._matrices import read_matrix

SIMULATED = "Simulated by cfckit"  # in the description of a recording that is not real
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")
_MATRIX_SUFFIXES = (".mat", ".npy", ".npz")
_SUFFIXES = (
    *_MATRIX_SUFFIXES,
    *(".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz", ".cnt", ".mff", ".ds"),
    *(".sqd", ".con", ".nxe", ".cdt", ".nedf", ".lay", "-lh.stc", "-vl.stc", "-stc.h5"),
)
_NOT_DATA = (
    r".*[-_](fwd|cov|inv|ica|trans|ave|eve|src|bem|sol|proj|annot|raw-\d+|meg-\d+)\.fif(\.gz)?"
)
_MAIN_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}


def is_recording(path: Path) -> bool:
    """Whether a path is a recording's main file, going by its name and a glance at any text."""
    name = path.name.lower()
    if name.endswith(TEXT_SUFFIXES):
        return looks_like_export(path)
    if name.endswith(".eeg"):  # Nihon Kohden's, unless it has a BrainVision header
        return main_file(path) == path
    named = name.endswith(_SUFFIXES) or re.fullmatch(BTI_NAME, name)
    return bool(named) and not re.fullmatch(_NOT_DATA, name)


def main_file(path: Path) -> Path:
    """The file or folder that stands for a recording, given any of its parts."""
    if path.parent.suffix.lower() == ".ds":
        return path.parent
    if (suffix := _MAIN_FILES.get(path.suffix.lower())) and path.parent.is_dir():
        wanted = path.with_suffix(suffix).name.lower()
        return next(
            (other for other in path.parent.iterdir() if other.name.lower() == wanted), path
        )
    return path


def read(
    path: str | PathLike[str],
    *,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    variable: str | None = None,
    unit: str | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Read a recording into memory.

    EEG channels get their standard 10-05 names (``EEG T3`` becomes ``T7``). Channels that are
    named as heart, eye, muscle, trigger or reference get that type, so analyses leave them out.

    Parameters
    ----------
    path : path
        Any format that MNE reads, FieldTrip data, a ``.mat``, ``.npy`` or ``.npz`` file, or text.
    sfreq : float, optional
        The sampling rate in Hz, for a file that does not state it.
    channel_names : list of str, optional
        A name for each channel, in the file's order. Their number also tells a bare array's axes.
    variable : str, optional
        The array to read, from a file that holds several.
    unit : str, optional
        Such as "uV", for bare numbers whose unit the file does not state. By default volts.

    Returns
    -------
    Raw or Epochs
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Copy or export the recording again.")
    names = [channel_names] if isinstance(channel_names, str) else channel_names
    try:
        recording = _open(
            Hints(main_file(path), sfreq, None if names is None else list(names), variable, unit)
        )
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere inside its reader
        raise unreadable(path, error) from error
    mend_channels(recording)
    return recording


def _open(hints: Hints) -> Any:
    path = hints.path
    if path.suffix.lower() in _MATRIX_SUFFIXES:
        return read_matrix(hints)
    if path.suffix.lower() in TEXT_SUFFIXES:
        return read_export(hints)
    recording = read_with_mne(path)
    agreed_rate(path.name, recording.info["sfreq"], hints.sfreq)
    if hints.channel_names is not None:
        labels = channel_labels(path.name, len(recording.ch_names), hints.channel_names)
        recording.rename_channels(dict(zip(recording.ch_names, labels, strict=True)))
    return recording

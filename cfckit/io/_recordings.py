"""Opening a recording."""

import contextlib
import inspect
import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import mne

from cfckit.core._errors import AnalysisWarning, InputError, warn
from cfckit.core._reader import HINTS, Reader
from cfckit.io._channel_types import set_types_and_names
from cfckit.io._channels import unit_scale
from cfckit.io._files import check_exists, reading
from cfckit.io._loading import leading_part, loaded, merged
from cfckit.io._notes import Passband, note_original_rates, settle_passbands, stated_passbands
from cfckit.io._readers import Found, needing_packages, reader_for
from cfckit.io._samples import (
    Hints,
    Samples,
    agreed_rate,
    as_nodes,
    as_recording,
    channel_labels,
    is_source_estimate,
    time_courses,
)
from cfckit.io._sidecars import apply_sidecars

SIMULATED = "Simulated by cfckit"  # in the description of a recording that is not real


def read(
    path: str | PathLike[str],
    *,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    variable: str | None = None,
    unit: str | None = None,
    reader: str | None = None,
    max_sfreq: float | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Read a recording into memory.

    Pending projectors and BIDS sidecars are applied. EEG channels get their standard 10-05 names
    (``EEG T3`` becomes ``T7``). Channels that record something other than the brain get their own
    type, so analyses leave them out; where that took a guess, a warning names them.

    Parameters
    ----------
    path : path
        A recording, or any of its files, in a format that ``cfckit list reader`` shows.
    sfreq : float, optional
        The sampling rate in Hz, for a file that does not state it.
    channel_names : list of str, optional
        A name for each channel, in the file's order. Their number also tells a bare array's axes.
    variable : str, optional
        The array or the stream to read, from a file that holds several.
    unit : str, optional
        Such as "uV", for bare numbers whose unit the file does not state. By default volts.
    reader : str, optional
        The name of the reader. By default it follows from the file's suffix and content.
    max_sfreq : float, optional
        A continuous recording that is faster is brought down to this rate, or just below, while it
        is read. By default only wide-band recordings of over two million values are, from 8 kHz or
        more to 1250 Hz.

    Returns
    -------
    Raw or Epochs
        MNE's object with its samples loaded, in volts and teslas. It is an Epochs if the file holds
        trials, with what the file says of each as its ``metadata``. What it says of a Raw's events
        is in ``annotations.extras``, from which `cfckit.preprocess.make_epochs` makes metadata.

    Examples
    --------
    A bare array of 50 µV, with what its file cannot state:

    >>> import numpy as np
    >>> import cfckit
    >>> wave = 50 * np.cos(2 * np.pi * 10 * np.arange(2000) / 200)
    >>> np.save("rest.npy", [wave, -wave])
    >>> raw = cfckit.read("rest.npy", sfreq=200, channel_names=["EEG T3", "ECG"], unit="uV")
    >>> raw.ch_names, raw.get_channel_types()
    (['T7', 'ECG'], ['eeg', 'ecg'])
    >>> round(float(raw.get_data().max()), 6)
    5e-05
    """
    path = Path(path).expanduser()
    check_exists(path)
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Copy or export the recording again.")
    found = reader_for(path, reader)
    names = [channel_names] if isinstance(channel_names, str) else channel_names
    hints = Hints(found.path, sfreq, None if names is None else list(names), variable, unit)
    return _opened(found, hints, max_sfreq)


class InMemory(NamedTuple):
    """A Raw, an Epochs or `Samples` that stands in for a file of this name."""

    name: str
    recording: Any

    def read(
        self, *, reader: str | None, max_sfreq: float | None, **hints: Any
    ) -> mne.io.BaseRaw | mne.BaseEpochs:
        """A copy, as `read` would give its file."""
        if reader:
            raise InputError(f"{self.name} is no file, so reader cannot take effect. Leave it out.")

        def copied(path: Path) -> Any:
            return self.recording if isinstance(self.recording, Samples) else self.recording.copy()

        found = Found(Path(self.name), Reader("memory", (".memory",), copied))
        return _opened(found, Hints(found.path, **hints), max_sfreq, is_file=False)


def _opened(found: Found, hints: Hints, max_sfreq: float | None, *, is_file: bool = True) -> Any:
    with _quietly(found):
        with reading(found.path, unless=MemoryError), needing_packages(found):
            recording, rates, passbands = _in_memory(found, hints, max_sfreq)
        is_typed = not is_file or "channels.tsv" in apply_sidecars(recording, found.path)
        if hints.channel_names is not None and hints.channel_names != recording.ch_names:
            labels = channel_labels(found.path.name, len(recording.ch_names), hints.channel_names)
            recording.rename_channels(dict(zip(recording.ch_names, labels, strict=True)))
        if is_file and not all(projector["active"] for projector in recording.info["projs"]):
            recording.apply_proj()
        set_types_and_names(recording, rates, is_typed=is_typed)
        note_original_rates(recording, rates)
        settle_passbands(recording, passbands)
    return recording


@contextlib.contextmanager
def _quietly(found: Found) -> Iterator[None]:
    """Libraries remark on much that has no bearing on an analysis, such as a date of birth."""
    is_bundled = found.reader.provider == "cfckit"  # what another's reader prints is its business
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        mne.use_log_level("error"),
        contextlib.redirect_stdout(io.StringIO() if is_bundled else sys.stdout),
    ):
        yield
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is AnalysisWarning):
        warn(message)


def _in_memory(
    found: Found, hints: Hints, max_sfreq: float | None
) -> tuple[Any, list[float], list[Passband]]:
    """The recording, and the rate and the filters that each of its channels came with."""
    parts = _parts(found, hints)
    leader = leading_part(parts)
    name, is_wideband = found.path.name, found.reader.wideband
    agreed_rate(name, parts[leader].info["sfreq"], hints.sfreq)
    base = loaded(parts[leader], name, max_sfreq, is_wideband)
    # The other channels of a wide-band file, such as accelerometers, can be nearly as large.
    limit = 2 * base.info["sfreq"] if is_wideband else max_sfreq
    parts = [base if n == leader else loaded(p, name, limit, False) for n, p in enumerate(parts)]
    rates = [part.info["sfreq"] for part in parts for _ in part.ch_names]
    passbands = [band for part in parts for band in stated_passbands(part)]
    return merged(parts, leader), rates, passbands


def _parts(found: Found, hints: Hints) -> list[Any]:
    """What the reader gives, as MNE's objects."""
    wanted = inspect.signature(found.reader.read).parameters
    given = {name: getattr(hints, name) for name in HINTS if name in wanted}
    if hints.variable is not None and "variable" not in wanted:
        raise InputError(
            f"{found.path.name} holds one recording, so variable={hints.variable} has nothing to "
            "choose. Leave variable out; picks chooses channels."
        )
    result = found.reader.read(found.path, **{k: v for k, v in given.items() if v is not None})
    parts = list(result) if isinstance(result, list | tuple) else [result]
    if len(parts) > 1:  # the user's rate and names are for the whole
        hints = Hints(hints.path, unit=hints.unit)
    if not parts:
        raise InputError(f"{found.path} holds no continuous signal. Export one with it.")
    return [_as_mne(part, found.reader, hints) for part in parts]


def _as_mne(part: Any, reader: Reader, hints: Hints) -> Any:
    if isinstance(part, Samples):
        return as_recording(part, hints)
    # MNE's objects are in volts and teslas already, so `unit` can only repeat the file's own.
    stated = {unit_scale(unit) for unit in getattr(part, "_orig_units", {}).values()} - {None}
    if hints.unit and unit_scale(hints.unit) not in (stated or {1}):
        raise InputError(
            f"The format of {hints.path.name} has its own units, so unit={hints.unit} cannot take "
            "effect. Leave unit out; it is for bare numbers."
        )
    if is_source_estimate(part):
        (values,), names = time_courses([part])
        return as_nodes(values, names, part.sfreq, part.tmin)
    if not isinstance(part, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"The reader {reader.name} returned {type(part).__name__} for {hints.path.name}. It "
            "must return cfckit.reading.Samples, a Raw or an Epochs."
        )
    return part

"""The codes on trigger channels. They are names, so no filter or unit applies to them."""

from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import warn

_SUMS = ("STI101", "STI 014")  # each holds the single lines beside it as its bits
_WORD, _LOW_BYTE, _HIGH_BYTE = 0xFFFF, 0x00FF, 0xFF00
_MOST_MOVED = 16  # new samples by which a code may give way to its neighbours


def trigger_channels(info: mne.Info) -> list[str]:
    """The channels to take events from, as MNE chooses them."""
    names = [info["ch_names"][index] for index in mne.pick_types(info, stim=True)]
    for name in (mne.get_config("MNE_STIM_CHANNEL"), *_SUMS):
        if names and name in info["ch_names"]:
            return [name]
    return names


def code_onsets(values: NDArray[Any], channel: str) -> list[tuple[int, str]]:
    """The sample at which each code begins, and the code as text. 0 and NaN are no code."""
    codes = np.round(_without_blanks(values), 6)  # single precision leaves 0.1 as 0.100000001
    if _is_analogue(codes):
        codes = np.abs(np.trunc(codes))  # as MNE reads a voltage
    elif channel.casefold() == "status" and not (codes % 1).any():
        codes = _biosemi_inputs(codes.astype(np.int64))
    starts = _run_starts(codes)
    return [(int(at), f"{codes[at]:.15g}") for at in starts[codes[starts] != 0]]


def without_status_bits(code: str) -> list[str]:
    """What `code_onsets` may call a code that MNE reads from BioSemi's Status, such as 65537."""
    if not code.isdecimal() or int(code) < _HIGH_BYTE:
        return []
    is_unplugged = int(code) & _HIGH_BYTE == _HIGH_BYTE
    return [str(int(code) & mask) for mask in ([_WORD, _LOW_BYTE] if is_unplugged else [_WORD])]


def resampled_codes(codes: NDArray[Any], n_new: int) -> NDArray[Any]:
    """One trigger channel on `n_new` samples that span the same time. NaN becomes 0.

    Each code begins at the nearest new sample. Codes that would share one, and the pauses between
    them, follow each other instead. Only where that would move them far are some lost, with a
    warning.

    Examples
    --------
    >>> resampled_codes(np.array([0, 0, 0, 0, 5, 0, 0, 0, 0, 0, 7, 7]), 4).tolist()
    [0, 5, 0, 7]
    """
    codes = _without_blanks(codes)
    if not (len(codes) and n_new):
        return np.zeros(n_new, codes.dtype)
    starts = _run_starts(codes)
    values, nearest = codes[starts], np.rint(starts * (n_new / len(codes))).astype(np.intp)
    nearest = np.minimum(nearest, n_new - 1)
    if not _is_analogue(codes):
        for kept in (np.ones(len(values), bool), _is_needed(values)):
            placed = _one_to_a_sample(nearest[kept], n_new)
            if placed[0] >= 0 and np.abs(placed - nearest[kept]).max() <= _MOST_MOVED:
                return _held(values[kept], placed, n_new)
        warn(
            "Triggers follow each other faster than the new sampling rate can hold, so some were "
            "lost. Select the events before resampling, or choose a higher rate."
        )
    result = _held(values, nearest, n_new)
    samples, first = np.unique(nearest[values != 0], return_index=True)
    result[samples] = values[values != 0][first]
    return result


def _without_blanks(values: NDArray[Any]) -> NDArray[Any]:
    return np.nan_to_num(values, nan=0, posinf=0, neginf=0)


def _run_starts(codes: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])


def _is_analogue(codes: NDArray[Any]) -> bool:
    """Whether fractions change from sample to sample, as a photodiode's do."""
    is_fraction = codes % 1 != 0
    wavers = is_fraction[1:] & is_fraction[:-1] & (codes[1:] != codes[:-1])
    return bool(wavers.sum() > max(10, is_fraction.sum() / 4))


def _biosemi_inputs(status: NDArray[np.int64]) -> NDArray[np.int64]:
    """The 16 trigger inputs, without the amplifier's state in the bits above them."""
    if -_LOW_BYTE <= status.min() < 0:  # someone's own codes, in a column of that name
        return status
    # The inputs that an 8-bit cable leaves unplugged are always high.
    is_unplugged = ((status & _HIGH_BYTE) == _HIGH_BYTE)[status != 0].all()
    return status & (_LOW_BYTE if is_unplugged else _WORD)


def _is_needed(values: NDArray[Any]) -> NDArray[np.bool_]:
    """The runs that are codes, or pauses without which two equal codes would be one."""
    needed: NDArray[np.bool_] = values != 0
    needed[1:-1] |= values[:-2] == values[2:]
    needed[-1] = True  # else the last code would last to the end
    return needed


def _one_to_a_sample(wanted: NDArray[np.intp], n_samples: int) -> NDArray[np.intp]:
    """Sorted samples, moved later until all differ, and earlier where the end is in the way."""
    order = np.arange(len(wanted))
    spare = np.minimum(np.maximum.accumulate(wanted - order), n_samples - len(wanted))
    return np.asarray(spare + order)


def _held(values: NDArray[Any], starts: NDArray[np.intp], n_samples: int) -> NDArray[Any]:
    """Each value from its start to the next, and 0 before the first."""
    lengths = np.diff(starts, prepend=0, append=n_samples)
    return np.repeat(np.insert(values, 0, 0), lengths)

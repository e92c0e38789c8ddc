"""Searching a recording where `pairs` asks, and laying the result out along its links.

A map's dimension ``channel`` holds whatever was measured: channels, regions, or links between
them. With links, the coordinates ``link_source`` and ``link_target`` name the two ends.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.signal
import xarray as xr
from numpy.typing import NDArray

from cfckit.checks._outcome import analytic
from cfckit.cohort._drivers import own_rhythm
from cfckit.cohort._links import ALL, WITHIN, Link
from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError, warn
from cfckit.engine._coupling import coupling
from cfckit.engine._grids import FEWEST_CYCLES
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.parameters._search import SearchParameters
from cfckit.preprocess._cleaning import annotate_gaps, channel_gaps

Array = NDArray[Any]
Band = tuple[float, float]
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_MOST_FINE_LINKS = 64  # with more, the search takes a coarser grid
_SPLICE_ORDER = 8
TOO_REGULAR = 0.7  # of the coupling, that a shift leaves


class Scope(NamedTuple):
    """What `scope` gives.

    Attributes
    ----------
    signal : Raw, or cfckit's own form of it
        The recording with any drivers, for `cfckit.comodulogram` or `cfckit.track`.
    pairs : str, list or dict
        Their argument of that name.
    grid : dict
        The arguments that give `cfckit.comodulogram` its frequencies.
    """

    signal: Any
    pairs: Any
    grid: dict[str, Any]


def scope(recording: Recording, p: SearchParameters) -> Scope:
    """The signal, the pairs of channels and the frequencies that the parameters ask for.

    With over 64 links the search is coarse. With a driver, it goes down to an octave under that
    signal's own rhythm.

    Parameters
    ----------
    recording : cfckit.study.Recording
        Its ``links`` are those of the parameter ``pairs``.
    p : cfckit.study.SearchParameters
        Its ``grid`` gives the frequencies.

    Returns
    -------
    Scope
        ``signal``, ``pairs`` and ``grid``.
    """
    grid, rhythms = dict(p.grid), driving_rhythms(recording)
    if "phase_range" in grid:
        low, high = grid["phase_range"]
        grid["phase_range"] = min([low, *(rhythm / 2 for rhythm in rhythms.values())]), high
        for name, rhythm in rhythms.items():
            if recording.seconds < (needed := FEWEST_CYCLES / rhythm) / np.sqrt(2):
                warn(
                    f"The search cannot reach the rhythm of {name} at about {rhythm:.2g} Hz, which "
                    f"takes {needed:.0f} s. Give more signal, or name the band in band_pairs."
                )
        grid |= {"coarse": True} if len(recording.links) > _MOST_FINE_LINKS else {}
    return Scope(searched_signal(recording), searched_pairs(recording), grid)


def with_drivers(recording: Recording) -> Any:
    """Its Raw, followed by any drivers."""
    if recording.drivers is None:
        return recording.raw
    return recording.raw.copy().add_channels([recording.drivers.copy()], force_update_info=True)


def searched_signal(recording: Recording) -> Any:
    """A high-pass that is stated for the brain's channels does not hold for a driver."""
    if not _driving(recording):
        return recording.raw
    signals = as_signals(raw := with_drivers(recording), picks=raw.ch_names)
    return dataclasses.replace(signals, passband=(0.0, signals.passband[1]))


def searched_pairs(recording: Recording) -> Any:
    links, count = recording.links, len(recording.raw.ch_names)
    if not links:
        return WITHIN
    if any(len(link.pairs) > 1 for link in links.values()):
        return {label: list(link.pairs) for label, link in links.items()}
    is_most = count > 2 and 2 * len(links) >= count * (count - 1) and recording.drivers is None
    return ALL if is_most and len(links) > count else [link.pairs[0] for link in links.values()]


def _driving(recording: Recording) -> list[str]:
    """The sources that may lie outside the brain: no link ends there, and they have no position."""
    pairs = [pair for link in recording.links.values() for pair in link.pairs]
    placed, targets = recording.sensors["x"].dropna().index, {target for _, target in pairs}
    return list(dict.fromkeys(one for one, _ in pairs if one not in targets and one not in placed))


def driving_rhythms(recording: Recording) -> dict[str, float]:
    """The frequency in Hz of each driver's own rhythm."""
    rhythms = {name: own_rhythm(with_drivers(recording), name) for name in _driving(recording)}
    return {name: rhythm for name, rhythm in rhythms.items() if rhythm}


def regularity(recording: Recording) -> dict[str, float]:
    """For each driver, the share of any coupling that the median shift in time leaves."""
    found = {}
    for name, rhythm in driving_rhythms(recording).items():
        signals = as_signals(with_drivers(recording), picks=[name]).only([0])
        turns = np.exp(1j * np.angle(analytic(signals, (rhythm / 1.41, rhythm * 1.41), {})[0]))
        found[name] = float(np.median(abs(np.fft.ifft(abs(np.fft.fft(turns)) ** 2))) / len(turns))
    return found


def too_regular(driver: str, share: float, where: str) -> InputError:
    return InputError(
        f"The rhythm of {driver} is so regular in {where} that a shift in time leaves {share:.0%} "
        "of any coupling, so shifts cannot test whether there is some. Compare conditions or "
        "groups instead, which needs no shifts: cfckit.compare with questions=condition,group."
    )


def by_link(result: xr.Dataset, recording: Recording) -> xr.Dataset:
    """A result of the engine, with the recording's links along ``channel``.

    Parameters
    ----------
    result : Dataset
        Of `cfckit.comodulogram` or `cfckit.track`, with the ``pairs`` of `scope`.
    recording : cfckit.study.Recording
        Without links, the result is returned as it is.

    Returns
    -------
    Dataset
        Its ``channel`` has labels such as "Fz → Oz" and "frontal → parietal".
    """
    if not (links := recording.links):
        return result
    labels, firsts = list(links), [link.pairs[0] for link in links.values()]
    if "source" in result.dims:
        ends = (xr.DataArray(list(side), dims="pair") for side in zip(*firsts, strict=True))
        result = result.sel(dict(zip(("source", "target"), ends, strict=True)))
    if "pair" in result.dims:
        found: list[Any] = list(result["pair"].values)  # the names of pools
        if "source" in result.coords:
            found = list(zip(result["source"].values, result["target"].values, strict=True))
        if found in (labels, firsts):
            result = result.drop_vars(["pair", "source", "target"], errors="ignore")
            return result.rename(pair="channel").assign_coords(channel=labels)
    elif "channel" in result.dims and list(result["channel"].values) == labels:
        return result
    raise InputError(
        "The search is not of the links that pairs names. Give it the signal and the pairs of "
        "cfckit.findings.scope(recording, parameters)."
    )


def with_ends(maps: Labelled, links: Mapping[str, Link]) -> Labelled:
    if not links:
        return maps
    own = [links[label] for label in maps["channel"].values]
    return maps.assign_coords(
        link_source=("channel", [link.source for link in own]),
        link_target=("channel", [link.target for link in own]),
    )


def ends(maps: xr.Dataset | xr.DataArray) -> tuple[Array, Array]:
    """The source and the target of each ``channel``."""
    sources, targets = (maps.coords.get(f"link_{e}", maps["channel"]) for e in ("source", "target"))
    return sources.values, targets.values


def channels_of(
    places: Iterable[str], links: Mapping[str, Link], among: Iterable[str]
) -> list[str]:
    """The channels at either end of these links, as far as they are `among` those."""
    used = dict.fromkeys(c for at in places for c in (links[at].channels if links else [at]))
    known = set(among)
    return [name for name in used if name in known]


def touching(channels: Iterable[str], links: Mapping[str, Link]) -> list[str]:
    """The links that have one of these channels at an end. Without links, the channels."""
    names = dict.fromkeys(channels)
    return [at for at, link in links.items() if names.keys() & link.channels] if links else [*names]


def strongest_pair(recording: Recording, link: Link, slow: Band, fast: Band) -> tuple[str, str]:
    if len(link.pairs) == 1:
        return link.pairs[0]
    raw = with_drivers(recording)
    options: dict[str, Any] = {"pairs": list(link.pairs), "picks": link.channels, "n_jobs": 1}
    depths = coupling(raw, band_pairs=[(slow, fast)], **options)["value"].fillna(0).mean("window")
    return link.pairs[int(depths.values.argmax())]


def spliced(recording: Recording, source: str, target: str, slow: Band, fast: Band) -> Recording:
    """The recording, in which the target's slow waves have given way to the source's.

    The link is then a coupling within one channel, which every check can look at.
    """
    both = as_signals(with_drivers(recording), picks=[source, target])
    rows = [both.channels.index(name) for name in (source, target)]
    raw, gaps = recording.raw.copy(), channel_gaps(both)
    if not (both := both.only(rows)).n_times:
        return recording
    is_alike = source in raw.ch_names and len(set(raw.get_channel_types([source, target]))) == 1
    level = None if is_alike else (slow[0], 4 * slow[1])
    raw[raw.ch_names.index(target)] = with_slow_waves(both, slow, fast, level=level)
    annotate_gaps(raw, {target: gaps[source]} if source in gaps else {})
    return dataclasses.replace(recording, raw=raw)


def with_slow_waves(
    both: Signals, slow: Band, fast: Band, *, level: Band | None, is_signed: bool = True
) -> Array:
    """The second channel, with the slow waves of the first.

    These are scaled to the second's size in the band `level`. If their sign is arbitrary, they get
    the one that agrees with its own.
    """
    crossover, gain = min(np.sqrt(slow[1] * fast[0]), 2 * slow[1]), 1.0
    if level:
        waves = analytic(both, slow, {})
        gain = abs(analytic(both, level, {})[1]).mean() / abs(waves[0]).mean()
        gain *= 1 if is_signed or np.vdot(*waves).real >= 0 else -1
    sos = scipy.signal.butter(_SPLICE_ORDER, crossover, fs=both.sfreq, output="sos")
    values = both.samples[1].astype(float)
    for start, stop in both.unbroken:
        difference = gain * both.samples[0, start:stop] - both.samples[1, start:stop]
        margin = min(stop - start - 1, round(3 * both.sfreq / crossover))
        values[start:stop] += scipy.signal.sosfiltfilt(sos, difference, padlen=margin)
    return values

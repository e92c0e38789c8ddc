"""`cfckit.components`."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import mne
import numpy as np
import xarray as xr

from cfckit.cohort._labels import with_labels
from cfckit.cohort._loading import Recording, only_channels
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import check_count
from cfckit.core._version import __version__
from cfckit.engine._band_series import band_series
from cfckit.engine._bands import check_held, check_segments, resolve_bands, resolve_pairs
from cfckit.findings._component_search import Source, pairs_of_bands, sources_in
from cfckit.findings._verdicts import get_checks
from cfckit.io._annotations import EDGE
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._notes import set_time_axes
from cfckit.io._recordings import read
from cfckit.io._regions import sensor_layout
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes
from cfckit.parameters._search import FindParameters
from cfckit.spatial._search import Bands, Options

_EDGES = ("phase_low", "phase_high", "amplitude_low", "amplitude_high")
_SPATIAL = ("slow_filter", "fast_filter", "slow_pattern", "fast_pattern")


def components(
    data: Any,
    *,
    band_pairs: Sequence[Any] | None = None,
    bands: Any = "dimitriadis",
    n_components: int = 3,
    n_surrogates: int = 200,
    weighted: bool = True,
    alpha: float = 0.05,
    checks: Sequence[str | ArtefactCheck] | None = None,
    time_courses: bool = False,
    seed: int = 0,
    picks: Any = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Find pairs of a slow source and a fast one that it modulates, by fitted spatial filters.

    This needs no head model, does not depend on the reference, and finds far weaker coupling than
    any channel shows. Each significant component is checked. If it is an artefact that can be taken
    out, such as the heart, the rest are sought beneath it. The signal is not otherwise cleaned.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`, with two channels or more. The slow bands of trials lose their mean.
    band_pairs : list of (slow band, fast band), optional
        As in `coupling`. By default, the coarse search of `comodulogram`.
    bands : str or dict
        As in `coupling`: what the names in `band_pairs` mean.
    n_components : int
        For each pair of bands.
    n_surrogates : int
        Each turns the slow signal over in a random half of the time, and is fitted anew.
    weighted : bool
        Whether the test weights each moment by the slow amplitude, as the fit does.
    alpha : float
        Components with a p-value up to this are checked, and the next is tested by itself.
    checks : list of str or ArtefactCheck, optional
        See ``cfckit.names("check")``. By default all that come with cfckit.
    time_courses : bool
        Whether to add ``slow_source`` and ``fast_source``: each filter's output in its band, along
        ``sample``, with epochs end to end.
    seed : int
        Fixes the surrogates.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`.

    Returns
    -------
    Dataset, dims (band_pair, component, channel)
        Strongest first, after any artefact that was taken out. ``pvalue`` is corrected over the
        pairs of bands. ``depth``, from ``depth_low`` to ``depth_high``, is measured in time that
        the filters were not fitted to, and so is 0 on average without coupling. ``verdict``,
        ``fault`` and ``sources`` are empty unless it is significant. The last says whether the two
        patterns, whose cosine is ``similarity``, are of "one" source or "two", or "unclear".
        ``preferred_phase`` is in radians, for a slow pattern whose largest value is positive.
        ``slow_filter`` and ``fast_filter`` weigh the channels, and ``slow_pattern`` and
        ``fast_pattern`` are the sources' sizes at them. Channels that were left out have 0 and NaN.

    Examples
    --------
    Theta in one source drives gamma in another, under twelve channels of noise:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> phase = simulate.drifting_phase(12_000, sfreq=200, frequency=6)
    >>> sources = [np.cos(phase), simulate.modulated_carrier(phase, sfreq=200, frequency=38)]
    >>> patterns = np.random.default_rng(0).normal(size=(12, 2))
    >>> signals = 0.2 * patterns @ sources + simulate.pink_noise((12, 12_000), sfreq=200)
    >>> found = cfckit.components(signals, sfreq=200, band_pairs=[((4, 8), (28, 48))])
    >>> first = found.isel(band_pair=0, component=0)
    >>> first["verdict"].item(), first["sources"].item()
    ('modulation', 'two')
    """
    check_count("n_components", n_components)
    check_count("n_surrogates", n_surrogates)
    if not 1 / (n_surrogates + 1) <= alpha < 1:
        raise InputError(
            f"With n_surrogates={n_surrogates}, no p-value can reach alpha={alpha!r}. Give more "
            "surrogates, and an alpha between 0 and 1."
        )
    chosen = get_checks(FindParameters.model_fields["checks"].default if checks is None else checks)
    if isinstance(data, str | PathLike):
        data, channel_names = read(data, sfreq=sfreq, channel_names=channel_names), None
    signals = as_signals(data, sfreq=sfreq, channel_names=channel_names, picks=picks)
    attrs: dict[str, Any] = report_gaps(signals)
    is_named = band_pairs is not None
    pairs = _named(band_pairs, bands, signals) if is_named else pairs_of_bands(signals, {})
    options = Options(pairs, n_components, n_surrogates, weighted, alpha, seed, n_jobs)
    recording = _as_recording(data, signals)
    found = sources_in(recording, options, chosen)
    used = found[-1].tested.channels
    if lost := [signals.channels[r] for r in signals.live if signals.channels[r] not in used]:
        warn(f"The components are fitted without {listing(lost)}, which have too many gaps.")
    result = as_dataset(found, options, signals.channels)
    if time_courses:
        result = result.assign(_time_courses(result, recording, used))
    return result.assign_attrs(attrs, sfreq=signals.sfreq)


def _named(band_pairs: Any, bands: Any, signals: Signals) -> list[Bands]:
    pairs = resolve_pairs(band_pairs, resolve_bands(bands))
    for slow, fast in pairs:
        if slow.high > fast.low:
            raise InputError(
                f"band_pairs has {slow.name} with {fast.name}. Components need a slow band first, "
                "and a fast band wholly above it."
            )
    check_held([fast for _, fast in pairs], signals)
    check_segments([slow for slow, _ in pairs], signals)
    return [(slow.edges, fast.edges) for slow, fast in pairs]


def _as_recording(data: Any, signals: Signals) -> Recording:
    """The picked channels as they are, with the trials, events, EOG and ECG that the checks use."""
    if isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        with mne.use_log_level("error"):
            data = data.copy().load_data()
    else:
        data = _as_mne(signals)
    tmin = data.tmin if isinstance(data, mne.BaseEpochs) else None
    reading = FindParameters.model_validate({"picks": signals.channels})
    raw, *_ = with_labels(data, reading, signals.name)
    body = [raw.ch_names[row] for row in mne.pick_types(raw.info, eog=True, ecg=True)]
    monitors = only_channels(raw, [name for name in body if name not in signals.channels])
    raw.reorder_channels(signals.channels).info["bads"] = []
    others = set(signals.channels) - set(brain_channels(raw.info))
    raw.set_channel_types(dict.fromkeys(others, "eeg"), on_unit_change="ignore", verbose="error")
    sensors = sensor_layout(raw.info, signals.channels)
    return Recording(signals.name, "", raw, 0, sensors, tmin, monitors)


def _as_mne(signals: Signals) -> Any:
    info, lengths = mne.create_info(signals.channels, signals.sfreq, "eeg"), sizes(signals.pieces)
    if signals.epoched and not np.ptp(lengths):
        trials = np.stack(np.split(signals.samples, len(lengths), axis=1))
        return mne.EpochsArray(trials, info, tmin=signals.tmins[0], verbose="error")
    raw = mne.io.RawArray(signals.samples.copy(), info, verbose="error")
    set_time_axes(raw, signals.pieces[:, 0].tolist(), signals.tmins.tolist())
    return raw.set_annotations(mne.Annotations(signals.pieces[1:, 0] / signals.sfreq, 0, EDGE))


def label_of(bands: Bands) -> str:
    return " × ".join(f"{_rounded(low):g}-{_rounded(high):g} Hz" for low, high in bands)


def _rounded(edge: float) -> float:
    """A user's edges stay as they are, and those of the search get three digits."""
    return edge if round(edge, 3) == edge else float(f"{edge:.3g}")


def as_dataset(found: Sequence[Source], options: Options, channels: list[str]) -> xr.Dataset:
    """Each pair of bands has as many components as every one allows."""
    rows = [[each for each in found if each.tested.bands == bands] for bands in options.band_pairs]
    count = min(options.n_components, *map(len, rows))
    cells = [[_facts(each, channels) for each in row[:count]] for row in rows]
    dims = "band_pair", "component", "channel"
    arrays = {name: np.array([[c[name] for c in row] for row in cells]) for name in cells[0][0]}
    edges = np.reshape(options.band_pairs, (-1, 4)).T
    coords: dict[str, Any] = {
        "band_pair": list(map(label_of, options.band_pairs)),
        "component": np.arange(count),
        "channel": channels,
        **{name: ("band_pair", values) for name, values in zip(_EDGES, edges, strict=True)},
    }
    attrs = {"n_null": options.n_surrogates, "weighted": int(options.weighted)}
    attrs |= {"seed": options.seed}
    return xr.Dataset(
        {name: (dims[: values.ndim], values) for name, values in arrays.items()},
        coords,
        attrs | {"alpha": options.alpha, "cfckit_version": __version__},
    )


def _facts(source: Source, channels: list[str]) -> dict[str, Any]:
    tested, estimate = source.tested, source.estimate
    places = [channels.index(name) for name in tested.channels]
    spatial = {
        name: np.full(len(channels), 0.0 if "filter" in name else np.nan) for name in _SPATIAL
    }
    for name, values in spatial.items():
        values[places] = getattr(tested.component, name)
    return spatial | {
        "pvalue": tested.pvalue,
        "zscore": tested.zscore,
        "depth": estimate.depth,
        "depth_low": estimate.depth_low,
        "depth_high": estimate.depth_high,
        "preferred_phase": tested.component.preferred_phase,
        "verdict": source.verdict,
        "fault": source.judged.fault if source.judged else "",
        "beneath": ", ".join(source.beneath),
        "similarity": source.similarity,
        "sources": source.sources if source.judged else "",
        "n_dimensions": min(tested.component.n_dimensions),
    }


def _time_courses(result: xr.Dataset, recording: Recording, used: list[str]) -> dict[str, Any]:
    signals = as_signals(recording.raw, picks=used)
    signals, courses = signals.only(range(len(used))), {}
    for side, axis in {"slow": "phase", "fast": "amplitude"}.items():
        parts = []
        for _, pair in result.groupby("band_pair"):
            band = pair[f"{axis}_low"].item(), pair[f"{axis}_high"].item()
            series = band_series(signals, band=band)["signal"]
            parts.append(xr.dot(pair[f"{side}_filter"].sel(channel=used), series, dim="channel"))
        whole = xr.concat(parts, "band_pair").sel(band_pair=result["band_pair"])
        courses[f"{side}_source"] = whole
    return courses

"""From sensors to time courses in the brain."""

import functools
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._annotations import from_first_sample, is_break
from cfckit.io._channels import matched_names
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._notes import add_note, copy_time_axes
from cfckit.io._regions import NODES, Node
from cfckit.io._samples import as_nodes, vertex_names
from cfckit.preprocess._cleaning import (
    annotate_gaps,
    blank_hidden_gaps,
    complete,
    laid_out,
    mixed,
    transformed,
)
from cfckit.preprocess._spatial import principal_filter

_MOST_NODES = 1000
BEAMFORMER = "beamformer"
INVERSES = {
    "eloreta": "eLORETA (SNR 3)",
    "minimum_norm": "weighted minimum norm (SNR 3, depth 0.5)",
    BEAMFORMER: "an LCMV beamformer (unit noise gain, 5% regularisation)",
}


def minimum_norm(
    recording: Any,
    *,
    forward: Any,
    noise_cov: Any,
    nodes: Sequence[Any] | None = None,
    snr: float = 3.0,
    depth: float = 0.5,
) -> Any:
    """Depth-weighted minimum-norm time courses, as a Raw or an Epochs with a channel per node.

    A node's time course is the first principal component of its vertices and orientations. That
    keeps the waveform, which a magnitude would rectify. Its sign is arbitrary.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good brain channels are used, as far as the forward model has them. EEG is taken against
        the average reference.
    forward : Forward or path
        The forward model of this recording.
    noise_cov : Covariance or path
        The noise covariance of the same channels.
    nodes : list, optional
        Each is an ``mne.Label``, a ``.label`` file, a vertex's name such as "lh.1234" or "vol.56",
        or its index in the source space. By default all vertices, if there are at most 1,000.
    snr : float
        The assumed signal-to-noise ratio of the amplitude. The regularisation λ² is 1 / snr².
    depth : float
        The exponent of MNE's depth weighting, from 0 (none) to 1.

    Returns
    -------
    Raw or Epochs
        A new one, with channels of the type "dipole" in A m, named after the nodes. A gap in a
        sensor is a gap in every node. A Raw keeps its annotations; Epochs keep their times,
        events and metadata.
    """
    forward, noise_cov = opened(forward, mne.read_forward_solution), opened(noise_cov, mne.read_cov)
    spellings = modelled_sensors(recording, forward)
    picked = recording.copy().load_data().reorder_channels(list(spellings))
    estimate = vertex_filters(picked, spellings, forward, noise_cov, "minimum_norm", snr, depth)
    members = _members(nodes, vertex_names(estimate))
    return as_sources(recording, picked, estimate.data, members, forward, {})


def modelled_sensors(recording: Any, forward: Any) -> dict[str, str]:
    """The forward model's name for each good brain channel, since `read` standardises names."""
    brain = as_signals(recording).channels
    spellings = matched_names(brain, forward["info"]["ch_names"])
    if not spellings:
        raise InputError(
            f"The forward model has {listing(forward['info']['ch_names'], 4)}, and the recording "
            f"{listing(recording.ch_names, 4)}. Give the forward model of this recording."
        )
    modelled = set(forward["info"].get_channel_types())
    kinds = dict(zip(brain, recording.get_channel_types(brain), strict=True))
    if lost := [name for name in brain if name not in spellings and kinds[name] in modelled]:
        warn(f"The forward model lacks {listing(lost)}, so the sources are estimated without them.")
    return {name: spellings[name] for name in brain if name in spellings}


def as_sources(
    recording: Any,
    picked: Any,
    kernel: NDArray[Any],
    members: dict[str, NDArray[np.intp]],
    forward: Any,
    facts: dict[str, tuple[str, tuple[str, ...]]],
) -> Any:
    """A channel for the `members` of each node, from the filters of the `picked` sensors.

    `facts` are the lobe and the neighbours of any node that is a parcel.
    """
    signals, filters = as_signals(picked), {}
    covariance = np.atleast_2d(np.cov(complete(signals)))
    for name, rows in members.items():
        weights = kernel[rows].reshape(-1, len(covariance))
        # A parcel has more sources than there are sensors, and a few rows span the same filters.
        _, sizes, basis = np.linalg.svd(weights, full_matrices=False)
        few = weights if len(weights) <= len(covariance) else sizes[:, None] * basis
        filters[name] = principal_filter(few, covariance) / np.sqrt(len(rows))
    values, gaps = transformed(signals, functools.partial(mixed, np.array(list(filters.values()))))
    report_gaps(signals, signals.live)
    is_raw = isinstance(recording, mne.io.BaseRaw)
    if not is_raw:
        blank_hidden_gaps(values, gaps, signals)
    result = as_nodes(laid_out(values, picked), list(filters), signals.sfreq, picked.times[0])
    result.info["description"] = recording.info["description"]
    points = forward["source_rr"] - (forward["source_rr"].max(0) + forward["source_rr"].min(0)) / 2
    places = {name: tuple(points[rows].mean(axis=0).tolist()) for name, rows in members.items()}
    add_note(result.info, NODES, {n: Node(at, *facts.get(n, ())) for n, at in places.items()})
    if is_raw:
        # Bad segments that name sensors have become the gaps of the nodes.
        named = zip(recording.annotations.ch_names, recording.annotations.description, strict=True)
        keep = [not (channels and is_break(text)) for channels, text in named]
        result.set_annotations(from_first_sample(recording, keep, ch_names=[()] * len(keep)))
        annotate_gaps(result, dict(zip(filters, gaps, strict=True)))
        copy_time_axes(recording, result)
    else:
        result.events, result.event_id = picked.events, picked.event_id
        result.metadata = picked.metadata
    return result


def vertex_filters(
    picked: Any,
    spellings: dict[str, str],
    forward: Any,
    noise_cov: Any,
    inverse: str,
    snr: float = 3.0,
    depth: float = 0.5,
) -> Any:
    """The inverse of a unit signal at each sensor in turn, which is the filter of each vertex."""
    with mne.use_log_level("error"):
        unit = mne.EvokedArray(np.eye(picked.info["nchan"]), picked.info)
        unit.rename_channels(spellings)
        noise_cov = mne.make_ad_hoc_cov(unit.info) if noise_cov is None else noise_cov.copy()
        in_forward = matched_names(noise_cov["names"], unit.ch_names)
        noise_cov["names"] = [in_forward.get(name, name) for name in noise_cov["names"]]
        fixed = mne.forward.is_fixed_orient(forward)
        orientation = None if fixed else "vector"
        try:
            if "eeg" in unit:  # MNE's inverse holds for the average reference
                unit.set_eeg_reference(projection=True)
            if inverse == BEAMFORMER:
                return _beamformer(unit, picked, forward, noise_cov, orientation)
            operator = mne.minimum_norm.make_inverse_operator(
                unit.info, forward, noise_cov, depth=depth, fixed=True if fixed else "auto"
            )
            method = "MNE" if inverse == "minimum_norm" else "eLORETA"
            return mne.minimum_norm.apply_inverse(unit, operator, snr**-2, method, orientation)
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"MNE cannot invert this forward model ({error}). Give a forward model with free "
                "orientations, and a noise covariance of the same channels."
            ) from error


def _beamformer(unit: Any, picked: Any, forward: Any, noise_cov: Any, orientation: Any) -> Any:
    values = complete(as_signals(picked))
    data_cov = mne.Covariance(
        np.cov(values), unit.ch_names, [], unit.info["projs"], values.shape[1]
    )
    options = {"pick_ori": orientation, "weight_norm": "unit-noise-gain-invariant", "rank": "info"}
    filters = mne.beamformer.make_lcmv(unit.info, forward, data_cov, 0.05, noise_cov, **options)
    return mne.beamformer.apply_lcmv(unit, filters)


def _members(nodes: Sequence[Any] | None, names: list[str]) -> dict[str, NDArray[np.intp]]:
    if nodes is None and len(names) > _MOST_NODES:
        raise InputError(f"The source space has {len(names):,} vertices. Choose some with nodes.")
    rows, members = {name: row for row, name in enumerate(names)}, {}
    for node in names if nodes is None else nodes:
        if str(node).endswith(".label"):
            node = opened(node, mne.read_label)
        if isinstance(node, mne.Label):
            name, vertices = node.name, [f"{node.hemi}.{vertex}" for vertex in node.vertices]
        elif str(node).isdigit() and int(node) < len(names):
            name, vertices = names[int(node)], [names[int(node)]]
        elif node in rows:
            name, vertices = node, [node]
        else:
            raise unknown("vertex", node, names)
        if name in members or not rows.keys() & vertices:
            raise InputError(
                f"The node {name} is named twice, or holds no vertex of the source space. Leave "
                "it out."
            )
        members[name] = np.array([rows[vertex] for vertex in vertices if vertex in rows])
    return members


def opened(given: Any, reader: Callable[..., Any]) -> Any:
    if not isinstance(given, str | PathLike):
        return given
    try:
        return reader(Path(given).expanduser(), verbose="error")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {given} ({error}). Check the path and the file.") from error

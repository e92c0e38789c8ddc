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
from cfckit.io._notes import copy_time_axes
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
    forward = _opened(forward, mne.read_forward_solution)
    noise_cov = _opened(noise_cov, mne.read_cov)
    brain = as_signals(recording).channels
    spellings = matched_names(brain, forward["info"]["ch_names"])
    sensors = [name for name in brain if name in spellings]
    if not sensors:
        raise InputError(
            f"The forward model has {listing(forward['info']['ch_names'], 4)}, and the recording "
            f"{listing(recording.ch_names, 4)}. Give the forward model of this recording."
        )
    modelled = set(forward["info"].get_channel_types())
    kinds = dict(zip(brain, recording.get_channel_types(brain), strict=True))
    if lost := [name for name in brain if name not in spellings and kinds[name] in modelled]:
        warn(f"The forward model lacks {listing(lost)}, so the sources are estimated without them.")
    picked = recording.copy().load_data().reorder_channels(sensors)
    estimate = _kernel(picked.info, spellings, forward, noise_cov, snr, depth)
    names, signals = vertex_names(estimate), as_signals(picked)
    covariance, filters = np.atleast_2d(np.cov(complete(signals))), {}
    for name, rows in _members(nodes, names).items():
        weights = estimate.data[rows].reshape(-1, len(sensors))
        filters[name] = principal_filter(weights, covariance) / np.sqrt(len(rows))
    values, gaps = transformed(signals, functools.partial(mixed, np.array(list(filters.values()))))
    report_gaps(signals, signals.live)
    is_raw = isinstance(recording, mne.io.BaseRaw)
    if not is_raw:
        blank_hidden_gaps(values, gaps, signals)
    result = as_nodes(laid_out(values, picked), list(filters), signals.sfreq, picked.times[0])
    result.info["description"] = recording.info["description"]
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


def _kernel(
    info: mne.Info,
    spellings: dict[str, str],
    forward: Any,
    noise_cov: Any,
    snr: float,
    depth: float,
) -> Any:
    """The inverse of a unit signal at each sensor in turn, which is the filter of each vertex.

    `spellings` gives the forward model's name for each sensor, since `read` standardises names.
    """
    with mne.use_log_level("error"):
        unit = mne.EvokedArray(np.eye(info["nchan"]), info)
        unit.rename_channels(spellings)
        noise_cov = noise_cov.copy()
        in_forward = matched_names(noise_cov["names"], unit.ch_names)
        noise_cov["names"] = [in_forward.get(name, name) for name in noise_cov["names"]]
        fixed = mne.forward.is_fixed_orient(forward)
        try:
            if "eeg" in unit:  # MNE's inverse holds for the average reference
                unit.set_eeg_reference(projection=True)
            inverse = mne.minimum_norm.make_inverse_operator(
                unit.info, forward, noise_cov, depth=depth, fixed=True if fixed else "auto"
            )
            orientation = None if fixed else "vector"
            return mne.minimum_norm.apply_inverse(unit, inverse, snr**-2, "MNE", orientation)
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"MNE cannot invert this forward model ({error}). Give a forward model with free "
                "orientations, and a noise covariance of the same channels."
            ) from error


def _members(nodes: Sequence[Any] | None, names: list[str]) -> dict[str, NDArray[np.intp]]:
    if nodes is None and len(names) > _MOST_NODES:
        raise InputError(f"The source space has {len(names):,} vertices. Choose some with nodes.")
    rows, members = {name: row for row, name in enumerate(names)}, {}
    for node in names if nodes is None else nodes:
        if str(node).endswith(".label"):
            node = _opened(node, mne.read_label)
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


def _opened(given: Any, reader: Callable[..., Any]) -> Any:
    if not isinstance(given, str | PathLike):
        return given
    try:
        return reader(Path(given).expanduser(), verbose="error")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {given} ({error}). Check the path and the file.") from error

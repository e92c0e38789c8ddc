"""Source estimates as recordings, with a channel of the type "dipole" for each node."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.io._time_axes import set_time_axes


def is_source_estimate(data: Any) -> bool:
    """Whether this is one of MNE's source estimates, or a list of them."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    return hasattr(first, "vertices") and hasattr(first, "tstep")


def vertex_names(estimate: Any) -> list[str]:
    """Names such as ``lh.1234``, ``rh.56`` and ``vol.789``, in the order of the rows."""
    spaces = [] if "Vol" in type(estimate).__name__ else ["lh", "rh"]
    count = len(estimate.vertices) - len(spaces)
    spaces += ["vol"] if count == 1 else [f"vol{number + 1}" for number in range(count)]
    return [f"{s}.{v}" for s, own in zip(spaces, estimate.vertices, strict=True) for v in own]


def time_courses(estimates: Sequence[Any]) -> tuple[list[NDArray[Any]], list[str]]:
    """Each source estimate's data, and the names of their rows."""
    first, names = estimates[0], vertex_names(estimates[0])
    if first.data.ndim != 2 or np.iscomplexobj(first.data):
        raise InputError(
            "The source estimate holds vectors or complex numbers. Give one real time course per "
            'vertex, as from stc.project("pca")[0].'
        )
    if not any((estimate.data < 0).any() for estimate in estimates):
        raise InputError(
            "The source estimate is never negative, so it holds magnitudes, which have lost their "
            'phase. Compute it with pick_ori="normal", or with cfckit.preprocess.minimum_norm.'
        )
    if any(vertex_names(e) != names or e.tstep != first.tstep for e in estimates[1:]):
        raise InputError("The source estimates differ in vertices or rate. Give each on its own.")
    return [np.asarray(estimate.data, float) for estimate in estimates], names


def from_estimate(estimate: Any) -> Any:
    """A source estimate as a Raw."""
    (values,), names = time_courses([estimate])
    return as_nodes(values, names, estimate.sfreq, estimate.tmin)


def as_nodes(values: NDArray[Any], names: list[str], sfreq: float, tmin: float) -> Any:
    """Time courses (nodes, times) as a Raw, or (epochs, nodes, times) as Epochs."""
    info = mne.create_info(names, sfreq, "dipole")
    if values.ndim == 3:
        return mne.EpochsArray(values, info, tmin=tmin, verbose="error")
    raw = mne.io.RawArray(values, info, verbose="error")
    set_time_axes(raw, [0], [tmin])
    return raw

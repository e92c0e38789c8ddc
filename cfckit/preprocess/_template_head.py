"""A forward model for EEG without an MRI, on the surfaces of fsaverage that come with MNE."""

import functools
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.spatial

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._anatomy import TEMPLATE, Array, read_cortex
from cfckit.io._channels import standard_montage, standard_names

_SHIPPED = Path(mne.__file__).parent / "data" / TEMPLATE
_SOURCES, _CORNERS = 2562, 642  # the first vertices of a surface, which are spread evenly over it
_CONDUCTIVITIES = 0.3, 0.006, 0.3  # S/m, of the scalp, the skull and the brain
_FEWEST_ELECTRODES = 8


def standard_electrodes(names: list[str]) -> dict[str, str]:
    """The 10-05 name of each EEG channel that has one."""
    known = {name: own for name, own in zip(names, standard_names(names), strict=True) if own}
    if len(known) < _FEWEST_ELECTRODES:
        raise InputError(
            f"The template head needs {_FEWEST_ELECTRODES} EEG channels with 10-05 names, and the "
            f"recording has {listing(known) or 'none'}. Name them with channel_names, or give a "
            "forward model."
        )
    if lost := [name for name in names if name not in known]:
        warn(f"The sources are estimated without {listing(lost)}, which have no 10-05 names.")
    return known


@functools.lru_cache(4)
def template_forward(electrodes: tuple[str, ...], atlas: str, folder: Path) -> tuple[Any, Array]:
    """The forward model of these 10-05 electrodes, and the parcel of each of its sources."""
    sides = read_cortex(atlas, TEMPLATE, folder).values()
    points = np.vstack([side.points[:_SOURCES] for side in sides])
    parcels = np.concatenate([side.parcels[:_SOURCES] for side in sides])
    places = {"rr": points[parcels != ""], "nn": np.tile([0.0, 0, 1], ((parcels != "").sum(), 1))}
    with mne.use_log_level("error"):
        info = mne.create_info(list(electrodes), 1.0, "eeg").set_montage(standard_montage())
        sources = mne.setup_volume_source_space(pos=places)
        forward = mne.make_forward_solution(info, TEMPLATE, sources, _conductor(), meg=False)
    return forward, parcels[parcels != ""][forward["src"][0]["vertno"]]


@functools.cache
def _conductor() -> Any:
    """Three shells. MNE ships the inner skull and the scalp, and the skull ends halfway between."""
    (inner,) = mne.read_bem_surfaces(_SHIPPED / f"{TEMPLATE}-inner_skull-bem.fif")
    (head,) = mne.read_bem_surfaces(_SHIPPED / f"{TEMPLATE}-head.fif")
    centre = inner["rr"].mean(axis=0)
    brain, skin = inner["rr"][:_CORNERS] - centre, head["rr"] - centre
    radii, reach = np.linalg.norm(brain, axis=1), np.linalg.norm(skin, axis=1)
    directions = brain / radii[:, None]
    nearest = np.argsort(-directions @ (skin / reach[:, None]).T, axis=1)[:, :3]
    # Towards the face and the neck, the skin is far from any electrode.
    thickness = np.clip(reach[nearest].mean(axis=1) - radii, 0.01, 0.02)
    triangles = scipy.spatial.ConvexHull(directions).simplices
    faces_inwards = np.linalg.det(directions[triangles]) < 0
    triangles[faces_inwards] = triangles[faces_inwards, ::-1]
    fiff = mne.io.constants.FIFF
    kinds = fiff.FIFFV_BEM_SURF_ID_HEAD, fiff.FIFFV_BEM_SURF_ID_SKULL, fiff.FIFFV_BEM_SURF_ID_BRAIN
    shells = [
        {
            "id": kind,
            "sigma": conductivity,
            "coord_frame": inner["coord_frame"],
            "rr": centre + directions * (radii + share * thickness)[:, None],
            "tris": triangles,
            "np": _CORNERS,
            "ntri": len(triangles),
        }
        for kind, conductivity, share in zip(kinds, _CONDUCTIVITIES, (1, 0.5, 0), strict=True)
    ]
    return mne.make_bem_solution([mne.surface.complete_surface_info(shell) for shell in shells])

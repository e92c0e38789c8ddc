"""A cortex and its atlas, from FreeSurfer's folder of subjects."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing

Array = NDArray[Any]
TEMPLATE = "fsaverage"
SIDES = {"lh": "left", "rh": "right"}
_NO_PARCELS = ("unknown", "corpuscallosum", "medial_wall", "background", "?")
# The lobes of Desikan et al. (2006), by the start of a parcel's name. The cingulate is divided.
_LOBES = {
    "frontal": (
        *("superiorfrontal", "rostral", "caudal", "pars", "lateralorbito", "medialorbito"),
        *("precentral", "paracentral", "frontalpole"),
    ),
    "parietal": (
        *("superiorparietal", "inferiorparietal", "supramarginal", "postcentral", "precuneus"),
        *("posteriorcingulate", "isthmus"),
    ),
    "temporal": (
        *("superiortemporal", "middletemporal", "inferiortemporal", "bankssts", "fusiform"),
        *("transverse", "entorhinal", "temporalpole", "parahippocampal"),
    ),
    "occipital": ("lateraloccipital", "lingual", "cuneus", "pericalcarine"),
    "insula": ("insula",),
}


class Hemisphere(NamedTuple):
    """The white surface in metres, and each vertex's parcel, which is "" on the medial wall."""

    points: Array
    triangles: Array
    parcels: Array


def is_volume(atlas: str) -> bool:
    return atlas.endswith((".mgz", ".nii", ".nii.gz"))


def nibabel() -> Any:
    try:
        import nibabel as library
    except ImportError:
        raise InputError(
            "Reading an atlas needs nibabel. Install it with: pip install 'cfckit[sources]'"
        ) from None
    return library


def subjects_folder(given: str | Path | None) -> Path:
    """By default MNE's setting, or where `mne.datasets.fetch_fsaverage` puts the template."""
    fetched = Path(mne.get_config("MNE_DATA") or "~/mne_data") / "MNE-fsaverage-data"
    return Path(given or mne.get_config("SUBJECTS_DIR") or fetched).expanduser()


@functools.lru_cache(4)
def read_cortex(atlas: str, subject: str, folder: Path) -> dict[str, Hemisphere]:
    """By "lh" and "rh". A parcel is named as in MNE, such as "precuneus-lh"."""
    reader, cortex = nibabel(), {}
    for side in SIDES:
        file = folder / subject / "label" / f"{side}.{atlas}.annot"
        if not file.is_file():
            raise _no_atlas(file, subject)
        try:
            codes, _, names = reader.freesurfer.read_annot(file)
            points, triangles = _white_surface(folder, subject, side)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(
                f"Cannot read the cortex of {subject} in {folder} ({error})."
            ) from None
        texts = [name.decode() for name in names]
        labels = ["" if t.casefold().startswith(_NO_PARCELS) else f"{t}-{side}" for t in texts]
        parcels = np.array([*labels, ""])[codes[: len(points)]]
        cortex[side] = Hemisphere(points / 1000, triangles, parcels)
    return cortex


def _white_surface(folder: Path, subject: str, side: str) -> tuple[Array, Array]:
    """Of the template, the coarser fsaverage5 will do: its vertices are the first of fsaverage."""
    coarse = folder / f"{TEMPLATE}5" / f"white_{SIDES[side]}.gii.gz"
    if subject == TEMPLATE and coarse.is_file():
        return nibabel().load(coarse).agg_data(("pointset", "triangle"))
    return nibabel().freesurfer.read_geometry(folder / subject / "surf" / f"{side}.white")


def _no_atlas(file: Path, subject: str) -> InputError:
    if others := sorted(each.name[3:-6] for each in file.parent.glob("lh.*.annot")):
        return InputError(f"There is no atlas {file}. Choose from {listing(others)}.")
    remedy = "Name FreeSurfer's folder of subjects with subjects_dir."
    if subject == TEMPLATE:
        remedy += " To download the template once, call mne.datasets.fetch_fsaverage()."
    return InputError(f"There is no atlas {file}. {remedy}")


def touching_parcels(hemisphere: Hemisphere) -> dict[str, tuple[str, ...]]:
    """For each parcel, those that it shares an edge of the surface with."""
    names, codes = np.unique(hemisphere.parcels, return_inverse=True)
    corners, touch = codes[hemisphere.triangles], np.zeros((len(names), len(names)), bool)
    touch[corners, np.roll(corners, 1, axis=1)] = True
    touch = (touch | touch.T) & (names != "") & ~np.eye(len(names), dtype=bool)
    return {
        name: tuple(names[row].tolist()) for name, row in zip(names.tolist(), touch, strict=True)
    }


def lobe_of(parcel: str) -> str:
    """Such as "left frontal", or nothing for a name that is not Desikan and Killiany's."""
    name, _, side = parcel.rpartition("-")
    lobe = next((lobe for lobe, starts in _LOBES.items() if name.startswith(starts)), "")
    return f"{SIDES[side]} {lobe}" if lobe and side in SIDES else ""

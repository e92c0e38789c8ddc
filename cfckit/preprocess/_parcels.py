"""From sensors to the named parcels of an atlas."""

import functools
from pathlib import Path
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError, check_choice
from cfckit.io._anatomy import (
    SIDES,
    TEMPLATE,
    Array,
    is_volume,
    lobe_of,
    nibabel,
    read_cortex,
    subjects_folder,
    touching_parcels,
)
from cfckit.io._inputs import as_signals
from cfckit.preprocess._inverse import (
    BEAMFORMER,
    INVERSES,
    as_sources,
    modelled_sensors,
    opened,
    vertex_filters,
)
from cfckit.preprocess._template_head import standard_electrodes, template_forward

_NO_GREY_MATTER = ("unknown", "white-matter", "vent", "csf", "vessel", "plexus", "wm-", "cc_")


def parcels(
    recording: Any,
    *,
    atlas: str = "aparc",
    inverse: str = "eloreta",
    forward: Any = None,
    noise_cov: Any = None,
    subjects_dir: Any = None,
) -> Any:
    """The time course of each parcel of an atlas, as a Raw or an Epochs with a channel for each.

    It is the first principal component of the parcel's sources and orientations, and its sign is
    arbitrary. Parcels leak into each other, as sensors do. This needs the extra ``sources``.

    Parameters
    ----------
    recording : Raw or Epochs
        Its good brain channels are used. EEG is taken against the average reference.
    atlas : str or path
        The name of the subject's annotation, such as "aparc" or "aparc.a2009s". Or the file of a
        labelled volume in the subject's MRI, such as ``aseg.mgz``, with FreeSurfer's codes.
    inverse : "eloreta", "minimum_norm" or "beamformer"
        MNE's eLORETA or depth-weighted minimum norm, at an SNR of 3; or its LCMV beamformer, with
        unit noise gain and 5% regularisation.
    forward : Forward or path, optional
        The forward model of this recording. By default, EEG with 10-05 names is placed on the
        template fsaverage, in a head of three shells.
    noise_cov : Covariance or path, optional
        By default the noise is taken to be the same at all sensors of a type.
    subjects_dir : path, optional
        FreeSurfer's folder of subjects. By default MNE's, into which
        `mne.datasets.fetch_fsaverage` downloads the template.

    Returns
    -------
    Raw or Epochs
        As of `minimum_norm`, with names such as "precuneus-lh". In a study, parcels that touch are
        neighbours, and their lobes are regions.
    """
    check_choice("inverse", inverse, INVERSES)
    atlas, folder = str(atlas), subjects_folder(subjects_dir)
    noise_cov, subject = opened(noise_cov, mne.read_cov), TEMPLATE
    is_template = forward is None
    if is_template:
        if is_volume(atlas):
            raise InputError(
                "The template head has sources on the cortex only. Give a forward model."
            )
        brain = as_signals(recording).channels
        kinds = zip(brain, recording.get_channel_types(brain), strict=True)
        spellings = standard_electrodes([name for name, kind in kinds if kind == "eeg"])
        forward, labels = template_forward(tuple(spellings.values()), atlas, folder)
    else:
        forward = opened(forward, mne.read_forward_solution)
        spellings, subject = modelled_sensors(recording, forward), _subject_of(forward)
        labels = (
            _in_volume(forward, atlas) if is_volume(atlas) else _on_cortex(forward, atlas, folder)
        )
    picked = recording.copy().load_data().reorder_channels(list(spellings))
    if is_template and noise_cov is None and inverse != BEAMFORMER:
        filters = _template_filters(tuple(spellings.values()), atlas, folder, inverse)
    else:
        filters = vertex_filters(picked, spellings, forward, noise_cov, inverse).data
    members = {name: np.flatnonzero(labels == name) for name in sorted(set(labels.tolist()) - {""})}
    if not members:
        raise InputError(f"No source of the forward model lies in a parcel of {atlas}. Check both.")
    beside: dict[str, tuple[str, ...]] = {}
    for side in () if is_volume(atlas) else read_cortex(atlas, subject, folder).values():
        beside |= touching_parcels(side)
    facts = {name: (lobe_of(name), beside.get(name, ())) for name in members}
    return as_sources(recording, picked, filters, members, forward, facts)


@functools.lru_cache(4)
def _template_filters(electrodes: tuple[str, ...], atlas: str, folder: Path, inverse: str) -> Array:
    """They are the same for every recording of a cohort."""
    forward, _ = template_forward(electrodes, atlas, folder)
    info = mne.create_info(list(electrodes), 1.0, "eeg")
    blank = mne.io.RawArray(np.zeros((len(electrodes), 1)), info, verbose="error")
    return vertex_filters(blank, {name: name for name in electrodes}, forward, None, inverse).data


def _subject_of(forward: Any) -> str:
    return forward["src"][0].get("subject_his_id") or TEMPLATE


def _on_cortex(forward: Any, atlas: str, folder: Path) -> Array:
    """The parcel of each source."""
    if forward["src"].kind != "surface":
        raise InputError(
            f"{atlas} is an atlas of the cortex, but the forward model's sources fill a volume. "
            "Give a labelled volume as atlas, such as the subject's aparc+aseg.mgz."
        )
    cortex = read_cortex(atlas, _subject_of(forward), folder)
    sides = list(zip(map(cortex.get, SIDES), forward["src"], strict=True))
    if any(side is None or own["vertno"].max() >= len(side.parcels) for side, own in sides):
        raise InputError(f"The forward model is not of the cortex in {folder}. Check subjects_dir.")
    return np.concatenate([side.parcels[own["vertno"]] for side, own in sides if side])


def _in_volume(forward: Any, atlas: str) -> Array:
    """The structure of grey matter in which each source lies."""
    reader = nibabel()
    try:
        image = reader.load(Path(atlas).expanduser())
        codes = np.asarray(image.dataobj)
    except (OSError, EOFError, reader.filebasedimages.ImageFileError) as error:
        raise InputError(f"Cannot read {atlas} ({error}). Check the path and the file.") from None
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    millimetres = 1000 * mne.transforms.apply_trans(to_mri, forward["source_rr"])
    header = reader.MGHImage(codes.astype(np.int32), image.affine).header
    to_voxels = np.linalg.inv(header.get_vox2ras_tkr())
    voxels = mne.transforms.apply_trans(to_voxels, millimetres).round().astype(int)
    found = codes[*np.clip(voxels, 0, np.array(codes.shape) - 1).T]
    names = {
        code: name
        for name, code in mne.read_freesurfer_lut()[0].items()
        if not any(word in name.casefold() for word in _NO_GREY_MATTER)
    }
    return np.array([names.get(code, "") for code in found.astype(int).tolist()])

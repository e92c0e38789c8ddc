"""What tells one recording's content from any other's."""

import hashlib
from pathlib import Path

import mne
import numpy as np

from cfckit.cohort._settings import Settings


def digest_of(raw: mne.io.BaseRaw, participant: str, parameters: Settings) -> str:
    """The content as it was read, which covers every part and sidecar, and added annotations.

    In source space it also covers the files of the head model, as they are now.
    """
    info, marks = raw.info, raw.annotations
    facts = [
        info["sfreq"],
        info["ch_names"],
        raw.get_channel_types(),
        info["bads"],
        info["description"],
        info.get("temp"),
        (marks.onset - raw.first_time).tolist(),
        marks.duration.tolist(),
        marks.description.tolist(),
        marks.ch_names.tolist(),
    ]
    digest = hashlib.sha256(repr(facts).encode())
    for values in (raw.get_data(), [channel["loc"] for channel in info["chs"]]):
        digest.update(np.ascontiguousarray(values).data)
    labels = [name for name in parameters.nodes or [] if name.endswith(".label")]
    for path in map(Path, [*head_model(participant, parameters), *labels]):
        if path.is_file():  # what reads it says so if it is not
            digest.update(path.read_bytes())
    return digest.hexdigest()


def head_model(participant: str, parameters: Settings) -> list[str]:
    """The paths of this participant's forward model and noise covariance, if the study has them."""
    paths = filter(None, [parameters.forward, parameters.noise_cov])
    return [path.replace("{participant_id}", participant) for path in paths]

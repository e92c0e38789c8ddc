"""Simulated recordings, labelled as such, and their cohort on disk."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cfckit.io._channels import standard_montage
from cfckit.io._recordings import SIMULATED

CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)


def scalp_recording(
    sources: NDArray[Any],
    *,
    sfreq: float,
    channel_names: Sequence[str] = CHANNELS,
    leakage: float = 0.1,
) -> mne.io.BaseRaw:
    """EEG from one source under each electrode, marked as simulated.

    Parameters
    ----------
    sources : ndarray of float, shape (n_channels, n_times)
        In units of 10 µV.
    sfreq : float
        The sampling rate, in Hz.
    channel_names : list of str
        A 10-05 name for each source. By default `CHANNELS`, the 19 of the 10-20 system.
    leakage : float
        Volume conduction: the share of a source that an electrode 6 cm away picks up, with no
        lag. With 0, the channels need no 10-05 names.

    Returns
    -------
    Raw
        EEG channels in V, with no montage set. The mark is in ``info["description"]``.
    """
    if leakage:
        known = standard_montage().get_positions()["ch_pos"]
        points = np.array([known[name] for name in channel_names])
        sources = leakage ** (cdist(points, points) / 0.06) @ sources
    info = mne.create_info(list(channel_names), sfreq, "eeg")
    info["description"] = SIMULATED
    return mne.io.RawArray(sources * 1e-5, info, verbose="error")


def write_cohort(
    folder: Path | str, recordings: Iterable[tuple[Mapping[str, Any], mne.io.BaseRaw, Any]]
) -> None:
    """Write recordings as FIF, with ``participants.tsv`` and ``ground_truth.json``.

    Parameters
    ----------
    folder : path
        Made if it is missing. The two tables are overwritten, but a recording that exists already
        is an error.
    recordings : iterable of (dict, Raw, object)
        Each item is a row of the table, its recording, and what was planted in it, as anything that
        JSON can hold. The row's ``participant_id`` and any ``condition`` and ``session`` name the
        file, which the table gives in the column ``file``.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows, truths = [], {}
    for row, raw, truth in recordings:
        parts = [row[key] for key in ("participant_id", "condition", "session") if key in row]
        file = "_".join(map(str, parts)) + "_raw.fif"
        raw.save(folder / file, buffer_size_sec=30, verbose="error")
        rows.append({**row, "file": file})
        truths[file] = truth
    pd.DataFrame(rows).to_csv(folder / "participants.tsv", sep="\t", index=False)
    content = json.dumps({"simulated": True, "recordings": truths}, indent=1)
    (folder / "ground_truth.json").write_text(content, encoding="utf-8")

"""The search of components with its checks, and how it grows with the length.

Real EEG is looped to the length needed, with noise so that no loop repeats another.
"""

import os
import warnings
from pathlib import Path

import mne
import numpy as np
from measuring import row, timed

import cfckit

DATA = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = {19: "eegmat/Subject01_1.edf", 64: "eegmmidb/S001R01.edf"}


def looped(n_channels: int, minutes: int) -> mne.io.BaseRaw:
    raw = cfckit.preprocess.trim_flat_ends(
        cfckit.read(DATA / FILES[n_channels]).pick(range(n_channels))
    )
    shape = n_channels, round(60 * minutes * raw.info["sfreq"])
    values = raw.get_data().take(np.arange(shape[1]), axis=1, mode="wrap")
    values += 1e-7 * np.random.default_rng(0).normal(size=shape)
    return mne.io.RawArray(values, raw.info, verbose="error")


def main() -> None:
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    cfckit.components(looped(19, 1))
    for n_channels in FILES:
        short, long = (looped(n_channels, minutes) for minutes in (3, 30))
        seconds, more = (
            timed(lambda raw=raw: cfckit.components(raw), 2)[0] for raw in (short, long)
        )
        job = f"The search of components with checks, {n_channels} channels × 3 min of EEG"
        row(job, seconds, f"30 min take {more:.3g} s", f"{more / seconds:.1f} times")


if __name__ == "__main__":
    main()

"""What the components of public scalp EEG are, and whether any that follows the ECG passes.

    python validation/real_components.py [--write]

Recordings get an average reference, and no ECG. The students and children are the unseen half.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.signal
from joblib import Parallel, delayed
from manual_page import print_table
from null_recordings import DATA, Array
from recordings import ADHD_CHANNELS

import cfckit
from cfckit import preprocess

CHILDREN = {"sfreq": 128, "channel_names": ADHD_CHANNELS.split(",")}
SETS = {
    "Students at rest": (sorted(DATA.glob("eegmat/*_1.edf"))[1::2], 19, {}),
    "Students, counting": (sorted(DATA.glob("eegmat/*_2.edf"))[1::2], 19, {}),
    "One adult, 64 channels": (sorted(DATA.glob("eegmmidb/*.edf")), 64, {}),
    "Children": (sorted(DATA.glob("adhd/*/*.mat"))[1::2], 19, CHILDREN),
}


def follows(ecg: Array, wave: Array, edges: list[float], rate: float) -> bool:
    sos = scipy.signal.butter(4, edges, "band", fs=rate, output="sos")
    envelopes = abs(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sos, [ecg, wave])))
    return bool(np.corrcoef(envelopes)[0, 1] > 0.6)


def significant(file: Path, n_channels: int, reading: dict[str, Any]) -> pd.DataFrame:
    """From the strongest down."""
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        whole = preprocess.remove_lines(preprocess.trim_flat_ends(cfckit.read(file, **reading)))
        raw = whole.copy().pick(range(n_channels)).set_eeg_reference(verbose="error")
        found = cfckit.components(raw, n_jobs=1)
    table = found.drop_dims("channel").to_dataframe().query("pvalue <= 0.05").assign(is_ecg=False)
    for cell, row in table.iterrows() if "ecg" in whole else ():
        weights = found["fast_filter"].sel(band_pair=cell[0], component=cell[1])
        wave = weights.values @ raw.get_data(list(weights["channel"].values))
        edges = [row["amplitude_low"], row["amplitude_high"]]
        table.loc[cell, "is_ecg"] = follows(
            whole.get_data("ecg")[0], wave, edges, raw.info["sfreq"]
        )
    return table.sort_values("zscore", ascending=False).reset_index()


def commonest(names: Iterator[str], count: int) -> str:
    return "; ".join(f"{name} in {n}" for name, n in Counter(names).most_common(count))


def rows() -> Iterator[list[str]]:
    yield [
        *("Recordings", "With a component", "The strongest one's fault", "With `modulation`"),
        *("Its commonest bands", "Components that follow the ECG"),
    ]
    for name, (files, *settings) in SETS.items():
        found = Parallel(-1)(delayed(significant)(file, *settings) for file in files)
        found = [table for table in found if len(table)]
        passed = [table.query("verdict == 'modulation'") for table in found]
        hearts = [verdict for table in found for verdict in table.query("is_ecg")["verdict"]]
        yield [
            *(name, f"{len(found)} of {len(files)}"),
            commonest((f"`{t['fault'][0]}`" if t["fault"][0] else "none" for t in found), 20),
            str(sum(len(table) > 0 for table in passed)),
            commonest((bands for table in passed for bands in table["band_pair"].unique()), 2),
            f"{len(hearts)}, and {hearts.count('modulation')} `modulation`" if hearts else "",
        ]


if __name__ == "__main__":
    print_table(rows(), "components, public" if "--write" in sys.argv else None)

"""Draw the manual's pictures: those of the tutorials by their own code, and the README's.

Usage: python docs/_tools/pictures.py [NAME ...]. It needs the recordings of docs/validation.md.
"""

import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pages
import pandas as pd
import PIL.Image
import stand_ins

import cfckit
from cfckit import preprocess, viz

DATA = Path(os.environ.get("CFCKIT_DATA", pages.ROOT.parent / "shared" / "data")).absolute()
DOWNLOADS: dict[str, Callable[[Path], None]] = {
    "one-recording": lambda folder: stand_ins.as_eegbci(stand_ins.one_adult(DATA), folder),
    "two-conditions": lambda folder: stand_ins.as_eegbci(stand_ins.students(DATA), folder),
    "sleep": lambda folder: stand_ins.as_sleep_edf(stand_ins.simulated_night(), folder),
    "plugin": lambda folder: None,
}


def tutorial(name: str) -> None:
    """Run one tutorial on its stand-ins."""
    DOWNLOADS[name](Path.cwd())
    os.environ["MNE_DATA"] = str(Path.cwd())
    pages.run(pages.TUTORIALS / f"{name}.md")


def _patient(file: Path) -> Any:
    return preprocess.reject(cfckit.read(file, sfreq=125))


@viz.style()
def anaesthesia() -> None:
    """Slow–alpha coupling during surgery: in the first two panels one person's, then everyone's."""
    slow, alpha = bands = (0.3, 1.5), (8, 14)
    figure, (left, middle, right) = viz.panels(3, size=(3.3, 2.7))
    raw = _patient(DATA / "anaesthesia" / "case3.mat")
    phase = cfckit.band_series(raw, band=slow)["phase"]
    viz.plot_phase_amplitude(phase, cfckit.band_series(raw, band=alpha)["amplitude"], ax=left)
    left.set(title="Alpha follows the slow wave", ylim=(0.85, 1.17))

    course = cfckit.track(raw, band_pairs=[bands]).squeeze()
    minutes = course["time"] / 60
    middle.fill_between(minutes, 100 * course["depth_low"], 100 * course["depth_high"], alpha=0.3)
    middle.plot(minutes, 100 * course["depth"])
    middle.set(title="It comes and goes", xlabel="Time (min)", ylabel="Depth (%)", ylim=(0, None))

    angles = {}
    for file in sorted((DATA / "anaesthesia").glob("*.mat")):
        found = cfckit.coupling(_patient(file), estimator="depth", band_pairs=[bands])
        angles[file.stem] = found["preferred_phase"].item()
    viz.plot_phases(pd.Series(angles), ax=right)
    figure.axes[-1].set_title(f"Its phase in {len(angles)} people")
    figure.savefig("anaesthesia.png")


def main(names: list[str]) -> None:
    mpl.use("agg")
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    mpl.rcParams["savefig.dpi"] = 150
    for name in names or [*DOWNLOADS, "anaesthesia"]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if name in DOWNLOADS:
                tutorial(name)
            else:
                anaesthesia()
            target = pages.TUTORIALS if name in DOWNLOADS else pages.TUTORIALS.parent
            for picture in Path().glob("*.png"):
                with PIL.Image.open(picture) as image:
                    image.convert("RGB").quantize(256).save(target / picture, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])

"""How time and memory grow with length and participants; the cache; starting up; compiling."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import peak_gb, row, timed

import cfckit


def one_length(seconds):
    """Runs in a process of its own, for its peak memory."""
    data = np.random.default_rng(0).standard_normal((32, seconds * 170), np.float32)
    cfckit.dominant_modes(data[:2, :30_000], sfreq=170)
    before = peak_gb()
    time, modes = timed(lambda: cfckit.dominant_modes(data, sfreq=170))
    print(time, peak_gb() - before - modes.nbytes / 1e9)


def run(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, check=True
    ).stdout


def main(folder):
    (short, little), (long, much) = (map(float, run(__file__, s).split()) for s in (600, 6000))
    memory = f"beyond signal and result, {much:.2f} GB against {little:.2f}"
    row(
        "Dominant modes, 32 channels × 6,000 s",
        long,
        f"600 s take {short:.3g} s",
        f"{long / short:.1f} times; {memory}",
    )

    def study(count, **more):
        settings = {
            "n_participants": count,
            "picks": "F3,P4,F4,T7",
            "n_permutations": 0,
            "n_repeats": 2,
        }
        page = cfckit.report("dominant-modes", out=folder / "report", **settings, **more)
        return json.loads(page.with_name("summary.json").read_text("utf-8"))["cache"]

    os.environ["XDG_CACHE_HOME"] = str(folder)
    few, many = timed(lambda: study(4, cache=False))[0], timed(lambda: study(40))[0]
    row("A small study of 40 participants", many, f"4 take {few:.3g} s", f"{many / few:.1f} times")
    again, counts = timed(lambda: study(40, classifier="logistic"))
    row("The same with another classifier", again, "", f"{counts['computed']} results recomputed")

    for title, arguments in (
        ("import cfckit", ["-c", "import cfckit"]),
        ("cfckit --help", ["-m", "cfckit", "--help"]),
    ):
        row(f"`{title}`", timed(lambda a=arguments: run(*a), 5)[0], "", "with Python's own start")
    code = (
        "import cfckit as c; c.dominant_modes(c.simulate.pink_noise((2, 9999), sfreq=128), "
        "sfreq=128)"
    )
    cold, warm = (
        timed(lambda: run("-c", code, NUMBA_CACHE_DIR=str(folder / "numba")))[0] for _ in range(2)
    )
    row(
        "Compiling for dominant modes, on the first run only",
        cold - warm,
        "",
        "not in the times above",
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        one_length(int(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as name:
            main(Path(name))

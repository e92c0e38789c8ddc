"""How the time to match files to participants grows, for each way of giving a cohort.

The files are empty, since none is opened. Give the smaller number of participants as an argument;
the default is 300. Ten times as many should take at most 12 times as long.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from measuring import row, tenfold

from cfckit.cohort._listing import list_recordings


class Layout(NamedTuple):
    """Paths and cells, in which {0} is a participant's number and {1} the group."""

    files: tuple[str, ...]
    columns: dict[str, str] | None = None
    annotations: str | None = None


EDF = ("sub-{0}_rest.edf",)
BRAINVISION = tuple(f"sub-{{0}}_rest.{suffix}" for suffix in ("vhdr", "eeg", "vmrk"))
SCORED = (*EDF, "sub-{0}_stages.edf")
BIDS = "sub-{0}/ses-a/meg/sub-{0}_ses-a_task-rest"
LAYOUTS = {
    "a table without files": Layout(EDF, {}),
    "a table of files": Layout(EDF, {"file": "sub-{0}_rest.edf"}),
    "a table of files in the wrong case": Layout(EDF, {"file": "SUB-{0}_rest.EDF"}),
    "a table of files without suffix": Layout(EDF, {"file": "sub-{0}_rest"}),
    "a table and BrainVision files": Layout(BRAINVISION, {}),
    "a table and a pattern of annotations": Layout(SCORED, {}, "{participant_id}_stages.edf"),
    "a table with a column of annotations": Layout(SCORED, {"annotations": "sub-{0}_stages.edf"}),
    "BIDS with sessions.tsv": Layout((f"{BIDS}_meg.fif", "sub-{0}/sub-{0}_sessions.tsv"), {}),
    "one folder": Layout(EDF),
    "a folder per group": Layout(("{1}/sub-{0}.edf",)),
}


def write(folder: Path, layout: Layout, count: int) -> None:
    columns = {"participant_id": "sub-{0}", "group": "{1}", "age": "{0}"} | (layout.columns or {})
    lines = ["\t".join(columns)]
    for number in range(count):
        values = f"{number:05}", ("patients", "controls")[number % 2]
        lines.append("\t".join(columns.values()).format(*values))
        for name in layout.files:
            path = folder / name.format(*values)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("session_id\tscore\nses-a\t1\n" * (path.suffix == ".tsv"), "utf-8")
    if layout.columns is not None:
        (folder / "participants.tsv").write_text("\n".join(lines), "utf-8")
    if layout.files[0].startswith(BIDS):
        (folder / "dataset_description.json").write_text("{}", "utf-8")


def job_for(layout: Layout, count: int, folder: Path) -> Callable[[], Any]:
    """`list_recordings` is `read_cohort` as a study calls it, with its `annotations`."""
    write(folder, layout, count)
    annotations = layout.annotations and str(folder / layout.annotations)
    job = partial(list_recordings, folder, None, annotations)
    table, problems = job()
    if problems or len(table) != count:
        raise SystemExit(f"{len(table)} recordings were found, and not {count}.")
    return job


def main(count: int = 300) -> None:
    for title, layout in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            jobs = [job_for(layout, n, Path(folder, f"of {n}")) for n in (count, 10 * count)]
            few, many = tenfold(*jobs)
        row(
            f"Listing {10 * count:,} participants: {title}",
            many,
            f"{count:,} take {few:.3g} s",
            f"{many / few:.1f} times",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

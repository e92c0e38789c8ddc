"""The recordings in a folder that has no table: BIDS, a folder per group, or a plain list."""

import re
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError
from cfckit.io._formats import BTI_NAME
from cfckit.io._recordings import is_recording, main_file

REPEAT = r"(?<![a-z])(ses(sion)?|run|trial|block|visit|day|rec)[ _-]?\d+"


def glob(folder: Path, pattern: str) -> list[Path]:
    """The paths that match, in any letter case. A pattern without a slash matches at any depth."""
    if not pattern or Path(pattern).is_absolute():
        raise InputError(f"files={pattern!r} must be a pattern within {folder}, such as '*.edf'.")
    folded = re.sub(
        r"\[.*?\]|[a-zA-Z]",
        lambda m: f"[{m[0].lower()}{m[0].upper()}]" if len(m[0]) == 1 else m[0],
        pattern,
    )
    return sorted(folder.glob(folded if "/" in pattern else f"**/{folded}"))


def recordings_in(folder: Path, pattern: str | None) -> list[Path]:
    """Hidden files, reports, and the parts of a recording that is a folder are passed over."""

    def counts(path: Path) -> bool:
        parts = path.relative_to(folder).parts
        parents = [folder.joinpath(*parts[:end]) for end in range(1, len(parts))]
        if any(
            p.suffix.lower() in (".ds", ".mff") or (p / "report.ipynb").exists() for p in parents
        ):
            return False
        return not any(part.startswith(".") for part in parts) and is_recording(path)

    found = {main_file(path) if pattern else path for path in glob(folder, pattern or "*")}
    return sorted(path for path in found if path.is_relative_to(folder) and counts(path))


def from_names(paths: list[Path], folder: Path) -> pd.DataFrame:
    """A cohort from the names of files, and of folders that stand for groups or for people."""
    places = [[*path.relative_to(folder).parts[:-1]] for path in paths]
    stems = [
        path.parent.name
        if re.fullmatch(BTI_NAME, path.name)
        else re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name, flags=re.I)
        for path in paths
    ]
    stems = [re.sub(r"^(sub-[^_]+)_.*", r"\1", stem) for stem in stems]
    stems = [re.sub(f"[ _-]+{REPEAT}", "", stem, flags=re.IGNORECASE) for stem in stems]
    while all(places) and len({place[0] for place in places}) == 1:
        places = [place[1:] for place in places]
    table = pd.DataFrame({"participant_id": stems, "file": [str(path) for path in paths]})
    if not all(places):
        return table
    tops = [place[0] for place in places]
    # A folder called G1 or s01 is a person's if it holds one recording, or files named after it.
    is_person = r"(sub(j(ect)?)?|participant|patient|pt|[sp]?)[ _-]?\d+.*"
    is_own = len(set(tops)) == len(tops) or all(t in s for t, s in zip(tops, stems, strict=True))
    if all(
        re.fullmatch(is_person, top, re.I) or (is_own and re.search(r"\d", top)) for top in tops
    ):
        return table.assign(participant_id=tops)
    ids = [place[1] if len(place) > 1 else stem for place, stem in zip(places, stems, strict=True)]
    table = table.assign(participant_id=ids, group=tops)
    if (table.groupby("participant_id")["group"].nunique() > 1).any():
        table["participant_id"] = table["group"] + "/" + table["participant_id"]
    return table


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists() and any(folder.glob("sub-*/"))


def from_bids(folder: Path, pattern: str | None) -> pd.DataFrame:
    """A row per recording of a BIDS dataset. Its task is the ``condition``."""
    from mne_bids import get_entities_from_fname

    rows = []
    for path in recordings_in(folder, pattern):
        parts = path.relative_to(folder).parts
        named = next((p for p in parts[::-1] if re.search(r"_(eeg|meg|ieeg)(\.|$)", p)), None)
        if not named or not parts[0].startswith("sub-") or parts[0] == "sub-emptyroom":
            continue
        entities = get_entities_from_fname(named, on_error="ignore", verbose="error")
        is_first = int(entities["split"] or 1) == 1
        if is_first and entities["task"] not in (None, "noise"):
            own = {
                "session": entities["session"],
                "condition": entities["task"],
                "run": entities["run"],
            }
            rows.append({"participant_id": parts[0], "file": str(path), **own})
    return pd.DataFrame(rows).dropna(axis=1, how="all")

"""Keeping an earlier report that a new one must not replace: of other data, or edited."""

import hashlib
import itertools
import json
import shutil
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from cfckit.core._errors import InputError
from cfckit.reporting._exchange import SUMMARY

CHECKSUMS = "checksums.sha256"


def write_checksums(folder: Path, names: Collection[str]) -> None:
    """In the form that ``sha256sum --check`` reads."""
    lines = [_checksum_line(folder, name) for name in names if name != CHECKSUMS]
    (folder / CHECKSUMS).write_text("".join(f"{line}\n" for line in lines), "utf-8")


def _checksum_line(folder: Path, name: str) -> str:
    with (folder / name).open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {name}"


def keep_if_irreplaceable(out: Path, names: Collection[str], summary: Mapping[str, Any]) -> None:
    """Copy the report in `out`, whose files are `names`, to a folder beside it if need be.

    `summary` is that of the report that is about to take its place.
    """
    present = [name for name in names if (out / name).is_file()]
    try:
        if not present or not (reason := _why_irreplaceable(out, present, summary)):
            return
        folder = _new_folder_beside(out.resolve())
        for name in present:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / name, folder / name)
    except OSError as error:
        raise InputError(
            f"The earlier report in {out} cannot be kept beside it: {error.strerror}. Move it, or "
            "choose another folder with -o."
        ) from None
    print(f"The earlier report {reason}, so it is kept in {folder}", file=sys.stderr)


def _why_irreplaceable(out: Path, names: list[str], summary: Mapping[str, Any]) -> str:
    earlier = json.loads((out / SUMMARY).read_text("utf-8"))
    if CHECKSUMS not in names:
        return "has no checksums to show that it is unedited"
    if any(earlier.get(key) != summary.get(key) for key in ("study", "data_digest")):
        return "is of other data, or of another study"
    recorded = set((out / CHECKSUMS).read_text("utf-8", "replace").splitlines())
    for name in sorted(set(names) - {CHECKSUMS}):
        if _checksum_line(out, name) not in recorded:
            return f"was edited ({name})"
    return ""


def _new_folder_beside(out: Path) -> Path:
    for number in itertools.count(1):
        folder = out.parent / f"{out.name}-earlier-{number}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder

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

_CHECKSUMS = "checksums"


def with_checksums(summary: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A report's summary, with the SHA-256 of each of its ``files``."""
    checksums = {name: _checksum(folder, name, summary) for name in summary["files"]}
    return {**summary, _CHECKSUMS: checksums}


def _checksum(folder: Path, name: str, summary: Mapping[str, Any]) -> str:
    if name == SUMMARY:  # which cannot hold that of its own bytes
        rest = {key: value for key, value in summary.items() if key != _CHECKSUMS}
        return hashlib.sha256(json.dumps(rest).encode()).hexdigest()
    with (folder / name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
    if not isinstance(recorded := earlier.get(_CHECKSUMS), dict):
        return "has no checksums to show that it is unedited"
    if any(earlier.get(key) != summary.get(key) for key in ("study", "data_digest")):
        return "is of other data, or of another study"
    for name in sorted(names):
        if _checksum(out, name, earlier) != recorded.get(name):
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

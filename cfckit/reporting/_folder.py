"""The report folder. A report is made in a draft beside the old one, and replaces it when whole."""

import contextlib
import errno
import json
import os
import re
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from cfckit.core._errors import InputError, listing

SUMMARY = "summary.json"
_MOVES = ".moves.json"
_MAIN_FILES = ("report.html", "report.ipynb", "parameters.yaml", SUMMARY)


def new_draft(out: Path) -> Path:
    """Check that a report can be written to `out`, and make its draft folder."""
    try:
        _tidy_up(out)
        _refuse_overwriting(out, list(_MAIN_FILES))
        out.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=f".draft-{_machine()}-{os.getpid()}-", dir=out))
    except OSError as error:
        raise InputError(
            f"Cannot write a report to {out}: {error.strerror}. Choose another folder with -o."
        ) from None


def _machine() -> int:
    return zlib.crc32(socket.gethostname().encode())


def _tidy_up(out: Path) -> None:
    """Finish what a killed run was moving into place, and remove its other drafts."""
    for draft in out.glob(f".draft-{_machine()}-*-*"):
        if not psutil.pid_exists(int(draft.name.split("-")[2])):
            if (draft / _MOVES).exists():
                _move(draft, out)
            shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A draft that is published if the block succeeds, and leaves no trace if it fails."""
    existed, draft = out.is_dir(), new_draft(out)
    try:
        yield draft
        _seal(draft, out)
    except _Blocked:
        raise
    except BaseException as error:
        shutil.rmtree(draft, ignore_errors=True)
        if not existed:
            with contextlib.suppress(OSError):
                out.rmdir()
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise full_disk(out) from None
        raise
    _move(draft, out)


class _Blocked(InputError):
    """A finished report cannot move into place, and stays in its draft."""


def full_disk(out: Path) -> InputError:
    return InputError(
        f"The disk is full, so no report was written to {out}. Free some space and run again; "
        "recordings that were cached are not analysed again."
    )


def publish(draft: Path, out: Path) -> None:
    """Move a draft into place. Files that no report wrote are never touched."""
    _seal(draft, out)
    _move(draft, out)


def _seal(draft: Path, out: Path) -> None:
    names = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
    summary = json.loads((draft / SUMMARY).read_text("utf-8")) | {"files": names}
    (draft / SUMMARY).write_text(json.dumps(summary, indent=2, ensure_ascii=False), "utf-8")
    try:
        _refuse_overwriting(out, names)
    except InputError as error:
        kept = draft.rename(out / draft.name.replace(".draft", "finished"))
        raise _Blocked(f"{error} The finished report is in {kept}.") from None
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
    (draft / "moves").write_text(json.dumps([names, sorted(_own_files(out) - set(names))]))
    (draft / "moves").replace(draft / _MOVES)


def _move(draft: Path, out: Path) -> None:
    """Only renames are left, and can be taken up again. The page is absent until all are done."""
    names, stale = json.loads((draft / _MOVES).read_text())
    try:
        for name in [*stale, *["report.html"] * (draft / "report.html").exists()]:
            (out / name).unlink(missing_ok=True)
        for name in sorted(names, key=lambda name: (name == "report.html", name == SUMMARY)):
            if (draft / name).exists():
                (draft / name).replace(out / name)
    except KeyboardInterrupt:
        _move(draft, out)
        raise
    shutil.rmtree(draft)


def _own_files(out: Path) -> set[str]:
    try:
        names = json.loads((out / SUMMARY).read_text("utf-8"))["files"]
        return {name for name in names if (out / name).resolve().is_relative_to(out.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _refuse_overwriting(out: Path, names: list[str]) -> None:
    own = _own_files(out)
    if foreign := [name for name in names if name not in own and (out / name).exists()]:
        raise InputError(
            f"{out} holds {listing(foreign)}, which no earlier report wrote and this one would "
            f"overwrite. Choose another folder with -o."
        )


def file_stem(name: str) -> str:
    """A name that is safe in any file system. Unsafe characters are spelt as %XX."""
    return re.sub(r"[^\w .+-]|^\.", lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), name)

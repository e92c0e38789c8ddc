"""The report folder. A report is made in a draft beside the old one, and replaces it when whole."""

import contextlib
import errno
import json
import os
import shutil
import socket
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from cfckit.core._errors import InputError, listing
from cfckit.reporting import _exchange
from cfckit.reporting._earlier import keep_if_irreplaceable, with_checksums
from cfckit.reporting._file_names import folded

SUMMARY = _exchange.SUMMARY
_MAIN_FILES = ("report.html", "report.ipynb", "parameters.yaml", SUMMARY)


def new_draft(out: Path) -> Path:
    """Check that a report can be written to `out`, and make its draft folder."""
    try:
        _tidy_up(out)
        _refuse_overwriting(out, list(_MAIN_FILES))
        # Not mkdtemp: on Windows, files from its private folder stay closed to other users.
        draft = out / f".draft-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        draft.mkdir(parents=True)
        return draft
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
            if _exchange.is_prepared(draft):
                _move(draft, out)
            shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A draft that is published if the block succeeds, and leaves no trace if it fails."""
    existed, draft = os.path.isdir(out), new_draft(out)  # noqa: PTH112, since it never raises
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
        if isinstance(error, OSError) and error.errno:
            raise not_written(out, error.errno) from None
        raise
    _move(draft, out)


class _Blocked(InputError):
    """A finished report cannot move into place, and stays in its draft."""


def not_written(out: Path, number: int) -> InputError:
    """The error for an operating system's fault of that number."""
    if number in (errno.ENOSPC, errno.EDQUOT):
        cause, remedy = "The disk is full", "Free some space"
    else:
        cause, remedy = f'The system said "{os.strerror(number)}"', "Choose another folder with -o"
    return InputError(
        f"{cause}, so no report was written to {out}. {remedy} and run again; recordings that were "
        "cached are not analysed again."
    )


def publish(draft: Path, out: Path) -> None:
    """Move a draft into place. Files that no report wrote are never touched."""
    _seal(draft, out)
    _move(draft, out)


def _seal(draft: Path, out: Path) -> None:
    names = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
    summary = json.loads((draft / SUMMARY).read_text("utf-8")) | {"files": names}
    text = json.dumps(with_checksums(summary, draft), indent=2, ensure_ascii=False)
    (draft / SUMMARY).write_text(text, "utf-8")
    try:
        _refuse_overwriting(out, names)
        keep_if_irreplaceable(out, _own_files(out), summary)
    except InputError as error:
        raise _Blocked(f"{error} The finished report is in {_keep(draft)}.") from None
    _exchange.prepare(draft, names, sorted(_own_files(out) - set(names)))


def _move(draft: Path, out: Path) -> None:
    try:
        _exchange.complete(draft, out)
    except _exchange.FileInTheWay as error:
        cause = f"{error} If it is open in a program such as Excel, close it and run again."
        try:
            _exchange.roll_back(draft, out)
        except OSError:
            raise _Blocked(
                f"{cause} Until then the report is incomplete, and its other files are in {draft}."
            ) from None
        raise _Blocked(
            f"{cause} The earlier report is unchanged, and the finished new one is in "
            f"{_keep(draft)}."
        ) from None


def _keep(draft: Path) -> Path:
    """Give a finished draft a name that shows, and that no later run tidies away."""
    try:
        return draft.rename(draft.with_name(draft.name.replace(".draft", "finished")))
    except OSError:
        return draft


def _own_files(out: Path) -> set[str]:
    try:
        summary = json.loads((out / SUMMARY).read_text("utf-8"))
        names = summary["files"]
        if "report.ipynb" not in names and "checksums" not in summary:  # 0.2.0's --vary
            runs = [path.parent for path in out.glob(f"*/{SUMMARY}")]
            names += [f"{run.name}/{name}" for run in runs for name in _own_files(run)]
        return {name for name in names if (out / name).resolve().is_relative_to(out.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _refuse_overwriting(out: Path, names: list[str]) -> None:
    own = _own_files(out)
    by_folded_name = {folded(name): out / name for name in own}

    def is_own(name: str) -> bool:
        """On Windows and macOS, it may be an earlier file's name in another case."""
        twin = by_folded_name.get(folded(name))
        return name in own or bool(twin and twin.exists() and twin.samefile(out / name))

    if foreign := [name for name in names if (out / name).exists() and not is_own(name)]:
        raise InputError(
            f"{out} holds {listing(foreign)}, which no earlier report wrote and this one would "
            f"overwrite. Choose another folder with -o."
        )

"""The report folder. A report is made in a draft beside the old one, and replaces it when whole."""

import contextlib
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cfckit.core._errors import InputError, listing

SUMMARY = "summary.json"
_MAIN_FILES = ("report.html", "report.ipynb", "parameters.yaml", SUMMARY)


def new_draft(out: Path) -> Path:
    """Check that a report can be written to `out`, and make its draft folder."""
    _refuse_overwriting(out, list(_MAIN_FILES))
    try:
        out.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=".draft-", dir=out))
    except OSError as error:
        raise InputError(
            f"Cannot write a report to {out}: {error.strerror}. Choose another folder with -o."
        ) from None


@contextlib.contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A draft that is published if the block succeeds, and leaves no trace if it fails."""
    existed, draft = out.is_dir(), new_draft(out)
    try:
        yield draft
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        if not existed:
            with contextlib.suppress(OSError):
                out.rmdir()
        raise
    publish(draft, out)


def publish(draft: Path, out: Path) -> None:
    """Move a draft into place. Files that no report wrote are never touched."""
    names = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
    summary = json.loads((draft / SUMMARY).read_text("utf-8")) | {"files": names}
    (draft / SUMMARY).write_text(json.dumps(summary, indent=2, ensure_ascii=False), "utf-8")
    _refuse_overwriting(out, names, f" The finished report is in {draft}.")
    stale = _own_files(out) - set(names)
    for name in sorted(names, key=lambda name: name == SUMMARY):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(out / name)
    for name in stale:
        (out / name).unlink(missing_ok=True)
    shutil.rmtree(draft)


def _own_files(out: Path) -> set[str]:
    try:
        names = json.loads((out / SUMMARY).read_text("utf-8"))["files"]
        return {name for name in names if (out / name).resolve().is_relative_to(out.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _refuse_overwriting(out: Path, names: list[str], note: str = "") -> None:
    own = _own_files(out)
    if foreign := [name for name in names if name not in own and (out / name).exists()]:
        raise InputError(
            f"{out} holds {listing(foreign)}, which no earlier report wrote and this one would "
            f"overwrite. Choose another folder with -o.{note}"
        )


def file_stem(name: str) -> str:
    """A name that is safe in any file system. Unsafe characters are spelt as %XX."""
    return re.sub(r"[^\w .+-]|^\.", lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), name)

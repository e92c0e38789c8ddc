"""Exchanging an old report's files for a draft's: all of them, or none.

Only renames are used, and where the files lie shows how far they got. So after a kill at any
moment, even while rolling back, `complete` can take the work up again.
"""

import json
import shutil
from pathlib import Path

SUMMARY = "summary.json"
_PAGE = "report.html"
_MOVES = ".moves.json"
_ASIDE = ".old"


class FileInTheWay(Exception):
    """A file could not be replaced or removed. The message names it and gives the reason."""


def prepare(draft: Path, names: list[str], stale: list[str]) -> None:
    """Note which files the draft brings, and which of the old report's are only to go."""
    (draft / "moves").write_text(json.dumps([names, stale]), "utf-8")
    (draft / "moves").replace(draft / _MOVES)


def is_prepared(draft: Path) -> bool:
    return (draft / _MOVES).exists()


def complete(draft: Path, out: Path) -> None:
    """Move the files into place, and remove the draft. The page is absent until all are there."""
    names, stale = _moves(draft)
    try:
        # Windows refuses to rename an open file, so that shows before a new one is in place.
        if all((draft / name).exists() for name in names):
            for name in reversed(_page_last([*names, *stale])):
                if (out / name).is_file():
                    _move(out / name, draft / _ASIDE / name)
        for name in _page_last(names):
            if (draft / name).exists():
                _move(draft / name, out / name)
    except OSError as error:
        raise FileInTheWay(f"Cannot replace {out / name}: {error.strerror}.") from error
    except KeyboardInterrupt:
        complete(draft, out)
        raise
    (draft / _MOVES).unlink()
    shutil.rmtree(draft, ignore_errors=True)


def roll_back(draft: Path, out: Path) -> None:
    """Undo what `complete` did, so that the old report and the draft are both whole."""
    names, stale = _moves(draft)
    for name in reversed(_page_last(names)):
        if not (draft / name).exists():
            (out / name).rename(draft / name)
    for name in _page_last([*names, *stale]):
        if (draft / _ASIDE / name).exists():
            (draft / _ASIDE / name).rename(out / name)
    (draft / _MOVES).unlink()
    shutil.rmtree(draft / _ASIDE, ignore_errors=True)


def _moves(draft: Path) -> list[list[str]]:
    return json.loads((draft / _MOVES).read_text("utf-8"))


def _page_last(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == _PAGE, name == SUMMARY))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)

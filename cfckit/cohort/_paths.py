"""How a recording's file is named in tables."""

import os
from pathlib import Path


def shown_path(file: str, root: Path) -> str:
    """The path from `root`, with forward slashes. On another drive, it is the whole path."""
    try:
        shown = os.path.relpath(file, root)
    except ValueError:
        shown = os.fspath(file)
    return shown.replace(os.path.sep, "/")

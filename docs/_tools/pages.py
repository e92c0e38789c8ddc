"""The manual's pages, and the Python in them."""

import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ROOT / "docs" / "tutorials"


def blocks(page: Path, language: str) -> list[str]:
    """The contents of a page's fenced blocks in one language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def run(page: Path) -> dict[str, Any]:
    """Run a page's Python in the current folder, and return its variables."""
    variables: dict[str, Any] = {}
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), variables)
    return variables

"""The generated tables of docs/validation.md, each between a named mark and the next end mark."""

from collections.abc import Iterable
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_END = "<!-- end -->"


def _around(name: str) -> tuple[str, str, str]:
    mark = f"<!-- {name} -->"
    before, rest = PAGE.read_text("utf-8").split(mark)
    inside, after = rest.split(_END, 1)
    return before + mark, inside, _END + after


def read_table(name: str) -> str:
    return _around(name)[1].strip()


def write_table(name: str, text: str) -> None:
    before, _, after = _around(name)
    PAGE.write_text(f"{before}\n\n{text}\n\n{after}", "utf-8")


def print_table(rows: Iterable[list[str]], name: str | None = None) -> None:
    """Print a header and each row as it comes, and put the table on the page if it has a name."""
    lines: list[str] = []
    for cells in rows:
        rule = "" if lines else "\n" + "|---" * len(cells) + "|"
        lines.append(f"| {' | '.join(cells)} |{rule}")
        print(lines[-1], flush=True)
    if name:
        write_table(name, "\n".join(lines))

"""The generated tables of docs/validation.md, each between a named mark and the next end mark."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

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


def run_parts(page: str, about: str, parts: list[Callable[[Any], Any]], count: str) -> None:
    """The command line of a script whose parts each give a table. `count` names its size."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--half", choices=("development", "unseen"), default="unseen")
    parser.add_argument(f"--{count}", type=int, default=30)
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--write", action="store_true")
    given, by_name = parser.parse_args(), {part.__name__: part for part in parts}
    for name in given.parts or by_name:
        print_table(by_name[name](given), f"{page}, {name}" if given.write else None)

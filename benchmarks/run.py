"""Run cfckit, its latest release and its peers on the same input and cores.

    python benchmarks/run.py [--write] [MODULE ...]

Each module runs in a process of its own and prints its rows. With --write, they replace that
module's rows in docs/performance.md. Run it while nothing else does. The module `paper_size`
takes long, and runs only if it is named.
"""

import re
import subprocess
import sys
from pathlib import Path

MODULES = ["reports", "tort", "search", "connectivity", "dominant_modes", "surrogates"]
MODULES += ["flexibility", "lengths", "scaling", "reading", "cohorts", "lines", "links"]
MODULES += ["components", "events"]
HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"


def main() -> None:
    for module in [name for name in sys.argv[1:] if name != "--write"] or MODULES:
        done = subprocess.run(
            [sys.executable, HERE / f"{module}.py"], stdout=subprocess.PIPE, text=True, check=True
        )
        rows = [
            f"| `{module}` {line}\n" for line in done.stdout.splitlines() if line.startswith("|")
        ]
        print("".join(rows), end="", flush=True)
        if "--write" in sys.argv:
            page = PAGE.read_text("utf-8")
            old = re.search(rf"(^\| `{module}` .*\n)+", page, re.MULTILINE)
            PAGE.write_text(page[: old.start()] + "".join(rows) + page[old.end() :], "utf-8")


if __name__ == "__main__":
    main()

"""Build the manual as a site that works offline: python docs/build.py [FOLDER].

The pages are plain Markdown. They are copied to a temporary folder, and the navigation and the
reference are added there. Any warning fails the build.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

sys.path.insert(0, str(TOOLS := Path(__file__).parent / "_tools"))

import reference
from pages import PAGES, ROOT

EXAMPLES = "reports/examples"


def stage(source: Path) -> None:
    """The pages, and the files that they link to, in their places. The README is the front page."""
    for page in PAGES:
        text = page.read_text("utf-8")
        linked = [page.parent / target for target in re.findall(r"\]\(([^)#:]+)[)#]", text)]
        for file in filter(Path.is_file, [page, *linked]):
            copy = source / file.resolve().relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    readme = (source / "README.md").rename(source / "index.md").read_text("utf-8")
    for heading, name in {"Tutorials": "tutorials", "Manual": "guide"}.items():
        (source / f"{name}.md").write_text(section(readme, heading, name.title()), "utf-8")
    top = ["tutorials", "guide", "Validation <docs/validation>", "Reference <docs/api>"]
    # Sphinx would offer a report as a download. As plain links, they open.
    readme = re.sub(rf"\[([^]]+)\]\({EXAMPLES}/(\S+\.html)\)", r'<a href="\2">\1</a>', readme)
    front = readme + reference.contents([*top, "CHANGELOG", "CONTRIBUTING"])
    (source / "index.md").write_text(front, "utf-8")
    reference.write(source / "docs")


def section(readme: str, heading: str, title: str) -> str:
    """One of the README's tables of pages, as the page that those belong under."""
    table = re.search(rf"^## {heading}\n+((?:\|.*\n)+)", readme, re.MULTILINE)[1]
    pages = re.findall(r"\]\((docs/\S+)\.md\)", table)
    own = [page for page in pages if page not in ("docs/validation", "docs/api")]
    return f"# {title}\n\n{table}{reference.contents(own)}"


def build(site: Path) -> int:
    with tempfile.TemporaryDirectory() as folder:
        stage(source := Path(folder).resolve() / "source")
        options = ["-q", "-W", "--keep-going", "-c", str(TOOLS), "-d", f"{folder}/doctrees"]
        status = build_main([*options, str(source), str(site)])
    for report in (ROOT / EXAMPLES).glob("*.html"):
        shutil.copyfile(report, site / report.name)
    print(site / "index.html")
    return status


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site"))

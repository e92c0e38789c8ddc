"""An executed notebook as one HTML page that works offline."""

import json
import re
from pathlib import Path

import nbformat
from jinja2 import DictLoader
from nbconvert import HTMLExporter
from pygments.formatters import HtmlFormatter

from cfckit.reporting._folder import SUMMARY

_HERE = Path(__file__).parent


def render(folder: Path, title: str) -> None:
    """Write ``report.html`` from the folder's notebook and summary."""
    notebook = nbformat.read(folder / "report.ipynb", as_version=4)
    # The parameters are listed at the end, without this machine's paths.
    notebook.cells = [
        c
        for c in notebook.cells
        if not {"parameters", "injected-parameters"} & set(c.metadata.get("tags", []))
    ]
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    if prose and (heading := re.match(r"# (.+)\n*", prose[0].source)):
        title, prose[0].source = heading[1], prose[0].source[heading.end() :]
    contents: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        contents.append(heading[1])
        return f'<span id="section-{len(contents)}"></span>\n\n{heading[0]}'

    for cell in prose:
        cell.source = re.sub(r"^## (.+)$", anchored, cell.source, flags=re.MULTILINE)
    exporter = HTMLExporter(
        template_name="basic",
        template_file="report.html.j2",
        extra_loaders=[
            DictLoader({"report.html.j2": (_HERE / "report.html.j2").read_text("utf-8")})
        ],
        exclude_anchor_links=True,
    )
    resources = {
        "title": title,
        "contents": contents,
        "summary": json.loads((folder / SUMMARY).read_text("utf-8")),
        "css": (_HERE / "report.css").read_text("utf-8")
        + HtmlFormatter().get_style_defs(".highlight"),
    }
    page, _ = exporter.from_notebook_node(notebook, resources)
    (folder / "report.html").write_text(page, "utf-8")

"""What a notebook shows: text, figures and tables as HTML, in which users' text stays text."""

import base64
import html
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display
from matplotlib.figure import Figure

from cfckit.reporting._drawing import Drawing
from cfckit.reporting._pictures import Pictures
from cfckit.viz._style import style

_HEADINGS = {
    "pvalue": "p",
    "pvalue_corrected": "p, corrected",
    "ppc": "PPC",
    "resultant_length": "R",
    "auc": "AUC",
    "aic": "AIC",
    "r2": "R²",
    "sfreq": "rate (Hz)",
    "effect": "Cliff’s δ",
}


def show(content: str) -> None:
    display(HTML(content))


def paragraph(text: str, kind: str = "said") -> str:
    return f'<p class="{kind}">{html.escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>"


def show_figure(
    drawing: Drawing, figure: Figure, path: Path, number: int, caption: str, simulated: bool
) -> None:
    """Close a figure and keep its place. Once it is drawn, it is saved and shown there."""
    if simulated:
        figure.text(1, 0, "Simulated data", ha="right", va="top", fontsize=7, color="#555555")
    plt.close(figure)
    place = display(HTML(""), display_id=True)

    def deliver(pictures: Pictures) -> None:
        png, svg, small, inches = pictures
        path.write_bytes(png)
        path.with_suffix(".svg").write_text(svg, "utf-8")
        if place:  # there is none outside a notebook
            place.update(HTML(_figure_html(small, round(inches * 105), number, caption)))

    with style():
        drawing.draw(figure, path.stem, deliver)


def _figure_html(image: bytes, width: int, number: int, caption: str) -> str:
    alt = html.escape(re.split(r"(?<=\.) (?=[A-Z])", caption)[0])
    kind = ' class="wide"' if width > 600 else ""
    return (
        f'<figure{kind}><img alt="{alt}" width="{width}" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}">'
        f"<figcaption><b>Figure {number}.</b> {html.escape(caption)}</figcaption></figure>"
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Save a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    table = table.rename(columns=inert)
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(place, table.iloc[:, place].map(inert).to_numpy())
    table.to_csv(path, index=False)


def table_html(table: pd.DataFrame, name: str, number: int, caption: str, rows: int) -> str:
    """The first `rows` of a table, with its caption."""
    note = f"The first {rows} of {len(table):,} rows; all" if len(table) > rows else "The values"
    shown = _readable(table.head(rows))
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in shown.dtypes]
    kinds = [' class="number"' if is_number else "" for is_number in numeric]
    head = "".join(
        f"<th{kind}>{html.escape(_HEADINGS.get(str(column), str(column).replace('_', ' ')))}</th>"
        for column, kind in zip(shown.columns, kinds, strict=True)
    )
    body = "".join(
        "<tr>"
        + "".join(f"<td{k}>{html.escape(_cell(v))}</td>" for v, k in zip(row, kinds, strict=True))
        + "</tr>"
        for row in shown.itertuples(index=False)
    )
    return (
        f'<figure class="table"><figcaption><b>Table {number}.</b> {html.escape(caption)} '
        f"{note} are in tables/{html.escape(name)}.csv.</figcaption>"
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        "</div></figure>"
    )


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """Fold intervals into one column, and the names of what is compared into the headings."""
    for stem in [str(column)[:-4] for column in table if str(column).endswith("_low")]:
        if f"{stem}_high" in table:
            bounds = zip(table[f"{stem}_low"], table[f"{stem}_high"], strict=True)
            ranges = ["" if pd.isna(a) else f"{_cell(a, 2)} to {_cell(b, 2)}" for a, b in bounds]
            table = table.assign(**{f"{stem}_low": ranges}).drop(columns=f"{stem}_high")
            heading = f"{stem} (Hz)" if stem in ("phase", "amplitude") else "95% interval"
            table = table.rename(columns={f"{stem}_low": heading})
    for kind in ("group", "condition"):
        table = _names_in_headings(table, kind)
    if "condition" in table and set(table["condition"]) == {"all"}:
        return table.drop(columns="condition")
    return table


def _names_in_headings(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """If all rows compare the same two groups, or conditions, name them once."""
    columns = [f"{kind}_a", f"{kind}_b"]
    if not set(columns) <= set(table) or len(table.groupby(columns)) != 1:
        return table
    names = dict(zip("ab", table[columns].iloc[0], strict=True))
    stems = ("n", "median") if kind == "group" else ("mean",)
    headings = {f"{s}_{side}": f"{s}, {name}" for s in stems for side, name in names.items()}
    return table.drop(columns=columns).rename(columns=headings)


def _cell(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
        return text.replace("-", "−")
    return str(value)

"""What a step of an analysis has to say: sentences, tables, figures and methods, in order."""

import html
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit.core._errors import check_choice

NOT_SHOWN = "not shown"


class Finding(str):
    """A sentence that states a result. A report repeats it at its top.

    It is a str. Its answer joins the conclusions of ``summary.json``, by which runs with other
    methods are compared.

    Parameters
    ----------
    text : str
        The sentence that the report shows.
    question : str, optional
        Such as "Do the groups differ?", in the same words in every run.
    answer : str or bool, optional
        A short one, such as "not tested". True becomes "yes", and False "not shown": a test that
        did not pass is no evidence of absence.
    """

    question: str
    answer: str

    def __new__(cls, text: str, question: str = "", answer: str | bool = "") -> Self:
        finding = super().__new__(cls, text)
        finding.question = question
        finding.answer = answer if isinstance(answer, str) else "yes" if answer else NOT_SHOWN
        return finding


class Caution(str):
    """A warning, which a report also repeats at its top."""


class Absent(str):
    """Why a part of the analysis is missing."""


class Methods(str):
    """A paragraph of the methods."""


class Table(NamedTuple):
    """It is stored under its name and, if it has a caption, its first rows are shown."""

    table: pd.DataFrame
    name: str
    caption: str = ""
    rows: int = 10


class Plot(NamedTuple):
    """A figure, which is drawn only when it is asked for."""

    draw: Callable[[], Figure]
    name: str
    caption: str


class Result(NamedTuple):
    """It is stored under its name, and not shown."""

    result: xr.Dataset
    name: str


Block = str | Table | Plot | Result  # plain text is a paragraph


class Section:
    """What one step of an analysis has to say. `cfckit.study.Run.add` puts it into a report.

    Printing it gives its findings.

    Parameters
    ----------
    blocks : iterable
        Its paragraphs, tables and figures, in order. The functions of `cfckit.findings` make them.

    Attributes
    ----------
    sentences, warnings : list of str
        Its findings, and what their reader should know.
    conclusions : dict of str
        The short answer to each question that it asked.
    tables : dict of DataFrame
        By the names of their files in a report.
    results : dict of Dataset
        Likewise.
    figures : list of str
        The names that `plot` takes.
    methods : str
        What was done, in paragraphs for a manuscript.
    """

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self._blocks = list(blocks)
        self.sentences: list[Finding] = list(dict.fromkeys(self._all(Finding)))
        self.warnings: list[str] = list(dict.fromkeys(self._all(Caution)))
        self.conclusions = {
            each.question: each.answer for each in self._all(Finding) if each.question
        }
        self.tables: dict[str, pd.DataFrame] = {each.name: each.table for each in self._all(Table)}
        self.results: dict[str, xr.Dataset] = {each.name: each.result for each in self._all(Result)}
        self._plots: list[Plot] = self._all(Plot)
        self.figures = [plot.name for plot in self._plots]
        self.methods = "\n\n".join(dict.fromkeys(self._all(Methods)))

    def plot(self, name: str | None = None) -> Figure:
        """Draw one of its `figures`.

        Parameters
        ----------
        name : str, optional
            By default the first.

        Returns
        -------
        matplotlib.figure.Figure
            As a report has it.
        """
        name = name or next(iter(self.figures), "")
        check_choice("figure", name, self.figures)
        return self._plots[self.figures.index(name)].draw()

    def __repr__(self) -> str:
        paragraphs = [text for text in self._all(str) if not isinstance(text, Caution | Methods)]
        return "\n".join(self.sentences or paragraphs)

    def _repr_html_(self) -> str:
        warnings = [f"Warning: {text}" for text in self.warnings]
        text = "".join(
            f"<p>{html.escape(p)}</p>" for p in [*Section.__repr__(self).splitlines(), *warnings]
        )
        shown = [each.table for each in self._all(Table) if each.caption]
        shown = [self.tables["overview"]] if "overview" in self.tables else shown
        return text + "".join(table.to_html(index=False, max_rows=20) for table in shown[:1])

    def _all(self, kind: type) -> list[Any]:
        return [block for block in self._blocks if isinstance(block, kind)]

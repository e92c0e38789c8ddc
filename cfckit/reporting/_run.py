"""One run of a study's notebook."""

import json
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml
from matplotlib.figure import Figure

from cfckit._storing import save
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._columns import pooled_factors
from cfckit.cohort._given import as_cohort
from cfckit.cohort._loading import Recording
from cfckit.compute._cluster import check_scheduler
from cfckit.compute._mapping import map_first, map_recordings
from cfckit.compute._progress import opening
from cfckit.core._components import Component
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.core._kinds import KINDS
from cfckit.core._registry import get
from cfckit.engine._threads import count_workers
from cfckit.findings._section import Absent, Caution, Finding, Methods, Plot, Result, Section, Table
from cfckit.parameters._base import Parameters
from cfckit.reporting import _blocks, _folder
from cfckit.reporting._citations import bibtex, distinct
from cfckit.reporting._cleaning_figure import cleaning_figure
from cfckit.reporting._data_source import check_source, simulate_into
from cfckit.reporting._drawing import Drawing
from cfckit.reporting._file_names import DistinctNames, file_stem
from cfckit.reporting._handover import IN_MEMORY, handed_data, handed_draft, register_handed_methods
from cfckit.reporting._notebooks import default_out, injected_names
from cfckit.reporting._records import participants_table, versions_of
from cfckit.stats._classification import METRICS


class Run:
    """Checks a notebook's parameters, and turns what the notebook shows into a report folder.

    From its making until `finish`, every `cfckit.AnalysisWarning` goes into the report.

    Parameters
    ----------
    study : str
        The study's name.
    namespace : dict
        The notebook's ``globals()``: its parameters, and ``data`` and ``out``.

    Attributes
    ----------
    parameters : Parameters
        The checked values, as the study's own subclass.
    """

    def __init__(self, study: str, namespace: Mapping[str, Any]) -> None:
        register_handed_methods()
        self._study = get("study", study)
        model = self._study.parameters()
        injected = injected_names(namespace)
        in_cell = [name for name in model._spellings() if namespace.get(name) is not None]
        layers = [
            {name: namespace.get(name) for name in names if name not in ("data", "out")}
            for names in ([name for name in in_cell if name not in injected], injected)
        ]
        self.parameters: Any = model.from_values(*layers)
        data = namespace.get("data")
        if data is None or (isinstance(data, str) and not data):
            data = handed_data()
        self._data = None if data is None else as_cohort(data, is_one=model.takes_one_recording)
        check_source(self._study, self._data, self.parameters)
        out = namespace.get("out") or default_out(self._study)
        self._out = Path(str(out)).expanduser().absolute()
        # Under `cfckit report`, the runner owns the draft and publishes it with the HTML page.
        draft = handed_draft()
        self._owns_draft, self._draft = draft is None, draft or _folder.new_draft(self._out)
        # Whoever runs a notebook by hand wants to see each figure at once.
        self._drawing = Drawing(count_workers(self.parameters.n_jobs) - 1 if draft else 0)
        self._cohort: Cohort | None = None
        self._findings: dict[str, None] = {}
        self._conclusions: dict[str, str] = {}
        self._warnings: dict[str, None] = {}
        self._added_methods: dict[str, None] = {}
        self._absent: dict[str, None] = {}
        self._methods: dict[tuple[str, str], Component] = {}
        self._numbers: dict[str, dict[str, int]] = {"figures": {}, "tables": {}}
        self._file_names: dict[str, DistinctNames] = defaultdict(DistinctNames)
        self._texts: dict[str, Any] = {}
        self._show_warning = warnings.showwarning
        warnings.showwarning = self._take_warning
        warnings.simplefilter("always", AnalysisWarning)

    def open_cohort(self, *, window: float | None = None) -> Cohort:
        """Open and check every recording: those of ``data``, or else the study's simulated ones.

        Parameters
        ----------
        window : float, optional
            The seconds of a window that every recording must hold.

        Returns
        -------
        Cohort
            The one that `finish` reports on.

        Raises
        ------
        InputError
            If a recording cannot be analysed, unless ``on_error=skip`` leaves it out.
        """
        if self.parameters.scheduler:
            check_scheduler(self.parameters.scheduler)
        path = self._data
        if path is None:
            self._simulation = tempfile.TemporaryDirectory(
                prefix="cfckit-", ignore_cleanup_errors=True
            )
            path = Path(self._simulation.name)
            simulate_into(self._study, path, self.parameters)
        self._cohort = Cohort(path, self.parameters, window=window, watch=opening)
        return self._cohort

    def describe_cohort(
        self,
        cohort: Cohort,
        *,
        groups: bool = True,
        maps: bool = True,
        conditions: bool = False,
        within: bool = False,
    ) -> None:
        """Show the data and their quality, and say if they rule out `groups` or `maps`.

        Sessions and conditions that are averaged get a warning.

        Parameters
        ----------
        cohort : Cohort
            From `open_cohort`.
        groups, maps : bool
            Whether the study compares groups, and whether it draws scalp maps.
        conditions : bool
            Whether the study keeps the conditions apart, so that they need no warning.
        within : bool
            The same for the labels of the design's ``within``, if the study compares them.
        """
        apart = ["condition"] if conditions else []
        if within and cohort.design.within:
            apart.append(cohort.design.within)
        for sentence in pooled_factors(cohort.table, apart=apart):
            self.warn(sentence)
        self.say(cohort.describe())
        self.table(cohort.overview(), "cohort", "The participants, as mean ± SD (range).")
        self.table(
            cohort.quality.reset_index().sort_values(["good_channels", "usable_seconds"]),
            "quality",
            "The recordings, from the fewest good channels and the least usable signal.",
            rows=5,
        )
        self.table(cohort.sensors.reset_index(), "sensors")
        if cohort.lines is not None and len(cohort.lines):
            self.table(cohort.lines, "lines")
        if cohort.left_out:
            reasons = pd.DataFrame(cohort.left_out.items(), columns=["recording", "reason"])
            self.table(reasons, "left-out", "The recordings that were left out.", rows=50)
        if figure := cleaning_figure(cohort._source(cohort.table.index[0])):
            caption = f"What preprocessing removed from {cohort.table.index[0]}, step by step."
            self.figure(figure, "preprocessing", caption)
        if groups and not cohort.has_groups:
            self.absent("No group tests: the cohort has only one group. Name a column with group.")
        if maps and not cohort.has_positions:
            self.absent("No scalp maps: they need three channels with 10-20 names or positions.")

    def map(self, analyse: Callable[[Recording, Any], Any], cohort: Cohort) -> xr.Dataset:
        """Call ``analyse(recording, parameters)`` on every recording, and join the results.

        Results are cached, and computed in other processes, so the function must have no other
        effect.

        Parameters
        ----------
        analyse : callable
            Gets a `Recording`, and the parameters without those of `Parameters.after_recordings`.
            It returns a Dataset, or a dict of its variables; a number or a DataArray becomes the
            variable ``value``. In a tuple, a dict of larger Datasets may follow, which are only
            stored, as ``results/KEY-RECORDING.nc``.
        cohort : Cohort
            With ``on_error=skip``, it loses the recordings for which `analyse` raises
            `cfckit.InputError`.

        Returns
        -------
        Dataset, dims (recording, ...)
            In the cohort's order, with the coordinate ``participant``. Where a recording lacks
            labels that others have, or returns an empty Dataset, the result is NaN.
        """
        # Results arrive in any order, so the recordings' part of their file names is settled first.
        in_files = {name: self._file_names["recordings"].of(name) for name in cohort.table.index}

        def store(key: str, recording: str, content: bytes) -> None:
            self._path("results", f"{key}-{in_files[recording]}", "nc").write_bytes(content)

        return map_recordings(analyse, cohort, store=store)

    def first(self, analyse: Callable[[Recording, Any], xr.Dataset], cohort: Cohort) -> xr.Dataset:
        """As `map`, for the first recording alone.

        Parameters
        ----------
        analyse : callable
            As in `map`, but it returns only a Dataset. Its errors are raised, whatever
            ``on_error`` says.
        cohort : Cohort
            The first row of its table is analysed.

        Returns
        -------
        Dataset
            What `analyse` gave, without a dimension ``recording``.
        """
        return map_first(analyse, cohort)

    def save(self, result: xr.Dataset, name: str) -> None:
        """Store a result in ``results/``, for `cfckit.load`.

        Parameters
        ----------
        result : Dataset
            The stored copy gets the attribute ``simulated``.
        name : str
            The file's name, without ``.nc``.
        """
        save(result.assign_attrs(simulated=self._simulated), self._path("results", name, "nc"))

    def add(self, section: Section) -> None:
        """Show and store all that a step of the analysis has to say.

        Parameters
        ----------
        section : Section
            From a function of `cfckit.findings`. Its methods are kept for `methods`.
        """
        for block in section._blocks:
            match block:
                case Finding():
                    self.finding(block)
                case Caution():
                    self.warn(block)
                case Absent():
                    self.absent(block)
                case Methods():
                    self.add_methods(block)
                case Table(table, name, caption, rows):
                    self.table(table, name, caption, rows=rows)
                case Plot():
                    self.figure(block.draw(), block.name, block.caption)
                case Result(result, name):
                    self.save(result, name)
                case _:
                    self.say(block)

    def say(self, text: str) -> None:
        """Show a paragraph.

        Parameters
        ----------
        text : str
            Plain text. HTML and Markdown are shown as they are typed.
        """
        _blocks.show(_blocks.paragraph(text))

    def finding(self, text: str) -> None:
        """Show a result, and repeat it at the top of the report.

        Parameters
        ----------
        text : str or Finding
            Plain text. The answer of a `Finding` is also recorded among the conclusions.
        """
        self._findings[text] = None
        if isinstance(text, Finding) and text.question:
            self._conclusions[text.question] = text.answer
        _blocks.show(_blocks.paragraph(text, "finding"))

    def warn(self, text: str) -> None:
        """Add a warning to the top of the report, as any `cfckit.AnalysisWarning` also does.

        Parameters
        ----------
        text : str
            Plain text. The same warning is given only once.
        """
        if text not in self._warnings:
            self._warnings[text] = None
            _blocks.show(_blocks.paragraph(f"Warning: {text}", "repeated"))

    def absent(self, reason: str) -> None:
        """Say why a part of the study is missing.

        Parameters
        ----------
        reason : str
            A whole sentence, such as "No group tests: the cohort has only one group."
        """
        self._absent[reason] = None
        _blocks.show(_blocks.paragraph(reason, "absent"))

    def use(self, kind: str, name: str) -> Any:
        """Look a method up, and have the report cite it and state its caveat.

        Parameters
        ----------
        kind, name : str
            As in `cfckit.get`.

        Returns
        -------
        Estimator, Surrogate, or the contract of another kind
            The method, with its options bound.
        """
        method = self._methods[kind, name] = get(kind, name)
        if caveat := self.parameters.caveat_of(method):
            self.warn(caveat)
        return method

    def use_all(self, parameters: Parameters) -> None:
        """`use` every method that a parameter names by its kind, such as ``estimator``.

        Parameters
        ----------
        parameters : Parameters
            The run's own, or what `Parameters.as_used` made of them.
        """
        for kind in KINDS:
            for name in parameters._method_names(kind):
                self.use(kind, name)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Show a figure, and store it in ``figures/`` as PNG and SVG.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            It is closed and, for a simulated cohort, marked as such.
        name : str
            The files' name, without a suffix. Using it again replaces them, and keeps the number.
        caption : str
            Plain text. Its first sentence is the alt text.
        """
        path, number = self._path("figures", name, "png"), self._number("figures", name)
        _blocks.show_figure(self._drawing, figure, path, number, caption, self._simulated)

    def table(self, table: pd.DataFrame, name: str, caption: str = "", *, rows: int = 10) -> None:
        """Store a table in ``tables/`` and, given a caption, show its first `rows`.

        Parameters
        ----------
        table : DataFrame
            Its index is not kept. A column ``pvalue_floor`` is stored, but not shown.
        name : str
            The file's name, without ``.csv``.
        caption : str
            Plain text. Without one, the table is only stored.
        rows : int
            The most that are shown. The file has them all.
        """
        path = self._path("tables", name, "csv")
        _blocks.write_csv(table, path)
        if caption:
            shown = table.drop(columns="pvalue_floor", errors="ignore")
            _blocks.show(
                _blocks.table_html(shown, path.stem, self._number("tables", name), caption, rows)
            )

    def add_methods(self, paragraph: str) -> None:
        """Keep a paragraph for `methods`, which shows it after its own.

        Parameters
        ----------
        paragraph : str
            Plain text. The same paragraph is kept only once.
        """
        self._added_methods[paragraph] = None

    def methods(self, *paragraphs: str) -> None:
        """Show the methods, and the references of the study and of all that `use` looked up.

        The references are also stored as ``references.bib``.

        Parameters
        ----------
        *paragraphs : str
            Plain text. Those of `add_methods` follow.
        """
        given = "\n\n".join([*paragraphs, *self._added_methods])
        paragraphs = tuple(dict.fromkeys(filter(None, given.split("\n\n"))))
        cited = [self._study, *self._methods.values()]
        references = distinct(method.reference for method in cited)
        self._draft.mkdir(exist_ok=True)
        (self._draft / "references.bib").write_text(bibtex(references), "utf-8")
        self._texts |= {"methods": "\n\n".join(paragraphs), "references": references}
        _blocks.show("".join(map(_blocks.paragraph, paragraphs)) + _blocks.bullets(references))

    def departures(self, items: Iterable[str]) -> None:
        """List where this run departs from the paper.

        Parameters
        ----------
        items : iterable of str
            A sentence for each, such as `Parameters.differences` gives.
        """
        self._texts["departures"] = list(items)
        _blocks.show(_blocks.bullets(self._texts["departures"]))

    def finish(
        self, measures: pd.DataFrame | None = None, classification: pd.DataFrame | None = None
    ) -> None:
        """Show versions and parameters, and write the summary and the two fixed tables.

        Every notebook ends with this call, and must have called `open_cohort`.

        Parameters
        ----------
        measures : DataFrame, optional
            A row per recording, in the cohort's order. Its columns are added to
            ``tables/participants.csv``. With a column ``recording``, each may have several rows.
        classification : DataFrame, optional
            A `cfckit.stats.classification_table`, for ``tables/classification.csv``. Without one,
            that file has only its header.
        """
        cohort = self._cohort
        if cohort is None:
            raise InputError("The notebook opened no cohort. Call open_cohort() before finish().")
        self._drawing.finish()
        self.table(participants_table(cohort, measures), "participants")
        table = pd.DataFrame() if classification is None else classification
        self.table(table.reindex(columns=["feature", "scheme", *METRICS]), "classification")
        values = self.parameters.model_dump(mode="json", exclude={"scheduler", "n_jobs", "cache"})
        versions = versions_of(self._methods.values())
        self.say(
            "Run with " + ", ".join(f"{name} {number}" for name, number in versions.items()) + "."
        )
        self.say(
            "Parameters: " + "; ".join(f"{k} = {v}" for k, v in values.items() if v is not None)
        )
        source = (
            {}
            if self._data is None
            else {"data": str(self._data) if isinstance(self._data, Path) else IN_MEMORY}
        )
        text = yaml.safe_dump(source | values, sort_keys=False, allow_unicode=True)
        self._draft.mkdir(exist_ok=True)
        (self._draft / "parameters.yaml").write_text(text, "utf-8")
        summary = {
            "study": self._study.name,
            "simulated": cohort.simulated,
            "data_digest": cohort._digest(),
            "n_participants": len(cohort.groups),
            "n_recordings": len(cohort),
            "parameters": values,
            "findings": list(self._findings),
            "conclusions": self._conclusions,
            "warnings": list(self._warnings),
            "left_out": cohort.left_out,
            "absent": list(self._absent),
            **self._texts,
            "cache": cohort._cache_counts,
            "versions": versions,
        }
        (self._draft / _folder.SUMMARY).write_text(json.dumps(summary), "utf-8")
        warnings.showwarning = self._show_warning
        if self._owns_draft:
            _folder.publish(self._draft, self._out)

    @property
    def _simulated(self) -> bool:
        """False until a cohort is opened."""
        return self._cohort is not None and self._cohort.simulated

    def _path(self, folder: str, name: str, suffix: str) -> Path:
        (self._draft / folder).mkdir(parents=True, exist_ok=True)
        return self._draft / folder / f"{file_stem(self._file_names[folder].of(name))}.{suffix}"

    def _number(self, kind: str, name: str) -> int:
        return self._numbers[kind].setdefault(name, len(self._numbers[kind]) + 1)

    def _take_warning(self, message: Any, category: Any, *where: Any, **more: Any) -> None:
        if issubclass(category, AnalysisWarning):
            self.warn(str(message))
        else:
            self._show_warning(message, category, *where, **more)

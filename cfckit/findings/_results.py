"""What `find` and `compare` give, and how it is stored as one Dataset."""

import base64
import contextlib
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit.core._errors import recorded_warnings, warn
from cfckit.findings import _cluster_figures, _peak_figures
from cfckit.findings._cluster_tables import graph_metrics
from cfckit.findings._network import graph_table
from cfckit.findings._section import (
    Absent,
    Block,
    Caution,
    Finding,
    Methods,
    Plot,
    Result,
    Section,
    Table,
)

_TEXTS = {kind.__name__: kind for kind in (str, Caution, Absent, Methods)}


class _Analysis(Section):
    """The sections of a whole analysis. `extras` are the arrays that only its figures need."""

    _main_result: ClassVar[str]

    def __init__(
        self, sections: Mapping[str, Iterable[Block]], _extras: Mapping[str, xr.Dataset]
    ) -> None:
        self.sections = {name: Section(blocks) for name, blocks in sections.items()}
        self._extras = dict(_extras)
        super().__init__(block for each in self.sections.values() for block in each._blocks)
        # The overview leads.
        self._plots.sort(key=lambda plot: plot.name not in ("comodulograms", "planned", "network"))
        self.figures = [plot.name for plot in self._plots]

    def _repr_html_(self) -> str:
        if not self.figures:
            return super()._repr_html_()
        figure, picture = self.plot(), io.BytesIO()
        figure.savefig(picture, format="png", dpi=100, bbox_inches="tight")
        plt.close(figure)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        return f'{super()._repr_html_()}<img alt="Comodulograms" src="{source}">'

    def _to_dataset(self) -> xr.Dataset:
        """The main result, with the other arrays under prefixes and all the rest as attributes."""
        arrays = self.results | self._extras
        main = arrays.pop(self._main_result)
        layout = {
            "kind": type(self).__name__,
            "attrs": main.attrs,
            "arrays": {name: each.attrs for name, each in arrays.items()},
            "sections": {
                name: [_stored(block) for block in each._blocks]
                for name, each in self.sections.items()
            },
        }
        prefixed = [
            each.rename({key: f"{name}.{key}" for key in {*each.variables, *each.dims}})
            for name, each in arrays.items()
        ]
        whole = xr.merge([main, *prefixed], combine_attrs="override")
        return whole.drop_attrs(deep=False).assign_attrs(cfckit_findings=layout)


class Findings(_Analysis):
    """What `cfckit.find` gives. Printing it gives the sentences of the report ``recording``.

    It has all that a `Section` has. `plot` draws the comodulograms by default; the other figures
    need the signal, so a result that was loaded from a file lacks them.

    Attributes
    ----------
    sections : dict of Section
        Its parts, in the report's order.
    """

    _main_result = "comodulogram"

    @property
    def table(self) -> pd.DataFrame:
        """A row per finding: as ``findings.csv``. ``source`` gives the phase to ``channel``."""
        return self.tables["findings"].copy()

    @property
    def grid(self) -> xr.Dataset:
        """The `cfckit.comodulogram` that was searched."""
        return self.results["comodulogram"]


class Comparison(_Analysis):
    """What `cfckit.compare` gives. Printing it gives the sentences of the report ``comparison``.

    It has all that a `Section` has. `plot` draws the cohort's comodulograms by default. A result
    that was loaded from a file has only that figure and "differences".

    Attributes
    ----------
    sections : dict of Section
        Its parts, in the report's order.
    """

    _main_result = "maps"

    @property
    def table(self) -> pd.DataFrame:
        """A row per cluster: as ``clusters.csv``. ``sources`` give the phase to ``channels``."""
        return self.tables["clusters"].copy()

    @property
    def maps(self) -> xr.Dataset:
        """A map for each recording and condition, as `cohort_maps` gives them."""
        return self.results["maps"]

    @property
    def participants(self) -> pd.DataFrame:
        """A row per recording, condition and significant cluster or planned test."""
        return self.tables["cluster-values"]

    @property
    def trials(self) -> pd.DataFrame:
        """A row per trial and leading cluster, for mixed models. It is empty without trials."""
        return self.tables.get("trials", pd.DataFrame())

    @property
    def measures(self) -> pd.DataFrame:
        """A row per recording, with its mean strength in each named pair of bands."""
        return self._extras["measures"]["strength"].to_pandas().rename_axis(columns=None)

    def graph_metrics(
        self, network_metrics: str | Sequence[str], *, network_filter: str = "none"
    ) -> pd.DataFrame:
        """Metrics of each recording's graph, for a comparison with ``pairs="all"``.

        An edge weighs as much as the coupling without its bias, in the stronger direction.

        Parameters
        ----------
        network_metrics : str or list of str
            See ``cfckit.names("network_metric")``.
        network_filter : str
            The rule that thins out each graph first. "none" keeps every edge.

        Returns
        -------
        DataFrame
            A row per recording, condition and named pair of bands, and a column per metric.
        """
        return graph_metrics(graph_table(self.maps, network_metrics, network_filter))

    def __repr__(self) -> str:
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*self.sentences, *self.sections["differences"]._all(Absent), *warnings])


def _stored(block: Block) -> dict[str, Any]:
    match block:
        case Table(table, name, caption, rows):
            cells = table.astype(object).where(table.notna(), None)
            columns = {key: (str(table[key].dtype), cells[key].tolist()) for key in table}
            return {"kind": "Table", "columns": columns, "fields": [name, caption, rows]}
        case Plot(_, name, caption):
            return {"kind": "Plot", "fields": [name, caption]}
        case Result(_, name):
            return {"kind": "Result", "fields": [name]}
        case Finding():
            return {"kind": "Finding", "fields": [block, block.question, block.answer]}
    return {"kind": type(block).__name__, "fields": [block]}


def _drawers(
    arrays: dict[str, xr.Dataset], tables: dict[str, pd.DataFrame]
) -> dict[str, Callable[[], Figure]]:
    """The figures that need no signal, by name."""
    if "findings" in tables:
        shown = arrays["comodulogram"], tables["findings"], float(arrays["settings"]["alpha"])
        return {"comodulograms": partial(_peak_figures.comodulograms, *shown)}
    names = arrays.keys() & {"comodulograms", "differences"}
    return {name: partial(_cluster_figures.comodulograms, arrays[name]) for name in names}


def from_dataset(stored: xr.Dataset) -> Findings | Comparison:
    """The inverse of ``_to_dataset``."""
    layout = stored.attrs["cfckit_findings"]
    kind = Findings if layout["kind"] == "Findings" else Comparison
    arrays, rest = {}, stored.drop_attrs(deep=False)
    for name, attrs in layout["arrays"].items():
        keys = {str(key) for key in rest.variables if str(key).startswith(f"{name}.")}
        part, rest = rest.drop_vars(set(rest.variables) - keys), rest.drop_vars(keys)
        names = {key: str(key).removeprefix(f"{name}.") for key in {*keys, *part.dims}}
        arrays[name] = part.rename(names).assign_attrs(attrs)
    arrays[kind._main_result] = rest.assign_attrs(layout["attrs"])
    entries = [entry for section in layout["sections"].values() for entry in section]
    tables = {
        entry["fields"][0]: pd.DataFrame(
            {key: pd.Series(cells, dtype=dtype) for key, (dtype, cells) in entry["columns"].items()}
        )
        for entry in entries
        if entry["kind"] == "Table"
    }
    drawers, extras = _drawers(arrays, tables), dict(arrays)

    def restored(entry: dict[str, Any]) -> Iterator[Block]:
        match entry["kind"], entry["fields"]:
            case "Table", [name, *_] as fields:
                yield Table(tables[name], *fields)
            case "Plot", [name, caption]:
                yield from [Plot(drawers[name], name, caption)] if name in drawers else []
            case "Result", [name]:
                yield Result(extras.pop(name), name)
            case text, fields:
                yield (_TEXTS | {"Finding": Finding})[text](*fields)

    sections = {
        name: [block for entry in section for block in restored(entry)]
        for name, section in layout["sections"].items()
    }
    return kind(sections, extras)


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[Block]]:
    """At the block's end, the list has each AnalysisWarning, and all warnings are issued."""
    kept: list[Block] = []
    try:
        with recorded_warnings(pass_on_others=True) as messages:
            yield kept
    finally:
        kept += map(Caution, messages)
        for message in messages:
            warn(message)

"""The figures of the calibration."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cfckit import viz
from cfckit_builtin.studies.calibration import Parameters

_AXES = {
    "depth": "Depth of modulation",
    "noise": "Background / planted rhythm (RMS)",
    "phase": "Preferred phase (°; 180 is the trough)",
    "window": "Window (s)",
}


def _points(ax: Any, places: Any, rows: pd.DataFrame, style: str) -> None:
    errors = 100 * np.abs(rows[["rate_low", "rate_high"]].to_numpy().T - rows["rate"].to_numpy())
    ax.errorbar(places, 100 * rows["rate"], errors, fmt=style, markersize=4)


@viz.style()
def false_alarms(table: pd.DataFrame, p: Parameters) -> Figure:
    """False alarms of every estimator under every surrogate."""
    figure, (ax,) = viz.panels(size=(8, 3))
    for number, (_, rows) in enumerate(table.groupby("surrogate", sort=False)):
        offset = 0.6 * ((number + 0.5) / len(p.surrogates) - 0.5)
        _points(ax, np.arange(len(rows)) + offset, rows, viz.MARKERS[number % len(viz.MARKERS)])
    ax.axhline(100 * p.alpha, color="black", linestyle=":")
    ax.set_xticks(range(len(p.estimators)), p.estimators)
    ax.set(ylabel="False alarms (%)", ylim=(0, None))
    viz.shared_legend(figure, ax.containers, p.surrogates)
    return figure


@viz.style()
def power(table: pd.DataFrame, p: Parameters) -> Figure:
    """Power under the first surrogate, against each thing that was varied."""
    parts = list(table[table["surrogate"] == p.surrogates[0]].groupby("varied", sort=False))
    figure, axes = viz.panels(len(parts), columns=2, size=(4.2, 2.6), sharey=True)
    for ax, (factor, part) in zip(axes, parts, strict=True):
        for (_, rows), marker in zip(part.groupby("estimator", sort=False), cycle(viz.MARKERS)):
            _points(ax, rows["level"], rows, f"{marker}-")
        ax.axhline(100 * p.alpha, color="black", linestyle=":")
        ax.set(xlabel=_AXES[factor], xticks=part["level"].unique())
        ax.set(ylabel="Windows found (%)", ylim=(0, 102))
    viz.shared_legend(figure, axes[0].containers, p.estimators)
    return figure

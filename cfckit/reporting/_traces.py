"""Drawing hours of one channel, and the parts of a recording that were rejected."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from cfckit.io._spans import Spans, as_spans, intersect, sizes, span_index, union

REJECTED_COLOUR = "#f0a58f"
_COLUMNS = 1500
_THINNEST = 400  # a mark is drawn no thinner than this part of the axis, or a night would hide it
_MOST_LABELS = 10
_CONTEXT_SECONDS = 3


def draw_trace(axes: Axes, values: NDArray[Any], sfreq: float, start: float, colour: str) -> None:
    """A line through the samples or, if they are many, through the extremes of each column."""
    samples = np.arange(0, len(values), max(1, len(values) // _COLUMNS))
    if len(samples) < len(values):
        extremes = [extreme.reduceat(values, samples) for extreme in (np.fmin, np.fmax)]
        samples, values = np.repeat(samples, 2), np.column_stack(extremes).ravel()
    axes.plot(start + samples / sfreq, values, color=colour, linewidth=0.4)
    axes.set(xlabel="Time (s)", ylabel="SD")


def shade(axes: Axes, spans: Spans, sfreq: float, start: float, n_times: int) -> None:
    """Shade the spans of a trace that has `n_times` samples."""
    missing = np.maximum(0, n_times // _THINNEST - sizes(spans)) // 2
    wide = union(as_spans(spans + missing[:, None] * [-1, 1]), n_times)
    axes.broken_barh(
        list(zip(start + wide[:, 0] / sfreq, sizes(wide) / sfreq, strict=True)),
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color=REJECTED_COLOUR,
        linewidth=0,
        zorder=0,
    )


def draw_close_up(
    axes: Axes, values: NDArray[Any], spans: Spans, sfreq: float, colour: str
) -> None:
    """The rejected span that holds the largest value, with the seconds around it."""
    peaks = [np.abs(values[first:last]).max() for first, last in spans]
    reach = round(_CONTEXT_SECONDS * sfreq)
    first, last = np.clip(spans[np.argmax(peaks)] + [-reach, reach], 0, len(values))
    draw_trace(axes, values[first:last], sfreq, first / sfreq, colour)
    shown = intersect(spans, as_spans([first, last])) - first
    shade(axes, shown, sfreq, first / sfreq, last - first)
    axes.locator_params(axis="x", nbins=4)
    axes.ticklabel_format(axis="x", useOffset=False)


def draw_when_and_where(axes: Axes, rejected: dict[str, Spans], sfreq: float, n_times: int) -> None:
    """A row for each channel, filled wherever something of it was rejected."""
    edges = np.linspace(0, n_times, _THINNEST // 2 + 1).astype(np.intp)
    columns = as_spans(np.column_stack([edges[:-1], edges[1:]]))
    is_hit = np.zeros((len(rejected), len(columns)))
    for row, spans in zip(is_hit, rejected.values(), strict=True):
        row[span_index(columns, intersect(spans, columns)[:, 0])] = 1
    axes.imshow(
        is_hit,
        cmap=ListedColormap(["white", REJECTED_COLOUR]),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, n_times / sfreq, len(rejected) - 0.5, -0.5),
    )
    step = -(-len(rejected) // _MOST_LABELS)
    axes.set_yticks(range(0, len(rejected), step), list(rejected)[::step], fontsize="x-small")
    axes.set_xlabel("Time (s)")
    axes.grid(visible=False)

"""Pictures of coupling: comodulograms, bicoherence, amplitude by phase, and graphs of bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike, NDArray

from cfckit.core._errors import InputError, check_choice
from cfckit.viz._style import COLOURS, axes_or_new, style

_ARROW: Any = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 4, "shrinkB": 5}


@style()
def plot_comodulogram(
    result: xr.Dataset | xr.DataArray,
    *,
    channel: str | None = None,
    variable: str = "value",
    alpha: float = 0.05,
    colorbar: bool = True,
    cmap: str = "viridis",
    ax: Axes | None = None,
) -> Figure:
    """A comodulogram, with an outline around the cells whose corrected p is at most `alpha`.

    That of the search has logarithmic axes.

    Parameters
    ----------
    result : Dataset or DataArray
        From `cfckit.comodulogram` or `cfckit.stats.cluster_test`, or any array along ``phase``
        and ``amplitude``.
    channel : str, optional
        Needed if the result holds several: a channel's name, or a label along ``pair``. Of
        ``source`` and ``target``, select one each with ``.sel`` first.
    variable : str
        What the colours show, such as "value", "zscore" or a cluster test's "statistic".
    alpha : float
        The level for the outline, which is drawn only if the result has ``pvalue_corrected``.
    colorbar : bool
        Whether to draw a colour bar. Panels can do without, and take a `shared_colorbar`.
    cmap : str
        The name of a Matplotlib colour map.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        With the phase frequency across and the amplitude frequency upwards. NaN cells are blank.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate, viz
    >>> phase = simulate.drifting_phase(5000, sfreq=250, frequency=6)
    >>> signal = np.cos(phase) + simulate.modulated_carrier(phase, sfreq=250, frequency=60)
    >>> found = cfckit.comodulogram(signal, sfreq=250, phase=[4, 6, 8], amplitude=[40, 60, 80])
    >>> figure = viz.plot_comodulogram(found)
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('Phase frequency (Hz)', 'Amplitude frequency (Hz)')
    >>> plt.close(figure)
    """
    data = result if isinstance(result, xr.Dataset) else xr.Dataset({variable: result})
    data = (data if channel is None else _one_channel(data, channel)).sortby(["phase", "amplitude"])
    check_choice("variable", variable, [str(name) for name in data])
    others = [dim for dim in data[variable].dims if dim not in ("phase", "amplitude")]
    if any(data.sizes[dim] > 1 for dim in others):
        raise InputError(
            f"The result has several of {others}. Name one with channel=, or select with .sel()."
        )
    data = data.squeeze(others).transpose("amplitude", "phase", ...)
    figure, ax = axes_or_new(ax)
    values = np.ma.masked_invalid(data[variable].values)
    image: Any
    if data["phase"].attrs.get("scale") == "log":
        x, y = (2 ** _cell_edges(np.log2(data[name].values)) for name in ("phase", "amplitude"))
        image = ax.pcolormesh(x, y, values, cmap=cmap, rasterized=True)
        ax.set(xscale="log", yscale="log")
        for axis, edges in ((ax.xaxis, x), (ax.yaxis, y)):
            _plain_ticks(axis, edges[0], edges[-1])
    else:
        x, y = _cell_edges(data["phase"].values), _cell_edges(data["amplitude"].values)
        image = ax.pcolorfast(x, y, values, cmap=cmap)
    if "pvalue_corrected" in data:
        inside = np.pad(data["pvalue_corrected"].values <= alpha, 1)
        across, upward = np.diff(inside[:, 1:-1], axis=0), np.diff(inside[1:-1], axis=1)
        lines = [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in np.argwhere(across)]
        lines += [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in np.argwhere(upward)]
        halo = [withStroke(linewidth=2.6, foreground="black")]
        ax.add_collection(
            LineCollection(lines, colors="white", linewidths=1.2, path_effects=halo, clip_on=False)
        )
    ax.set(xlabel="Phase frequency (Hz)", ylabel="Amplitude frequency (Hz)")
    if colorbar:
        name = data.attrs.get("estimator", "Coupling")
        figure.colorbar(image, ax=ax, label=name if variable == "value" else variable)
    return figure


@style()
def plot_bicoherence(
    result: xr.Dataset,
    *,
    channel: str | None = None,
    variable: str = "value",
    alpha: float = 0.05,
    colorbar: bool = True,
    cmap: str = "viridis",
    ax: Axes | None = None,
) -> Figure:
    """Bicoherence over f₁ and f₂, with an outline where the corrected p is at most `alpha`.

    Parameters
    ----------
    result : Dataset
        From `cfckit.measures.bicoherence`.
    channel : str, optional
        Needed if the result holds several: a channel's name, or a pair's as "Fz → Oz".
    variable : str
        What the colours show, such as "value" or "zscore".
    alpha : float
        The level for the outline, which is drawn only if the result has ``pvalue_corrected``.
    colorbar : bool
        Whether to draw a colour bar. Panels can do without, and take a `shared_colorbar`.
    cmap : str
        The name of a Matplotlib colour map.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        With f₁ across and f₂ upwards, in Hz. NaN cells are blank.
    """
    if not (isinstance(result, xr.Dataset) and {"f1", "f2"} <= set(result.dims)):
        raise InputError("This plot needs the dimensions f1 and f2. Give a result of bicoherence.")
    if {"source", "target"} <= set(result.dims):
        result = result.stack(pair=["source", "target"], create_index=False)
        ends = zip(result["source"].values, result["target"].values, strict=True)
        result = result.assign_coords(pair=[f"{source} → {target}" for source, target in ends])
    name = "Antisymmetric bicoherence" if result.attrs.get("antisymmetric") else "Bicoherence"
    grid = result.rename(f1="phase", f2="amplitude").assign_attrs(estimator=name)
    figure, ax = axes_or_new(ax)
    look: Any = {"variable": variable, "alpha": alpha, "colorbar": colorbar, "cmap": cmap}
    plot_comodulogram(grid, channel=channel, ax=ax, **look)
    ax.set(xlabel="f₁ in the source (Hz)", ylabel="f₂ in the target (Hz)")
    return figure


def _plain_ticks(axis: Axis, low: float, high: float) -> None:
    """Round numbers along a logarithmic axis."""
    steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 4, 6, 8)
    ticks = [t for power in range(-2, 5) for s in steps if low <= (t := s * 10.0**power) <= high]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_ticks([], minor=True)


def _one_channel(data: xr.Dataset, channel: str) -> xr.Dataset:
    dim = "pair" if "pair" in data.dims else "channel"
    check_choice(dim, channel, np.ravel(data[dim]).tolist() if dim in data.coords else [])
    return data.sel({dim: channel})


def _cell_edges(centres: NDArray[Any]) -> NDArray[Any]:
    gaps = np.diff(centres) if len(centres) > 1 else [1.0]
    between = (centres[:-1] + centres[1:]) / 2
    return np.r_[centres[0] - gaps[0] / 2, between, centres[-1] + gaps[-1] / 2]


@style()
def plot_phase_amplitude(
    phase: ArrayLike, amplitude: ArrayLike, *, n_bins: int = 18, ax: Axes | None = None
) -> Figure:
    """The mean amplitude in each phase bin, with the preferred phase marked.

    Parameters
    ----------
    phase : array of float, shape (n_times,)
        The slow band's, from `cfckit.band_series`: in radians, with 0 at the peak.
    amplitude : array of float, shape (n_times,)
        The fast band's, at the same samples. Those at which either is NaN are left out. Several
        channels would be pooled.
    n_bins : int
        The number of equal bins in a cycle.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        With the phase in degrees, and the amplitude as a multiple of its mean.
    """
    angles, sizes = np.ravel(phase), np.ravel(amplitude)
    if angles.shape != sizes.shape or not len(angles):
        raise InputError(
            "phase and amplitude must be two series of one length. Take them from band_series."
        )
    is_good = np.isfinite(angles) & np.isfinite(sizes)
    if not is_good.any():
        raise InputError("The series are NaN throughout, as a dead channel's are. Pick another.")
    angles, sizes = angles[is_good], sizes[is_good]
    edges = np.linspace(-180, 180, n_bins + 1)
    degrees = np.degrees(np.angle(np.exp(1j * angles.astype(float))))
    means = scipy.stats.binned_statistic(degrees, sizes / sizes.mean(), bins=edges).statistic
    centres = edges[:-1] + 180 / n_bins
    preferred = np.angle(np.nansum(means * np.exp(1j * np.radians(centres))), deg=True)
    figure, ax = axes_or_new(ax)
    ax.bar(centres, means, 330 / n_bins, color=COLOURS[0])
    ax.axhline(1, color="black", linestyle=":", linewidth=1)
    ax.axvline(preferred, 0, 0.85, color=COLOURS[1], label=f"preferred phase {round(preferred)}°")
    ax.set(xlim=(-180, 180), xticks=range(-180, 181, 90), ylim=(0, 1.25 * np.nanmax(means)))
    ax.set(xlabel="Phase (°; 0 is the peak)", ylabel="Amplitude / its mean")
    ax.legend(loc="upper left" if preferred > 0 else "upper right", fontsize=8, handlelength=1)
    return figure


@style()
def plot_band_graph(
    adjacency: ArrayLike, *, bands: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Bands on a circle, with an arrow from each phase to the amplitude that it modulates.

    Parameters
    ----------
    adjacency : array or DataArray, shape (n_bands, n_bands)
        Rows give the phase, and columns the amplitude. An arrow's weight follows its entry, from 0
        to 1. There is none for 0 or NaN.
    bands : list of str, optional
        The names, which go clockwise from the top. A DataArray brings its own; otherwise the bands
        are numbered.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The one that holds the axes.
    """
    weights = np.nan_to_num(np.asarray(adjacency, float))
    if bands is None and isinstance(adjacency, xr.DataArray):
        bands = list(adjacency[adjacency.dims[0]].values)
    names = list(range(len(weights)) if bands is None else bands)
    if weights.shape != (len(names), len(names)):
        raise InputError(f"The matrix has shape {weights.shape}. Give a row and a column per band.")
    figure, ax = axes_or_new(ax, (2.6, 2.6))
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    points = [(np.cos(angle), np.sin(angle)) for angle in angles]
    for source, target in np.argwhere(weights > 0):
        weight = min(1, weights[source, target])
        arrow = FancyArrowPatch(points[source], points[target], color=COLOURS[0], **_ARROW)
        ax.add_patch(arrow).set(alpha=0.15 + 0.85 * weight, linewidth=0.4 + 1.8 * weight)
    for name, (x, y) in zip(names, points, strict=True):
        ax.plot(x, y, "o", color="black", markersize=4)
        ax.text(1.12 * x, y + np.copysign(0.3, y), str(name), ha="center", va="center", fontsize=8)
    ax.set(xlim=(-1.55, 1.55), ylim=(-1.35, 1.5), aspect=1)
    ax.set_axis_off()
    return figure

"""The figures of one recording's findings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

from cfckit import checks, viz
from cfckit.cohort._loading import Recording
from cfckit.engine._band_series import band_series
from cfckit.findings._links import channels_of, with_drivers
from cfckit.findings._peak_findings import Row, peak_of

Array = NDArray[Any]
_TICKS = (0.3, 1, 3, 10, 30, 100, 300)
_MOST_CYCLES = 5000  # that are averaged for a picture


def _strongest(result: xr.Dataset, count: int) -> list[str]:
    return list(
        result["zscore"].max(["phase", "amplitude"]).to_series().fillna(0).nlargest(count).index
    )


@viz.style()
def spectrum(result: xr.Dataset, recording: Recording) -> Figure:
    """The spectra of the three channels with the most coupling, with their peaks."""
    raw = with_drivers(recording)
    picks = channels_of(_strongest(result, 3), recording.links, raw.ch_names)[:3]
    spectra = checks.spectrum(raw, picks=picks)
    count, usable = spectra.sizes["channel"], result.attrs.get("usable_bandwidth", np.inf)
    figure, axes = viz.panels(count, size=(3, 2.6) if count > 1 else (5, 2.8))
    for ax, name in zip(axes, spectra["channel"].values, strict=True):
        power, background = (spectra[part].sel(channel=name).to_series() for part in spectra)
        ax.plot(power.iloc[:-1])
        ax.plot(background, ":", color="black")
        _label_peaks(ax, power, power - background, max(2, 3 * spectra.attrs["error"]))
        if usable < power.index[-1]:
            ax.axvspan(usable, power.index[-1], color="0.9", linewidth=0)
        ax.set(xscale="log", title=name, xlabel="Frequency (Hz)", ylabel="Power (dB)")
        ax.margins(x=0, y=0.12)
        ticks = [tick for tick in _TICKS if power.index[0] <= tick < power.index[-1]]
        ax.set_xticks(ticks, map(str, ticks))
    return figure


def _label_peaks(ax: Axes, power: pd.Series, above: pd.Series, least: float) -> None:
    """The three highest peaks, where they are an octave apart."""
    above = above.dropna()
    places, _ = scipy.signal.find_peaks(above, height=least, prominence=least / 2)
    labelled: list[float] = []
    for peak in above.iloc[places].sort_values(ascending=False).index:
        if len(labelled) < 3 and all(abs(np.log2(peak / other)) > 0.9 for other in labelled):
            labelled.append(peak)
            place = peak, power[peak]
            ax.annotate(f"{peak:.3g} Hz", place, (2, 3), textcoords="offset points", size=8)


@viz.style()
def comodulograms(
    result: xr.Dataset, found: pd.DataFrame, alpha: float, *, beneath: bool = False
) -> Figure:
    """The comodulograms of up to six channels, with the numbers of the findings in them."""
    found = found.assign(channel=found.get("link", found["channel"]))
    every = enumerate(found.to_dict("records"), 1)
    numbered = [(number, row) for number, row in every if row.get("seen_in") != "component"]
    rows = {number: row for number, row in numbered if bool(row["beneath"]) == beneath}
    marked = [row["channel"] for row in rows.values()]
    names = list(dict.fromkeys([*marked, *_strongest(result, 6)]))[:6]
    figure, axes = viz.panels(len(names), size=(3.1, 2.6) if len(names) > 1 else (5, 3.4))
    disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}
    for ax, name in zip(axes, names, strict=True):
        viz.plot_comodulogram(result, channel=name, alpha=alpha, ax=ax)
        ax.set_title(name)
        for number, row in rows.items():
            if row["channel"] == name:
                place = row["phase"], row["amplitude"]
                ax.text(*place, str(number), ha="center", va="center", size=7, bbox=disc)
    return figure


@viz.style()
def finding(row: Row, decomposition: str) -> Figure:
    """Amplitude by phase, the spectrum around the slow wave's peaks, and the depth over time."""
    signal = peak_of(row).signal
    figure, (left, middle, right) = viz.panels(3, size=(3.1, 2.7))
    phase = _series(signal, row["phase_band"], "phase", decomposition)
    viz.plot_phase_amplitude(
        phase, _series(signal, row["amplitude_band"], "amplitude", decomposition), ax=left
    )
    _around_peaks(middle, signal, phase, row, decomposition)
    _over_time(right, *row["blocks"])
    return figure


@viz.style()
def evidence(tables: Sequence[pd.DataFrame]) -> Figure:
    """A panel for each table of a check's evidence."""
    figure, axes = viz.panels(len(tables), size=(4, 2.7))
    for ax, table in zip(axes, tables, strict=True):
        named = [name for name in table if isinstance(name, str)]
        if len(single := table.drop(columns=named).columns):
            ax.plot(table[single], color="0.8", linewidth=0.5)
        lines = ax.plot(table[named])
        if len(named) > 1:
            for text in ax.legend(lines, named, fontsize=8).get_texts():
                text.set_parse_math(False)
        ax.set(xlabel=table.index.name, ylabel=table.columns.name)
        ax.locator_params(axis="x", nbins=5)
        ax.margins(x=0)
    return figure


def _series(signal: Any, band: tuple[float, float], name: str, decomposition: str) -> Array:
    return band_series(signal, band=band, decomposition=decomposition)[name].values[0]


def _around_peaks(ax: Axes, signal: Any, phase: Array, row: Row, decomposition: str) -> None:
    """Each fast band's mean amplitude around the slow peaks, under the mean wave."""
    sfreq, bands = signal.info["sfreq"], row["fast_bands"]
    lags = np.arange(-round(sfreq / row["phase"]), round(sfreq / row["phase"]) + 1)
    peaks = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0) & (np.diff(phase) < np.pi)) + 1
    peaks = peaks[(peaks >= -lags[0]) & (peaks < len(phase) - lags[-1])]
    around = peaks[:: 1 + len(peaks) // _MOST_CYCLES, None] + lags

    def mean_course(band: tuple[float, float], name: str) -> Array:
        return np.nanmean(_series(signal, band, name, decomposition)[around], axis=0)

    sizes = np.array([mean_course(band, "amplitude") for band in bands])
    change = 100 * (sizes / sizes.mean(axis=1, keepdims=True) - 1)
    centres, times = np.mean(bands, axis=1), 1e3 * lags / sfreq
    edges = np.r_[centres[0] / 1.09, np.sqrt(centres[:-1] * centres[1:]), centres[-1] * 1.09]
    steps = 1e3 * np.r_[lags - 0.5, lags[-1] + 0.5] / sfreq
    image = ax.pcolormesh(steps, edges, change, cmap="RdBu_r", norm=CenteredNorm(), rasterized=True)
    wave = mean_course((row["phase_band"][0] / 2, bands[-1][1]), "signal")
    heights = np.interp(wave, (wave.min(), wave.max()), (0.05, 0.95))
    ax.plot(times, heights, color="black", linewidth=1, transform=ax.get_xaxis_transform())
    ax.set(yscale="log", xlabel="Time from the slow peak (ms)", ylabel="Frequency (Hz)")
    ticks = centres[:: 1 + len(centres) // 6]
    ax.set_yticks(ticks, [f"{tick:.0f}" for tick in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.figure.colorbar(image, ax=ax, label="Amplitude change (%)")


def _over_time(ax: Axes, times: Array, blocks: Array) -> None:
    unit, seconds = ("min", 60) if times[-1] > 600 else ("s", 1)
    ax.plot(times / seconds, 100 * blocks.real, marker=".")
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel=f"Time ({unit})", ylabel="Depth at the preferred phase (%)")


@viz.style()
def scalp(result: xr.Dataset, found: list[Row], recording: Recording, alpha: float) -> Figure:
    """The z-score at each finding's frequencies, over the head."""
    cells = {
        number: {side: row[side] for side in ("phase", "amplitude")}
        for number, row in enumerate(found, 1)
        if not row.get("is_component")
    }
    figure, axes = viz.panels(len(cells), columns=4, size=(2.4, 2.1))
    for ax, (number, cell) in zip(axes, cells.items(), strict=True):
        values = result.sel(cell).isel(channel=result["channel"].isin(recording.sensors.index))
        marked = values["channel"].values[values["pvalue_corrected"].values <= alpha]
        viz.plot_scalp(values["zscore"], recording.sensors, label="z", marked=marked, ax=ax)
        ax.set_title(f"{number}: {cell['phase']:.2g} × {cell['amplitude']:.0f} Hz")
    return figure


@viz.style()
def stages(table: pd.DataFrame, found: list[Row], alpha: float) -> Figure:
    """The depth of each of these findings in each stage or event, with its interval."""
    height = max(1.8, 0.9 + 0.25 * table["stage"].nunique())
    figure, axes = viz.panels(len(found), columns=4, size=(2.5, height))
    for number, (ax, row) in enumerate(zip(axes, found, strict=True), 1):
        rows = table[table["finding"] == number]
        places, is_shown = np.arange(len(rows)), rows["pvalue_corrected"] <= alpha
        ax.hlines(places, 100 * rows["depth_low"], 100 * rows["depth_high"], color="C0")
        fill = ["C0" if shown else "white" for shown in is_shown]
        ax.scatter(100 * rows["depth"], places, c=fill, edgecolors="C0", zorder=3, clip_on=False)
        ax.set_yticks(places, rows["stage"], parse_math=False)
        ax.set(xlabel="Depth (%)", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
        ax.set_title(f"{number}: {row['phase']:.2g} × {row['amplitude']:.0f} Hz")
    return figure


@viz.style()
def event_related(found: xr.Dataset, alpha: float) -> Figure:
    """Coupling across trials, with the cells that pass the false discovery rate outlined."""
    figure, (ax,) = viz.panels(size=(7.5, 3))
    axes = found["time"], found["amplitude"]
    figure.colorbar(
        ax.pcolormesh(*axes, found["value"], rasterized=True),
        ax=ax,
        label="Correlation across trials",
    )
    if (passed := found["pvalue_corrected"] <= alpha).any() and len(passed) > 1:
        ax.contour(*axes, passed, [0.5], colors="white", linewidths=0.8)
    ax.set(xlabel="Time from the event (s)", ylabel="Amplitude frequency (Hz)")
    return figure

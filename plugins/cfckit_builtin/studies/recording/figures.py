"""The figures of the quick look."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

import cfckit
from cfckit import checks, viz
from cfckit.study import Recording
from cfckit_builtin.studies.recording._parameters import Parameters


def _strongest(result: xr.Dataset, count: int) -> list[str]:
    return list(
        result["zscore"].max(["phase", "amplitude"]).to_series().fillna(0).nlargest(count).index
    )


@viz.style()
def spectrum(result: xr.Dataset, recording: Recording, p: Parameters) -> Figure:
    """The spectra of the three channels with the most coupling, with their peaks."""
    spectra = checks.spectrum(recording.raw, picks=_strongest(result, 3))
    spectra = spectra.sel(frequency=slice(1, p.max_amplitude))
    figure, axes = viz.panels(spectra.sizes["channel"], size=(3, 2.6))
    for ax, name in zip(axes, spectra["channel"].values, strict=True):
        power, background = (spectra[part].sel(channel=name).to_series() for part in spectra)
        above = (power - background).fillna(0)
        high = above >= max(2, 3 * spectra.attrs["error"])
        ax.plot(power)
        ax.plot(background, ":", color="black")
        for peak in above[high & (above == above.rolling(7, 1, True).max())].nlargest(3).index:
            ax.annotate(
                f"{peak:.3g} Hz", (peak, power[peak]), (3, 3), textcoords="offset points", size=8
            )
        ax.set(xscale="log", title=name, xlabel="Frequency (Hz)", ylabel="Power (dB)")
        ax.set_xticks(
            ticks := [t for t in (1, 3, 10, 30, 100) if t < power.index[-1]], map(str, ticks)
        )
    return figure


@viz.style()
def comodulograms(result: xr.Dataset, p: Parameters) -> Figure:
    """The comodulograms of up to six channels, from the largest z-score."""
    names = _strongest(result, 6)
    figure, axes = viz.panels(len(names), size=(3.1, 2.6) if len(names) > 1 else (5, 3.4))
    for ax, name in zip(axes, names, strict=True):
        viz.plot_comodulogram(result, channel=name, alpha=p.alpha, ax=ax)
        ax.set_title(name)
    return figure


@viz.style()
def finding(row: pd.Series, recording: Recording, p: Parameters) -> Figure:
    """Amplitude by phase, the spectrum around the slow wave's peaks, and coupling over time."""
    raw, sfreq = (
        recording.raw.copy().reorder_channels([row["channel"]]),
        recording.raw.info["sfreq"],
    )

    def series(band: tuple[float, float], name: str) -> np.ndarray:
        return cfckit.band_series(raw, band=band, decomposition=p.decomposition)[name].values[0]

    phase, figure = series(row["phase_band"], "phase"), viz.panels(3, size=(3.1, 2.7))[0]
    left, middle, right = figure.axes
    viz.plot_phase_amplitude(phase, series(row["amplitude_band"], "amplitude"), ax=left)

    lags = np.arange(-round(sfreq / row["phase"]), round(sfreq / row["phase"]) + 1)
    peaks = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0) & (np.diff(phase) < np.pi)) + 1
    around = peaks[(peaks >= -lags[0]) & (peaks < len(phase) - lags[-1]), None] + lags
    grid = p.grids(sfreq)[row["grid"]]
    sizes = [
        series((f - grid["phase"][-1], f + grid["phase"][-1]), "amplitude")
        for f in grid["amplitude"]
    ]
    change = [100 * (size[around].mean(axis=0) / size.mean() - 1) for size in sizes]
    extent = (
        1e3 * lags[0] / sfreq,
        1e3 * lags[-1] / sfreq,
        grid["amplitude"][0] - 2.5,
        grid["amplitude"][-1] + 2.5,
    )
    image = middle.imshow(
        change, "RdBu_r", CenteredNorm(), aspect="auto", origin="lower", extent=extent
    )
    wave = raw.get_data(reject_by_annotation="omit", verbose="error")[0]
    wave = wave[np.minimum(around, len(wave) - 1)].mean(axis=0)
    middle.plot(
        1e3 * lags / sfreq,
        np.interp(wave, (wave.min(), wave.max()), extent[2:]),
        color="black",
        lw=1,
    )
    middle.set(xlabel="Time from the slow peak (ms)", ylabel="Frequency (Hz)")
    figure.colorbar(image, ax=middle, label="Amplitude change (%)")

    longest = np.bincount(cfckit.band_series(raw, band=row["phase_band"])["segment"]).max() / sfreq
    window = min(longest, max(20 / row["phase"], recording.seconds / 20))
    bands = [(row["phase_band"], row["amplitude_band"])]
    course = cfckit.coupling(
        raw, estimator=p.estimator, band_pairs=bands, window=window, step=window / 2
    )
    right.plot(course["time"], course["value"].values.ravel(), marker=".")
    right.set(xlabel=f"Time (s), in windows of {window:.2g} s", ylabel=p.estimator)
    right.axhline(0, color="black", linewidth=0.5)
    return figure


@viz.style()
def scalp(result: xr.Dataset, found: pd.DataFrame, recording: Recording, p: Parameters) -> Figure:
    """The z-score at each finding's frequencies, over the head."""
    cells = found[["phase", "amplitude"]].drop_duplicates().to_dict("records")
    figure, axes = viz.panels(len(cells), columns=4, size=(2.4, 2.1))
    for ax, cell in zip(axes, cells, strict=True):
        own = result.sel(cell)
        marked = own["channel"].values[own["pvalue_corrected"].values <= p.alpha]
        viz.plot_scalp(own["zscore"], recording.sensors, label="z", marked=marked, ax=ax)
        ax.set_title("{phase:g} × {amplitude:g} Hz".format(**cell))
    return figure


@viz.style()
def event_related(found: xr.Dataset, p: Parameters) -> Figure:
    """Coupling across trials, with the cells that pass the false discovery rate outlined."""
    figure, (ax,) = viz.panels(size=(7.5, 3))
    axes = found["time"], found["amplitude"]
    figure.colorbar(
        ax.pcolormesh(*axes, found["value"], rasterized=True),
        ax=ax,
        label="Correlation across trials",
    )
    if (passed := found["pvalue_corrected"] <= p.alpha).any() and len(passed) > 1:
        ax.contour(*axes, passed, [0.5], colors="white", linewidths=0.8)
    ax.set(xlabel="Time from the event (s)", ylabel="Amplitude frequency (Hz)")
    return figure

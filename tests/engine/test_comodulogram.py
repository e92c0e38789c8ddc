import matplotlib.pyplot as plt
import numpy as np
import pytest

import cfckit
from cfckit import viz

GRID = {"phase": range(4, 13), "amplitude": range(40, 181, 10)}


@pytest.mark.filterwarnings("ignore:Gaps .* of lfpHG")  # 29 of its samples are clipped
@pytest.mark.parametrize(
    ("file", "channel", "peak", "index"),
    [
        ("LFP_HG_HFO.mat", "lfpHG", (8, 80), 0.0081),
        ("LFP_HG_HFO.mat", "lfpHFO", (8, 140), 0.0177),
        ("LFP-1.mat", "LFP", (6, 100), 0.0569),
    ],
)
def test_known_peaks_in_real_recordings(real_data, file, channel, peak, index):
    result = cfckit.comodulogram(
        real_data / "lfp" / file,
        sfreq=1000,
        picks=channel,
        estimator="tort_mi",
        surrogate="cut_swap",
        n_surrogates=200,
        **GRID,
    )
    best = result.isel(result["value"].argmax(...))
    assert (best["phase"], best["amplitude"]) == peak
    assert best["value"].item() == pytest.approx(index, rel=0.1)
    assert best["pvalue_corrected"] <= 0.05


def test_the_correction_holds_on_pink_noise():
    alarms = []
    for seed in range(200):
        noise = cfckit.simulate.pink_noise(8000, sfreq=400, seed=seed)
        result = cfckit.comodulogram(
            noise, sfreq=400, surrogate="cut_swap", n_surrogates=99, seed=seed, **GRID
        )
        alarms.append([(result[name] <= 0.05).any() for name in ("pvalue", "pvalue_corrected")])
    uncorrected, corrected = np.mean(alarms, axis=0)
    assert corrected <= 0.08 < uncorrected


def test_a_cell_equals_coupling_in_its_default_bands(planted):
    options = {"sfreq": 200, "estimator": "plv_pac", "surrogate": "cut_swap", "n_surrogates": 30}
    grid = cfckit.comodulogram(planted, phase=[6, 12], amplitude=[40, 60], **options)
    cell = cfckit.coupling(planted, band_pairs=[((5, 7), (48, 72))], **options).squeeze()
    assert grid["value"].dims == ("phase", "amplitude", "channel")
    np.testing.assert_allclose(grid["zscore"].sel(phase=6, amplitude=60), cell["zscore"], atol=1e-3)
    with pytest.raises(cfckit.InputError, match="amplitude_width between 0 and 20"):
        cfckit.comodulogram(planted, phase=[12], amplitude=[10], **options)


def test_plots_draw_into_the_given_axes(planted):
    grid = cfckit.comodulogram(
        planted, sfreq=200, phase=[6, 12], amplitude=[38, 70], pairs=[(0, 1)], surrogate="cut_swap"
    )
    figure, (first, second, third, fourth) = viz.panels(4)
    grid["pvalue_corrected"][:] = [[[0.01], [1]], [[1], [1]]]
    assert viz.plot_comodulogram(grid, ax=first) is figure
    outline = np.concatenate(first.collections[-1].get_segments())
    assert set(map(tuple, outline)) == {(3, 22), (9, 22), (3, 54), (9, 54)}
    phase = np.linspace(-np.pi, np.pi, 3600)
    assert viz.plot_phase_amplitude(phase, 2 + np.sin(phase), ax=second) is figure
    assert second.get_legend().get_texts()[0].get_text() == "preferred phase 90°"
    assert viz.plot_band_graph(np.triu(np.ones((3, 3)), 1), bands=list("abc"), ax=third) is figure
    assert len(third.patches) == 3
    values = (
        grid["value"]
        .isel(phase=0, pair=0)
        .rename(amplitude="channel")
        .assign_coords(channel=["F3", "O2"])
    )
    assert viz.plot_scalp(values, ax=fourth) is figure
    plt.close(figure)

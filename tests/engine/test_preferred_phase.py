import numpy as np
import pytest

import cfckit
from cfckit import simulate
from cfckit_tensorpac._library import tensorpac

SLOW, FAST = (3, 10), (35, 85)
OPTIONS = {"sfreq": 250, "band_pairs": [(SLOW, FAST)]}
WITHOUT_PHASE = {"aec", "dste", "iplv", "nm_plv", "plv", "wpli"}
PHASE_AMPLITUDE = sorted(set(cfckit.names("estimator")) - WITHOUT_PHASE)


def coupled(*angles, seconds=20, depth=0.5):
    """A channel for each angle, all on one slow wave. An angle may be given for every sample."""
    phase = simulate.drifting_phase(250 * seconds, sfreq=250, frequency=6)
    carriers = [
        simulate.modulated_carrier(phase, sfreq=250, frequency=60, depth=depth, preferred_phase=at)
        for at in angles
    ]
    noise = simulate.pink_noise((len(angles), len(phase)), sfreq=250)
    return 3 * np.cos(phase) + np.array(carriers) + 0.1 * noise


def assert_same_angles(found, expected, atol):
    np.testing.assert_allclose(np.angle(np.exp(1j * (np.asarray(found) - expected))), 0, atol=atol)


@pytest.mark.parametrize("estimator", PHASE_AMPLITUDE)
def test_every_phase_amplitude_estimator_finds_the_planted_phase(estimator):
    planted = [0, 1, np.pi, -2]
    found = cfckit.coupling(coupled(*planted), estimator=estimator, **OPTIONS)
    assert found["preferred_phase"].dims == found["value"].dims
    assert_same_angles(found["preferred_phase"][0, 0], planted, atol=0.05)


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        ("aec", FAST),
        ("plv", SLOW),
        ("iplv", SLOW),
        ("dpli", SLOW),
        ("nm_plv", FAST),
        ("wpli", SLOW),
    ],
)
def test_other_kinds_of_coupling_have_none(estimator, target):
    found = cfckit.coupling(
        coupled(0, 1), sfreq=250, estimator=estimator, band_pairs=[(SLOW, target)], pairs=[(0, 1)]
    )
    assert "preferred_phase" not in found


def test_a_pair_within_one_band_is_nan_beside_one_across_bands():
    pairs = {"band_pairs": [(SLOW, SLOW), (SLOW, FAST)], "pairs": [(0, 1)]}
    found = cfckit.coupling(coupled(0, 1), sfreq=250, estimator="dpli", **pairs)
    np.testing.assert_allclose(found["preferred_phase"].squeeze(), [np.nan, 1], atol=0.05)


@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.parametrize("pairs", ["within", "all"])
@pytest.mark.parametrize("estimator", ["tort_mi", "pvsv", "plv_pac"])
def test_it_equals_the_definition(estimator, pairs, window):
    data = simulate.pink_noise((3, 3000), sfreq=250)
    phase = cfckit.band_series(data, sfreq=250, band=SLOW)["phase"].values
    fast = cfckit.band_series(data, sfreq=250, band=FAST, slow_band=SLOW)
    in_windows = (3, -1, 250 * (window or 12))
    if estimator == "plv_pac":
        weights = np.exp(-1j * fast["envelope_phase"].values).reshape(in_windows)
    else:
        weights = fast["amplitude"].values.reshape(in_windows)
        weights = weights - weights.mean(-1, keepdims=True)
    sums = np.einsum("swt,gwt->wsg", np.exp(1j * phase).reshape(in_windows), weights)
    expected = np.angle(sums if pairs == "all" else np.einsum("wss->ws", sums))
    found = cfckit.coupling(data, estimator=estimator, pairs=pairs, window=window, **OPTIONS)
    assert_same_angles(found["preferred_phase"][0], expected, atol=1e-3)


@pytest.mark.parametrize("surrogate", [None, "cut_swap", "gaussian"])
@pytest.mark.parametrize("estimator", ["mvl", "plv_pac", "depth"])
def test_windows_follow_a_change_and_a_gap_is_nan(estimator, surrogate):
    data = coupled(np.repeat([1, -2], 2500), 0)
    data[0, 4500:4600] = np.nan
    test = {"surrogate": surrogate, "n_surrogates": 5} if surrogate else {}
    with pytest.warns(cfckit.AnalysisWarning):
        found = cfckit.coupling(data, estimator=estimator, window=5, **test, **OPTIONS)
    expected = [[1, 0], [1, 0], [-2, 0], [np.nan, 0]]
    np.testing.assert_allclose(found["preferred_phase"][0], expected, atol=0.1)


@pytest.mark.parametrize("estimator", ["tort_mi", "plv_pac", "depth"])
def test_each_cell_of_a_comodulogram_has_its_own(estimator):
    phase = simulate.drifting_phase(10_000, sfreq=500, frequency=6)
    data = 3 * np.cos(phase) + sum(
        simulate.modulated_carrier(phase, sfreq=500, frequency=frequency, preferred_phase=at)
        for frequency, at in [(50, 1), (130, -2)]
    )
    grid = {"phase": [6], "amplitude": [50, 130], "phase_width": 6, "amplitude_width": 30}
    found = cfckit.comodulogram([[data, -data]], sfreq=500, estimator=estimator, **grid)
    # Reversing the polarity makes the peak the trough.
    expected = [[1, 1 + np.pi], [-2, -2 + np.pi]]
    assert_same_angles(found["preferred_phase"][0], expected, atol=0.05)


@pytest.mark.parametrize("estimator", ["tort_mi", "plv_pac", "depth"])
def test_it_agrees_with_tensorpac_to_half_a_bin(estimator):
    data, n_bins = coupled(*np.radians([-175, -95, -12, 47, 133]), depth=0.9), 18
    library = tensorpac().PreferredPhase(f_pha=list(SLOW), f_amp=list(FAST), verbose=False)
    series = [library.filter(250, data, kind, n_jobs=1) for kind in ("phase", "amplitude")]
    # It pools the bins' counts over a call, so each channel gets its own.
    expected = [
        library.fit(*(each[:, [row]] for each in series), n_bins=n_bins)[1].item()
        for row in range(len(data))
    ]
    found = cfckit.coupling(data, estimator=estimator, **OPTIONS)
    assert_same_angles(found["preferred_phase"][0, 0], expected, atol=np.pi / n_bins)


def test_a_plugin_gets_it_unless_it_gives_its_own(own_registry):
    def score(phase, amplitude):
        return amplitude.mean(-1) + phase.mean(-1)

    def details(value, *_):
        return {"preferred_phase": np.full_like(value, 0.25)}

    def prepare(phase, amplitude, setting):
        return phase, -amplitude

    inputs = ("phase", "amplitude")
    cfckit.register(cfckit.Estimator("prepared", inputs, score, prepare=prepare))
    cfckit.register(cfckit.Estimator("own", inputs, score, details=details))
    for name, expected in [("prepared", 1), ("own", 0.25)]:
        found = cfckit.coupling(coupled(1), estimator=name, **OPTIONS)
        assert found["preferred_phase"].item() == pytest.approx(expected, abs=0.05)

"""The search at a low rate, and long recordings in pieces, against all samples taken whole."""

import dataclasses

import mne
import numpy as np
import pytest
import scipy.signal

import cfckit
from cfckit import simulate, testing
from cfckit.engine import _long_sums

SFREQ = 256
TESTED = {"surrogate": "cut_swap", "n_surrogates": 100}


def coupled(seconds, n_channels=1):
    """3 Hz drives 34 Hz in the first channel, on an offset and a drift that dwarf both."""
    drift, start = np.random.default_rng(1), np.random.default_rng(0)
    phase = simulate.drifting_phase(seconds * SFREQ, sfreq=SFREQ, frequency=3, seed=drift)
    data = simulate.pink_noise((n_channels, len(phase)), sfreq=SFREQ)
    carrier = simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=34, seed=start)
    data[0] += np.cos(phase) + 0.3 * carrier
    data += 1e4 + np.linspace(0, 100, len(phase))
    return mne.io.RawArray(1e-13 * data, mne.create_info(n_channels, SFREQ, "mag"), verbose="error")


@pytest.fixture
def every_sample(own_registry):
    depth = cfckit.get("estimator", "depth")
    cfckit.register(dataclasses.replace(depth, name="every_sample", samples_per_cycle=0))
    return "every_sample"


def vectors(result):
    return result["value"] * np.exp(1j * result["preferred_phase"])


def assert_alike(low, full):
    """Within an eighth of what chance alone gives at each phase frequency, and a percent."""
    chance = full["value"].median("amplitude")
    error = abs(vectors(low) - vectors(full))
    assert (error.notnull() == full["value"].notnull()).all()
    assert (error - 0.01 * full["value"] < chance / 8).where(error.notnull(), True).all()
    assert error.max() > 1e-6  # or the same path was taken twice


@pytest.mark.parametrize("decomposition", ["butterworth", "butterworth:order=5"])
def test_the_search_at_a_low_rate_gives_what_all_samples_give(every_sample, decomposition):
    options = {"decomposition": decomposition, "unbiased": True, **TESTED}
    low, full = (
        cfckit.comodulogram(coupled(128), estimator=name, **options)
        for name in ("depth", every_sample)
    )
    assert_alike(low, full)
    np.testing.assert_allclose(low["zscore"], full["zscore"], atol=0.2, rtol=0.03)
    np.testing.assert_allclose(low["strength"], full["strength"], atol=1e-3, rtol=0.03)


def test_so_it_does_between_channels_with_gaps_of_their_own(every_sample):
    raw = coupled(100, n_channels=2)
    names = [[], [raw.ch_names[0]], [raw.ch_names[1]]]
    raw.set_annotations(mne.Annotations([20.3, 47.1, 70.7], 1.3, "bad", ch_names=names))
    options = {"pairs": "all", "phase_range": (1, 6), "tmin": 2.1, "tmax": 97}
    low, full = (cfckit.comodulogram(raw, estimator=n, **options) for n in ("depth", every_sample))
    assert_alike(low, full)


def test_tiles_of_many_pairs_give_what_each_pair_gives_alone(monkeypatch):
    options = {"pairs": "all", "unbiased": True, "coarse": True, **TESTED}
    together = cfckit.comodulogram(coupled(40, 3), **options)
    monkeypatch.setattr("cfckit.engine._low_rate._TILE_VALUES", 0)
    alone = cfckit.comodulogram(coupled(40, 3), **options)
    for name in ("value", "zscore", "strength"):
        np.testing.assert_allclose(together[name], alone[name], atol=1e-4)


def test_the_search_is_the_same_on_disk_in_small_frames_and_on_one_thread(monkeypatch):
    options = {"estimator": "depth", "phase_range": (2, 9), **TESTED}
    held = cfckit.comodulogram(coupled(300), **options)
    monkeypatch.setattr("cfckit.engine._low_rate._MOST_HELD", 0)
    monkeypatch.setattr("cfckit.engine._low_rate._FRAME", 0)
    spilled = cfckit.comodulogram(coupled(300), n_jobs=1, **options)
    np.testing.assert_allclose(spilled["value"], held["value"], atol=1e-4)
    np.testing.assert_allclose(spilled["zscore"], held["zscore"], atol=0.02)


@pytest.mark.parametrize("order", [1, 3, 6])
def test_the_stated_response_is_that_of_the_filter_run_twice(order):
    frequencies, band = np.linspace(0.5, 127, 99), (20, 90)
    sections = scipy.signal.butter(order, band, "bandpass", fs=SFREQ, output="sos")
    expected = abs(scipy.signal.sosfreqz(sections, frequencies, fs=SFREQ)[1]) ** 2
    response = cfckit.get("decomposition", f"butterworth:order={order}").response
    np.testing.assert_allclose(response(frequencies, SFREQ, band), expected, atol=1e-9)


def test_the_contract_catches_a_response_that_belongs_to_another_filter(own_registry):
    first, sixth = (cfckit.get("decomposition", f"butterworth:order={n}") for n in (1, 6))
    cfckit.register(dataclasses.replace(first, name="mixed", response=sixth.response))
    with pytest.raises(AssertionError, match="response that it states"):
        testing.check("mixed")


def test_only_a_phase_and_an_amplitude_can_go_at_a_low_rate():
    with pytest.raises(cfckit.InputError, match="samples_per_cycle"):
        cfckit.Estimator("odd", ("signal", "signal"), np.add, samples_per_cycle=10)


def terms(x, y):
    return [[(np.cos(x), y), (x, y**2)], [(x**2, None)], [(None, y + 1)]]


def rolled_means(source, target, window, shifts):
    found = []
    for shift in shifts:
        x, y = np.roll(source, shift, -1)[:, :, None, window], target[:, None, :, window]
        found.append([(np.cos(x) * y + x * y**2), x**2 + 0 * y, y + 1 + 0 * x])
    return np.mean(found, axis=-1).swapaxes(0, 1)


@pytest.mark.parametrize(("n_times", "step"), [(1001, 1), (1000, 1), (1001, 40), (1000, 40)])
def test_cross_correlation_takes_several_terms_and_plain_means(monkeypatch, n_times, step):
    monkeypatch.setattr(_long_sums, "_CACHED_VALUES", 0)
    monkeypatch.setattr(_long_sums, "_HELD_VALUES", 10_000)
    source, target = np.random.default_rng(0).normal(size=(2, 2, 3, n_times))
    shifts = step * np.array([0, 1, 7, 999 // step])
    found = _long_sums.shifted_means(terms, source, target, shifts)
    expected = rolled_means(source, target, slice(None), shifts)
    np.testing.assert_allclose(np.array(np.broadcast_arrays(*found))[:, :, 0], expected, atol=1e-5)


@pytest.mark.parametrize(("excerpt", "starts", "length"), [(64, [3, 400], 590), (999, [0], 1001)])
def test_excerpts_add_up_to_the_mean_of_rolled_products(monkeypatch, excerpt, starts, length):
    monkeypatch.setattr(_long_sums, "EXCERPT", excerpt)
    monkeypatch.setattr(_long_sums, "_BLOCK_VALUES", 2000)
    source, target = np.random.default_rng(0).normal(size=(2, 2, 3, 1001))
    shifts = np.array([0, 1, 333, 1000])
    found = np.array(_long_sums.long_means(terms, source, target, np.array(starts), length, shifts))
    for index, start in enumerate(starts):
        expected = rolled_means(source, target, slice(start, start + length), shifts)
        np.testing.assert_allclose(found[:, :, index], expected, atol=1e-5)


@pytest.mark.parametrize("scale", [np.mean, np.median, np.max])
@pytest.mark.parametrize("shifts", [[0], 64 * np.arange(70), np.arange(70)])
def test_terms_that_scale_a_whole_series_are_never_made_in_pieces(monkeypatch, scale, shifts):
    monkeypatch.setattr("cfckit.engine._products.LONG", 1000)
    monkeypatch.setattr(_long_sums, "_CACHED_VALUES", 0)
    source, target = np.random.default_rng(0).random((2, 1, 2, 70_000)) + np.linspace(0, 1, 70_000)
    fast = cfckit.SumOfProducts(
        lambda x, y: [[(x, y / scale(y, axis=-1, keepdims=True))]], lambda mean: mean
    )
    (found,) = fast(source, target, np.zeros(1, np.intp), 70_000, np.array(shifts))
    scaled = target[0] / scale(target[0], axis=-1, keepdims=True)
    expected = [np.roll(source[0], shift, -1) @ scaled.T / 70_000 for shift in shifts]
    np.testing.assert_allclose(found[:, 0, 0], expected, rtol=2e-5)


@pytest.mark.parametrize("block", [128, 143])
def test_blocks_are_cross_correlated_as_the_whole_is(monkeypatch, block):
    monkeypatch.setattr(_long_sums, "_BLOCK_VALUES", block)
    source, target = np.random.default_rng(0).normal(size=(2, 2, 3, 1001))
    shifts = np.array([0, 1, 128, 143, 333, 1000])
    found = np.array(_long_sums.long_shifted_means(terms, source, target, shifts))
    expected = rolled_means(source, target, slice(None), shifts)
    np.testing.assert_allclose(found[:, :, 0], expected, atol=1e-5)


@pytest.mark.parametrize("estimator", ["depth", "mvl", "plv_pac", "tort_mi", "glm_pac"])
def test_a_long_recording_in_pieces_gives_what_it_gives_whole(monkeypatch, estimator):
    raw = coupled(90, n_channels=2).apply_function(lambda x: 1e13 * x - 1e4)
    raw.set_annotations(mne.Annotations([33.3], 1, "bad"))
    options = {"band_pairs": [((2, 4), (28, 40))], "pairs": "all", "estimator": estimator, **TESTED}
    whole = cfckit.coupling(raw, **options)
    for module in ("_series", "_tasks", "_products", "_preferred_phase"):
        monkeypatch.setattr(f"cfckit.engine.{module}.LONG", 20_000)
    monkeypatch.setattr(_long_sums, "_BLOCK_VALUES", 4096)
    monkeypatch.setattr("cfckit.engine._series.EXCERPT", 1000)
    monkeypatch.setattr("cfckit.engine._series.MOST_HELD", 0)
    pieces = cfckit.coupling(raw, **options)
    # At the end of any signal, the Hilbert transform by FFT is off by about a thousandth.
    assert abs(vectors(pieces) - vectors(whole)).max() < 1e-3 * whole["value"].max()
    np.testing.assert_allclose(pieces["zscore"], whole["zscore"], rtol=2e-3, atol=0.02)

"""`track`, against the plain definition, planted courses, and real recordings."""

import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr

import cfckit
from cfckit import simulate
from cfckit.dynamics import _blocks, _change, _drift

RATE, BANDS = 128, [((4, 8), (22, 50))]
TIMES = np.arange(240 * RATE) / RATE


def coupled(depth, seed=0, *, angle=1.0, size=1.0):
    rng, depth = np.random.default_rng(seed), np.asarray(depth, float)
    phase = simulate.drifting_phase(len(depth), sfreq=RATE, frequency=6, seed=rng)
    carrier = (1 + depth * np.cos(phase - angle)) * np.cos(2 * np.pi * 36 * TIMES[: len(depth)])
    return (
        0.3 * simulate.pink_noise(len(depth), sfreq=RATE, seed=rng)
        + 2 * np.cos(phase)
        + size * carrier
    )


def follow(data, **options):
    usual = {"band_pairs": BANDS, "n_surrogates": 99}
    rate = {"sfreq": RATE} if isinstance(data, np.ndarray) else {}
    return cfckit.track(data, **rate, **usual | options)


def vectors(found):
    return found["block"].values @ [1, 1j]


def test_the_result_has_its_axes_and_can_be_stored(tmp_path):
    found = follow(np.array([coupled(np.full(41 * RATE, 0.4), seed) for seed in (0, 1)]))
    for name in ("depth", "depth_low", "depth_high", "preferred_phase", "pvalue"):
        assert found[name].dims == ("band_pair", "time", "channel")
    assert found["change_pvalue"].dims == ("band_pair", "channel")
    np.testing.assert_allclose(found["time"], np.arange(1, 40, 2))
    cfckit.save(found, tmp_path / "course.nc")
    xr.testing.assert_identical(cfckit.load(tmp_path / "course.nc"), found)


def test_blocks_are_the_depth_of_each_window():
    data = simulate.pink_noise(60 * RATE, sfreq=RATE)
    plain = cfckit.coupling(data, sfreq=RATE, estimator="depth", band_pairs=BANDS, window=2)
    expected = plain["value"] * np.exp(1j * plain["preferred_phase"])
    np.testing.assert_allclose(vectors(follow(data, keep_blocks=True)), expected, atol=2e-3)


def test_excerpts_give_what_the_whole_does(monkeypatch):
    data = coupled(TIMES / 400)
    whole = follow(data, keep_blocks=True)
    monkeypatch.setattr(_blocks, "_EXCERPT", 3001)
    np.testing.assert_allclose(vectors(follow(data, keep_blocks=True)), vectors(whole), atol=1e-3)


def test_shifted_sums_are_those_of_a_rolled_phase():
    swell, phase = np.random.default_rng(0).standard_normal((2, 50)).astype(np.float32)
    edges, delays, twice = np.array([0, 7, 30, 50]), np.array([0, 3, 49]), np.tile(phase, 2)
    found = _blocks._shifted_sums(
        swell, np.cos(twice), np.sin(twice), edges[:-1], edges[1:], delays
    )
    expected = [np.add.reduceat(swell * np.exp(1j * np.roll(phase, n)), edges[:-1]) for n in delays]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_banded_smoother_is_a_gaussian_process():
    rng = np.random.default_rng(0)
    places = np.delete(np.arange(40), [7, 20, 21, 22])
    values, noise = rng.standard_normal(36) + np.sin(places / 5), rng.uniform(0.5, 2, 36)
    steps, apart = np.diff(places), np.abs(places[:, None] - places)
    stretch = np.r_[0, np.cumsum(steps > 1)]
    errors = 0.2**apart * (stretch[:, None] == stretch) * np.sqrt(np.outer(noise, noise))
    exactness, _ = _drift._precision(np.where(steps == 1, 0.2, 0), noise)
    models, scores = _drift._walks(values, steps, exactness, 1e-9), []
    for row in (5, 9):  # among the quickest
        drift = 1e6 + _drift._LARGEST / 2**row * np.exp(-apart / _drift._QUICKEST)
        gain = drift @ np.linalg.inv(drift + errors)
        mean, variance, _ = models.estimates(np.array([row]))
        np.testing.assert_allclose(mean[0], gain @ values, atol=1e-4)
        np.testing.assert_allclose(variance[0], np.diag(gain @ errors), atol=1e-4)
        squares = values @ np.linalg.solve(drift + errors, values)
        scores.append(-(35 * np.log(squares) + np.linalg.slogdet(drift + errors)[1]) / 2)
    assert models.score[5] - models.score[9] == pytest.approx(scores[0] - scores[1], abs=1e-3)


@pytest.mark.parametrize(
    "depth", [0.4 + 0 * TIMES, TIMES / 400, TIMES // 20 % 2 / 2], ids=["steady", "ramp", "switch"]
)
def test_a_planted_course_is_followed_as_well_as_by_the_best_window(depth):
    found = follow(
        np.array([coupled(depth, seed) for seed in range(6)]), keep_blocks=True
    ).squeeze()
    truth, blocks = np.interp(found["time"], TIMES, depth)[:, None], vectors(found)
    best = np.inf
    for size in (1, 3, 5, 9, 17, 33, 65, 241):
        sums, counts = (
            scipy.signal.convolve(own, np.ones((size, 1)), "same")
            for own in (blocks, 1 + 0 * truth)
        )
        best = min(best, np.mean((np.abs(sums / counts) - truth) ** 2))
    assert np.mean((found["depth"].values - truth) ** 2) < 1.2**2 * best
    assert ((found["depth_low"] <= truth) & (truth <= found["depth_high"])).mean() >= 0.85
    assert float(found["preferred_phase"].where(truth > 0.3).median()) == pytest.approx(1, abs=0.05)
    if np.ptp(depth):
        assert (found["change_pvalue_corrected"] == 0.01).all()
        assert (found["pvalue"].values[truth[:, 0] > 0.3] < 0.05).all()
    if not depth[10 * RATE]:
        assert (found["pvalue"].values[truth[:, 0] == 0] < 0.05).mean() < 0.1


def test_noise_along_one_direction_is_no_change():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(1000):
        shifted = (rng.standard_normal((99, 80, 2)) @ [1, 1j]).astype(np.complex64)
        vectors = 0.9 + rng.standard_normal(80) * np.exp(1j)
        blocks = _blocks.Blocks(np.arange(80), vectors, shifted, None, None, None)
        pvalues.append(_change.pvalue_of(_change.change_scores(blocks, np.ones(80)).max(axis=1)))
    assert 0.03 <= np.mean(np.array(pvalues) <= 0.05) <= 0.07  # three standard errors


def test_a_turning_phase_is_a_change_although_the_mean_is_none():
    found = follow(coupled(0.5 + 0 * TIMES, angle=np.pi * (TIMES // 16 % 2))).squeeze()
    assert found["change_pvalue"] == 0.01
    assert np.cos(found["preferred_phase"].sel(time=[7, 23])).round().values.tolist() == [1, -1]


def test_a_change_that_comes_with_power_is_put_down_to_it():
    is_on = TIMES // 30 % 2
    louder = coupled(0.6 + 0 * TIMES, size=0.05 + 0.3 * is_on)
    found = follow(
        np.array([louder, coupled(0.5 * is_on, size=0.2 * (1 + TIMES // 47 % 2 / 4))])
    ).squeeze()
    assert (found["change_pvalue"] == 0.01).all()
    assert found["power_share"][0] > 0.8
    assert found["power_share"][1] < 0.25
    # A deep modulation adds power of its own, which explains nothing.
    assert follow(coupled(0.8 * is_on))["power_share"] < 0.25


def test_gaps_are_nan_and_move_no_time():
    data = np.array([coupled(0.5 * (TIMES > 120), seed) for seed in range(4)])
    data[1, 20 * RATE : 60 * RATE], data[2], data[3, 10 * RATE :] = np.nan, 0, np.nan
    raw = mne.io.RawArray(
        data, mne.create_info(list("abcd"), RATE, "eeg"), first_samp=999, verbose="error"
    )
    raw.set_annotations(mne.Annotations(200, 10.5, "bad"))
    with pytest.warns(cfckit.AnalysisWarning) as caught:
        found = follow(raw).squeeze()
    assert any("gaps of d leave under the 24 s" in str(each.message) for each in caught)
    missing = {name: found["time"][found["depth"].sel(channel=name).isnull()] for name in "ab"}
    assert missing["a"].values.tolist() == [*range(201, 210, 2)]
    assert missing["b"].values.tolist() == [*range(21, 60, 2), *range(201, 210, 2)]
    assert found.sel(channel=["c", "d"]).to_dataarray().isnull().all()
    around = found["depth"].sel(time=[115, 125], channel=["a", "b"])
    np.testing.assert_allclose(around, [[0, 0], [0.5, 0.5]], atol=0.08)


def test_pairs_and_threads():
    one, other = coupled(0.5 + 0 * TIMES[: 40 * RATE]), coupled(0 * TIMES[: 40 * RATE], 1)
    data = np.array([one, other, one])
    every = follow(data, pairs="all", n_jobs=1)
    xr.testing.assert_identical(every, follow(data, pairs="all", n_jobs=3))
    assert (every["depth"].mean("time")[0] > 0.3).values.tolist() == [[1, 0, 1], [0] * 3, [1, 0, 1]]
    listed = follow(data, pairs=[(1, 0)])
    np.testing.assert_array_equal(listed["depth"][..., 0], every["depth"][..., 1, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band_pairs": [((0.3, 1.5), (8, 14))]}, "has 30 s of good signal.*at least 54 s"),
        ({"tmax": 20}, "at least 24 s"),
        ({"block": 0.2}, "Give 0.4 seconds or more"),
        ({"surrogate": "gaussian"}, "does not shift"),
        ({"band_pairs": [((30, 45), (4, 8))]}, "slower band first"),
        ({"band_pairs": [((4, 8), (50, 70))]}, "Nyquist"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cfckit.InputError, match=message):
        follow(coupled(np.zeros(30 * RATE)), **options)


@pytest.mark.parametrize("kind", ["strong", "power"])
def test_steady_coupling_in_real_eeg_is_no_change(strangers, kind):
    def band(signal, edges):
        return scipy.signal.sosfiltfilt(
            scipy.signal.butter(4, edges, "band", fs=180, output="sos"), signal
        )

    slow, fast = band(strangers, (2, 12)), band(strangers, (20, 45))
    slow, fast = np.tile(slow, (12, 1)), np.vstack([np.roll(fast, n, 0) for n in range(1, 13)])
    phase = np.angle(scipy.signal.hilbert(band(slow, (4, 8))))
    gain = 1 + 0.9 * np.cos(phase) if kind == "strong" else 2 + np.sin(np.arange(59 * 180) / 600)
    found = cfckit.track(slow + gain * fast, sfreq=180, band_pairs=BANDS, n_surrogates=99)
    # Of 228, 99% of binomial counts at 5% lie from 4 to 21.
    assert 4 <= (found["change_pvalue"] <= 0.05).sum() <= 21
    share = (found["pvalue"] <= 0.05).mean()
    assert share > 0.99 if kind == "strong" else share < 0.06


@pytest.mark.filterwarnings("ignore:Gaps")
def test_slow_alpha_coupling_comes_and_goes_under_anaesthesia(real_data):
    one, other = (
        cfckit.read(real_data / "anaesthesia" / f"case{n}.mat", sfreq=125).get_data()[0, :500_000]
        for n in (13, 19)
    )
    found = cfckit.track(
        np.array([one, other]),
        sfreq=125,
        band_pairs=[((0.3, 1.5), (8, 14))],
        pairs="all",
        n_surrogates=199,
    ).squeeze()
    share = (found["pvalue"] <= 0.05).mean("time").values
    assert (np.diag(found["change_pvalue"]) <= 0.05).all()
    assert (np.diag(share) > 0.3).all()
    assert max(share[0, 1], share[1, 0]) <= 0.06
    assert 60 < np.degrees(found["preferred_phase"].where(found["pvalue"] <= 0.05).median()) < 130

"""Pairs of spatial filters: alone, in `find`, and in `compare`."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit import checks, simulate
from cfckit.spatial._fit import block_moments, fit

SFREQ = 128
NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
BANDS = [((4, 8), (26, 46))]
QUICK = {"band_pairs": BANDS, "n_surrogates": 60, "n_jobs": 1}
UNCLEANED = QUICK | {"cache": False, "preprocess": []}


def scalp(seed, depth=0.6, seconds=60, *, is_local=False, size=0.25, n_channels=12):
    """Mixed noise with a slow and a fast source, and the patterns of those two."""
    rng, n_times = np.random.default_rng(seed), seconds * SFREQ
    phase = simulate.drifting_phase(n_times, sfreq=SFREQ, frequency=6, seed=rng)
    gamma = (1 + depth * np.cos(phase - 1)) * np.cos(
        simulate.drifting_phase(n_times, sfreq=SFREQ, frequency=36, seed=rng)
    )
    patterns = rng.normal(size=(2, n_channels))[[0, 0] if is_local else [0, 1]]
    patterns *= np.sign(patterns[0, abs(patterns[0]).argmax()])
    noise = simulate.pink_noise((n_channels + 3, n_times), sfreq=SFREQ, seed=rng)
    shared = 3 * rng.normal(size=(n_channels, 3)) @ noise[:3]
    return size * patterns.T @ [np.cos(phase), gamma] + shared + 0.5 * noise[3:], patterns


def as_raw(values, names=NAMES, kinds="eeg"):
    return mne.io.RawArray(1e-5 * values, mne.create_info(names, SFREQ, kinds), verbose="error")


def first(data, **options):
    options = QUICK | ({} if hasattr(data, "info") else {"sfreq": SFREQ}) | options
    return cfckit.components(data, **options).isel(band_pair=0, component=0)


def likeness(found, patterns):
    sides = zip(("slow_pattern", "fast_pattern"), patterns, strict=True)
    return min(abs(np.corrcoef(found[side], truth)[0, 1]) for side, truth in sides)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 4), st.integers(1, 5))
def test_the_moments_are_their_definition_and_the_fit_beats_other_filters(seed, n_slow, n_fast):
    rng = np.random.default_rng(seed)
    slow, fast = (rng.normal(size=(n, 60, 2)) @ [1, 1j] for n in (n_slow, n_fast))
    fast[0] *= np.sqrt(1 + 0.99 * np.cos(np.angle(slow[0]))) * 3
    moments = block_moments(slow, fast, 3)
    plain = np.einsum("it,jkt->ijk", slow, (fast[:, None] * fast.conj()).real)
    np.testing.assert_allclose(moments.sum(axis=0), [plain.real, plain.imag], atol=1e-3)
    (a,), (b,), (reached,) = fit(np.ones((1, 3)), moments)
    assert reached == pytest.approx((a @ slow) @ abs(b @ fast) ** 2, rel=1e-4)
    assert abs(reached) >= 0.999 * abs(plain[0, 0, 0])


@pytest.mark.parametrize(("is_local", "sources"), [(True, "one"), (False, "two")])
@pytest.mark.parametrize("weighted", [True, False])
def test_planted_sources_come_back(is_local, sources, weighted):
    values, patterns = scalp(0, is_local=is_local, size=0.5)
    found = first(values, weighted=weighted)
    assert (found["verdict"], found["sources"]) == ("modulation", sources)
    assert likeness(found, patterns) > 0.95
    assert found["depth"] == pytest.approx(0.6, abs=0.1)
    assert found["preferred_phase"] == pytest.approx(1, abs=0.1)


def test_a_source_s_echo_is_no_second_component_but_another_source_is():
    def second(seed, *, is_true):
        rng, n_times = np.random.default_rng(seed), 90 * SFREQ
        phase = simulate.drifting_phase(n_times, sfreq=SFREQ, frequency=6, seed=rng)
        sources = rng.normal(size=(6, n_times))
        sources[1] += 0 if is_true else 0.6 * sources[0]
        sources[0] *= 1 + 0.9 * np.cos(phase)
        sources[1] *= 1 - 0.9 * is_true * np.cos(phase)
        sources[2] += 2 * np.cos(phase)
        found = cfckit.components(
            rng.normal(size=(6, 6)) @ sources, sfreq=SFREQ, checks=[], **QUICK
        )
        return found["pvalue"][0, 1] <= 0.05

    assert sum(second(seed, is_true=False) for seed in range(12)) <= 3
    assert second(0, is_true=True)


def test_time_courses_are_the_filters_outputs():
    values, _ = scalp(1)
    pairs = [((8, 12), (30, 54)), BANDS[0]]
    found = cfckit.components(values, sfreq=SFREQ, band_pairs=pairs, time_courses=True, checks=[])
    found = found.isel(band_pair=1, component=0)
    sos = scipy.signal.butter(3, (4, 8), "band", fs=SFREQ, output="sos")
    plain = scipy.signal.sosfiltfilt(sos, found["slow_filter"].values @ values)
    assert np.corrcoef(found["slow_source"], plain)[0, 1] > 0.99


def test_noise_passes_at_the_level_and_has_no_held_out_depth():
    quick = {"checks": [], "n_components": 1, "n_surrogates": 39}
    found = [first(scalp(seed, 0, 30, n_channels=6)[0], **quick) for seed in range(80)]
    pvalues, depths = (np.array([each[name] for each in found]) for name in ("pvalue", "depth"))
    assert (pvalues <= 0.05).sum() <= 9  # the binomial's 99th percentile
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.1)
    assert abs(depths.mean()) < 3 * depths.std() / np.sqrt(len(depths))
    assert {each["sources"].item() for each in found if each["pvalue"] > 0.05} == {""}


@pytest.mark.parametrize("n_channels", [12, 40])
def test_the_reference_has_no_say(n_channels):
    values, _ = scalp(2, 0.1, n_channels=n_channels)
    one = first(values - values.mean(axis=0), checks=[])
    for other in (values - values[:2].mean(axis=0), (values - values[0])[1:]):
        assert first(other, checks=[])["zscore"] == pytest.approx(one["zscore"].item(), abs=0.02)
    assert one["n_dimensions"] == min(30, n_channels - 1)


def test_trials_keep_a_steady_carrier_and_lose_an_evoked_wave():
    values, patterns = scalp(3, 0)
    times = np.arange(values.shape[1]) / SFREQ
    phase = simulate.drifting_phase(len(times), sfreq=SFREQ, frequency=6)

    def in_trials(phase):
        sources = [np.cos(phase), (1 + 0.8 * np.cos(phase)) * np.cos(2 * np.pi * 36 * times)]
        raw = as_raw(values + 0.5 * np.roll(patterns, 1, axis=1).T @ sources)
        return first(mne.make_fixed_length_epochs(raw, 2, verbose="error"), checks=[])

    assert in_trials(phase)["depth"] > 0.5
    assert in_trials(2 * np.pi * 6 * times)["depth"] < 0.1


def test_gaps_and_bad_channels_are_left_out(analysis_warnings):
    values, patterns = scalp(4, size=0.6)
    values[1, 900:1100], values[2, :7000] = np.nan, np.nan
    raw = as_raw(values)
    raw.info["bads"] = ["O2"]
    with analysis_warnings() as said:
        found = first(raw)
    assert any("without" in text and "F3" in text for text in said)
    assert "O2" not in found["channel"]
    assert found["fast_filter"].sel(channel="F3") == 0
    kept = [row for row in range(11) if row != 2]
    assert abs(np.corrcoef(found["fast_pattern"][kept], patterns[1, kept])[0, 1]) > 0.9
    assert found["verdict"] == "modulation"


def test_meg_of_two_units_and_reduced_rank():
    values, patterns = scalp(5, size=0.5, n_channels=306)
    inner = np.linalg.qr(np.c_[patterns.T, np.random.default_rng(0).normal(size=(306, 68))])[0]
    units = np.tile([4e-7, 4e-7, 1e-8], 102)
    raw = as_raw(units[:, None] * (inner @ inner.T @ values), 306, ["grad", "grad", "mag"] * 102)
    found = first(raw)
    assert found["verdict"] == "modulation"
    assert likeness(found[["slow_pattern", "fast_pattern"]] / units, patterns) > 0.9


def test_little_signal_gives_fewer_dimensions():
    assert first(scalp(6, 0, seconds=5)[0])["n_dimensions"] == 5  # 5 s × 4 Hz, by four


@pytest.mark.parametrize(
    ("cut", "options", "message"),
    [
        (np.s_[:1], {}, "under two channels"),
        (np.s_[:, :256], {}, "take 2.67 s"),
        (np.s_[:], {"band_pairs": [("theta", "theta")]}, "wholly above"),
        (np.s_[:], {"n_surrogates": 10}, "no p-value can reach"),
    ],
)
def test_bad_input_is_refused(cut, options, message):
    with pytest.raises(cfckit.InputError, match=message):
        first(scalp(0)[0][cut], **options)


def test_the_heart_is_named_and_the_search_goes_on_beneath_it():
    values, patterns = scalp(7, 0.5, 90)
    rng, times = np.random.default_rng(7), np.arange(values.shape[1]) / SFREQ
    lags = (times[:, None] - np.cumsum(rng.normal(0.85, 0.03, 104))) / 0.012
    heart = np.outer(rng.normal(size=12), 4 * np.exp(-(lags**2) / 2).sum(axis=1))
    found = cfckit.components(as_raw(values + heart), **QUICK).isel(band_pair=0)
    assert (found["verdict"][0], found["fault"][0]) == ("waveform", "qrs")
    assert (found["verdict"][1], found["beneath"][1]) == ("modulation", "qrs")
    assert likeness(found.isel(component=1), patterns) > 0.85


def test_no_component_that_follows_the_ecg_is_modulation(real_data):
    whole = cfckit.read(real_data / "eegmat" / "Subject01_1.edf").crop(0, 170)
    raw = whole.copy().pick(range(19))
    found = cfckit.components(raw, band_pairs=[((8, 13), (27, 47))], n_jobs=1).isel(band_pair=0)
    series = np.vstack([whole.get_data("ecg"), found["fast_filter"].values @ raw.get_data()])
    sos = scipy.signal.butter(4, (27, 47), "band", fs=500, output="sos")
    is_heart = (
        np.corrcoef(abs(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sos, series))))[0, 1:] > 0.6
    )
    assert set(found["verdict"].values[is_heart]) == {"waveform"}


def test_patterns_show_the_eyes_and_a_single_electrode():
    sensors = pd.DataFrame({"y": [1, 1] + [0] * 10}, NAMES)
    patterns = pd.DataFrame({"slow": [3, 3, 1] + [0] * 9, "fast": [2, 0, 0, 1] + [0] * 8}, NAMES)
    eyes = checks.forehead(patterns, sensors=sensors)
    assert (eyes.passed, eyes.value) == (False, pytest.approx(4 / 5))
    assert checks.forehead(patterns[::-1].set_axis(NAMES), sensors=sensors).passed
    assert not checks.one_electrode(patterns.assign(fast=[3, 1] + [0] * 10)).passed
    assert checks.one_electrode(patterns.assign(fast=[1, 1] + [0] * 10)).passed


def test_find_reports_what_no_channel_shows(tmp_path):
    values, _ = scalp(8, size=0.15, seconds=90)
    assert cfckit.find(as_raw(values), components=False, **UNCLEANED).table.empty
    found = cfckit.find(as_raw(values), **UNCLEANED)
    (row,) = found.table.itertuples()
    assert (row.seen_in, row.verdict) == ("component", "modulation")
    pattern = found.results["components"]["fast_pattern"][0, 0]
    assert row.channel == abs(pattern).idxmax()
    assert row.pvalue_corrected == pytest.approx(2 / 61)
    assert len(found.plot("patterns-1").axes) >= 2
    cfckit.save(found, tmp_path / "found.nc")
    assert cfckit.load(tmp_path / "found.nc").sentences == found.sentences


def test_what_is_seen_both_ways_is_one_finding_at_half_the_level():
    raw = as_raw(scalp(9, size=1, is_local=True)[0])
    both, alone = (cfckit.find(raw, components=each, **UNCLEANED) for each in (None, False))
    assert both.table["seen_in"].value_counts()["both"] == 1
    assert "component" not in set(both.table["seen_in"])
    assert len(both.table) < len(alone.table)  # the source's lobes are joined
    doubled = (2 * alone.grid["pvalue_corrected"]).clip(max=1)
    np.testing.assert_allclose(both.grid["pvalue_corrected"], doubled)
    assert "at the eyes" in both.methods
    assert "at the eyes" not in alone.methods
    assert "components" not in cfckit.find(raw.pick(range(7)), **UNCLEANED).results


def test_compare_tests_each_person_s_held_out_strength():
    def person(seed):  # the same seed gives the same patterns
        rest, task = (scalp(seed, depth, 60, size=0.2)[0] for depth in (0.2, 0.7))
        return [as_raw(rest[:, : 30 * SFREQ]), as_raw(task[:, 30 * SFREQ :])]

    raws = [raw for seed in range(10) for raw in person(seed)]
    design = pd.DataFrame(
        {"participant_id": np.arange(20) // 2, "condition": ["rest", "task"] * 10}
    )
    options = UNCLEANED | {"n_permutations": 500, "questions": ["condition"], "checks": []}
    result = cfckit.compare(raws, design=design, components=True, **options)
    (test,) = result.tables["tests"].query("measure == 'component coupling'").itertuples()
    assert test.pvalue_corrected < 0.05
    means = result.tables["component-values"].groupby("condition")["strength"].mean()
    assert means["task"] / means["rest"] == pytest.approx(0.7 / 0.2, rel=0.3)
    assert any("components" in text and "percentage points" in text for text in result.sentences)

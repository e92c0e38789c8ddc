import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal

import cfckit
from cfckit import checks, simulate
from cfckit.findings._depth import Modulation

pytestmark = pytest.mark.filterwarnings("ignore:.*Gaps .* were left out")
SFREQ, N = 200, 24_000
TIMES = np.arange(N) / SFREQ


def raw_of(signals, types="eeg"):
    info = mne.create_info(list(signals), SFREQ, types)
    return mne.io.RawArray(1e-5 * np.array(list(signals.values())), info, verbose="error")


def look_at(signals, types="eeg", **values):
    return cfckit.find(raw_of(signals, types), n_surrogates=200, **values)


def noise(seed):
    return simulate.pink_noise(N, sfreq=SFREQ, seed=np.random.default_rng([seed, 1]))


def coupled(slow=5, fast=48, depth=0.6, seed=0):
    drift, start = np.random.default_rng(seed), np.random.default_rng(seed)
    phase = simulate.drifting_phase(N, sfreq=SFREQ, frequency=slow, spread=0.5, seed=drift)
    carrier = simulate.modulated_carrier(
        phase, sfreq=SFREQ, frequency=fast, depth=depth, seed=start
    )
    return np.cos(phase) + 0.3 * carrier


def test_spindles_ride_on_the_slow_oscillation_in_non_rem_sleep(real_data):
    sleep = real_data / "sleep"
    found = cfckit.find(
        sleep / "excerpt5.txt",
        sfreq=200,
        annotations=str(sleep / "Hypnogram_excerpt5.txt"),
        stages="wake=5,NREM=2+1",
        stage_seconds=5,
    )
    first = found.table.iloc[0]
    assert (first["verdict"], first["phase"] < 1.5) == ("modulation", True)
    assert 12 < first["amplitude"] < 16
    assert first["preferred_phase_low_deg"] < -25 < first["preferred_phase_high_deg"]
    assert "spindle-band amplitude (12-16 Hz) is modulated by" in found.sentences[0]
    stages = found.tables["stages"].query("finding == 1").set_index("stage")
    assert stages.loc["NREM", "pvalue_corrected"] < 0.001
    assert stages.loc["NREM", "depth"] > stages.loc["wake", "depth"]


def test_a_sharp_theta_wave_is_called_one(real_data):
    found = cfckit.find(real_data / "sleep" / "excerpt2.txt", sfreq=200).table
    strongest = found.loc[found["zscore"].idxmax()]
    assert strongest["phase_low"] <= 6 <= strongest["phase_high"]
    assert strongest["amplitude_low"] < 24 < strongest["amplitude_high"]
    assert strongest["verdict"] == "waveform"


def test_the_hippocampal_couplings_lead(real_data):
    found = cfckit.find(real_data / "lfp" / "LFP_HG_HFO.mat", sfreq=1000, duration=100).table
    leading = found.head(2).set_index("channel")
    for name, amplitude in (("lfpHG", 80), ("lfpHFO", 140)):
        assert leading.loc[name, "rhythm"] == pytest.approx(8, abs=1)
        assert leading.loc[name, "amplitude"] == pytest.approx(amplitude, rel=0.1)
        assert leading.loc[name, "verdict"] == "modulation"


def test_rounding_noise_is_not_searched(real_data):
    limit, _ = checks.usable_bandwidth(cfckit.read(real_data / "eegmat" / "Subject01_1.edf"))
    assert 45 <= limit <= 80


def test_one_source_is_one_finding_and_comes_before_a_stronger_artefact():
    saw = scipy.signal.sawtooth(simulate.drifting_phase(N, sfreq=SFREQ, frequency=9, seed=5), 0.95)
    source = coupled(depth=0.3)
    channels = {"C3": 0.7 * source, "Cz": source, "O1": 3 * saw}
    result = look_at({n: x + noise(i) for i, (n, x) in enumerate(channels.items())})
    found = result.table
    assert found["channels"][0] == "Cz, C3"
    assert list(found["verdict"] == "modulation") == [True] + [False] * (len(found) - 1)
    assert (found["channel"][1], found["verdict"][1]) == ("O1", "waveform")
    assert "is greatest on its falling flank" in result.sentences[0]


def test_two_couplings_in_one_channel_are_two_findings():
    found = look_at({"Cz": coupled() + coupled(0.9, 14, seed=1) + noise(2)}).table
    assert sorted(found["amplitude"]) == pytest.approx([14, 48], rel=0.2)
    assert set(found["verdict"]) == {"modulation"}


def test_pops_neither_make_nor_hide_a_finding():
    onsets = np.zeros(N)
    onsets[np.random.default_rng(0).integers(N, size=15)] = 40
    pops = scipy.signal.lfilter([1], [1, -0.97], onsets)
    assert look_at({"Cz": noise(0) + pops}).table.empty
    found = look_at({"Cz": noise(0) + pops + coupled(depth=0.3)}).table
    assert list(found["verdict"]) == ["modulation"]


@pytest.mark.parametrize(("kind", "check"), [("ecg", "heartbeat"), ("eog", "eyes")])
def test_what_follows_the_body_is_named(kind, check):
    beats = simulate.drifting_phase(N, sfreq=SFREQ, frequency=1.1, spread=0.4, seed=3)
    body = 4 * np.exp(300 * (np.cos(beats) - 1)) + np.cos(beats)
    signals = {"Cz": noise(0) + body / 2, "Pz": noise(1) + coupled(), "X": 10 * body + noise(2)}
    result = look_at(signals, ["eeg", "eeg", kind])
    found = result.table
    assert (found["channel"][0], found["verdict"][0]) == ("Pz", "modulation")
    assert set(found["verdict"][1:]) == {"transient"}
    assert list(found[f"passes {check}"][:2]) == [True, False]
    assert f"follows the {kind.upper()}" in result.sentences[1]


def test_an_eog_that_only_picks_up_the_brain_explains_nothing():
    brain = coupled() + noise(0)
    bands = {"phase_band": (4, 6), "amplitude_band": (38, 58)}
    assert checks.eyes(raw_of({"Fz": brain, "X": brain / 2}, ["eeg", "eog"]), **bands).passed
    with pytest.raises(cfckit.InputError, match="type 'eog'"):
        checks.eyes(raw_of({"Fz": brain}), **bands)


def test_coupling_in_one_half_and_one_event(tmp_path):
    events = pd.DataFrame({"onset": [0, 60, 119], "duration": [60, 59, 1], "trial_type": [*"abc"]})
    events.to_csv(tmp_path / "events.tsv", sep="\t", index=False)
    signal = coupled(depth=0.6 * (TIMES < 60)) + noise(0)
    found = look_at({"Cz": signal}, annotations=str(tmp_path / "events.tsv"))
    assert "Only the first half" in found.sentences[0]
    stages = found.tables["stages"].query("finding == 1")
    assert list(stages["seconds"]) == pytest.approx([60, 59, 1], abs=0.02)
    assert "It shows in a, by" in str(found)
    assert "not significant in b. There is too little of c to tell." in str(found)
    assert found.plot("stages").axes[0].get_xlabel() == "Depth (%)"


def test_intervals_cover_a_planted_depth_and_phase():
    """Noise in the band dilutes a depth. At those that EEG has, that is less than its error."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        depth, angle = rng.uniform(0.05, 0.2), rng.uniform(-2, 2)
        phase = simulate.drifting_phase(4000, sfreq=SFREQ, frequency=3, spread=0.2, seed=rng)
        carrier = simulate.modulated_carrier(
            phase, sfreq=SFREQ, frequency=55, depth=depth, preferred_phase=angle, seed=rng
        )
        raw = raw_of({"Cz": 5 * np.cos(phase) + carrier + 0.15 * rng.normal(size=4000)})
        found = Modulation.of(raw, (1.5, 6), (35, 75), "butterworth").estimate()
        ends = np.radians([found.preferred_phase_low_deg, found.preferred_phase_high_deg])
        covered.append([found.depth_low < depth < found.depth_high, ends[0] < angle < ends[1]])
    assert np.all((np.mean(covered, axis=0) >= 0.9) & (np.mean(covered, axis=0) <= 0.98))


def test_no_finding_leaves_a_table_with_its_columns():
    table = look_at({"Cz": noise(0)}).table
    assert table.empty
    assert {"channel", "passes harmonics", "depth", "preferred_phase_deg", "verdict"} < set(table)


def test_locking_of_phases_is_not_described_as_modulation():
    phase = simulate.drifting_phase(6000, sfreq=200, frequency=6, spread=0.3)
    signal = simulate.pink_noise(6000, sfreq=200) + 2 * np.cos(phase) + np.cos(4 * phase)
    options = {"sfreq": 200, "estimator": "nm_plv", "n_surrogates": 99, "bands": {"phase": [4, 9]}}
    with pytest.warns(cfckit.AnalysisWarning, match="does not relate a phase to an amplitude"):
        found = cfckit.find(signal, **options)
    assert "by nm_plv (" in str(found)
    assert "is modulated" not in str(found)
    assert "does not relate a phase to an amplitude" in " ".join(found.warnings)


TORT = {"estimator": "tort_mi", "bands": {"phase": [2, 30]}, "n_surrogates": 99}


def test_torts_index_finds_the_hippocampal_couplings_on_a_grid_of_ones_own(real_data):
    raw = cfckit.read(real_data / "lfp" / "LFP_HG_HFO.mat", sfreq=1000).crop(0, 100)
    grid = cfckit.comodulogram(
        raw,
        estimator="tort_mi",
        phase=range(4, 13, 2),
        amplitude=range(40, 181, 20),
        surrogate="cut_swap",
        n_surrogates=99,
    )
    found = cfckit.find(raw, grid=grid)
    leading = found.table.drop_duplicates("channel").set_index("channel")
    for name, amplitude in (("lfpHG", 80), ("lfpHFO", 140)):
        assert tuple(leading.loc[name, ["phase", "amplitude"]]) == (8, amplitude)
        assert leading.loc[name, "verdict"] == "modulation"
    # The smallest p of 99 surrogates, times the two channels that the grid was not corrected over.
    assert leading["pvalue_corrected"].min() == pytest.approx(2 / 100)
    assert "Bonferroni" in found.methods
    assert "Tort" in found.methods
    assert "This search was made beforehand" in found.methods
    with pytest.raises(cfckit.InputError, match="grid replaces the search, so leave out estimator"):
        cfckit.find(raw, grid=grid, estimator="mvl")


@pytest.mark.parametrize("exponent", [0, 1])
def test_noise_has_no_coupling(exponent):
    found = cfckit.find(
        simulate.pink_noise(10_000, sfreq=1000, exponent=exponent), sfreq=1000, **TORT
    )
    assert found.table.empty
    assert str(found).startswith("No coupling was found in")


def test_one_short_channel_at_a_low_rate_gives_one_finding():
    phase = simulate.drifting_phase(1280, sfreq=128, frequency=6)
    signal = np.cos(phase) + 0.5 * simulate.modulated_carrier(phase, sfreq=128, frequency=42)
    signal += simulate.pink_noise(1280, sfreq=128) / 2
    assert list(cfckit.find(signal, sfreq=128, **TORT).table["channel"]) == ["ch1"]
    with pytest.raises(cfckit.InputError, match="Use 20 surrogates or more"):
        cfckit.find(signal, sfreq=128, n_surrogates=18)


@pytest.mark.parametrize(("fast", "slow"), [(45, 5), (44, 6), (54, 6), (57, 7)])
def test_a_sideband_at_the_mains_is_no_line_noise(fast, slow):
    raw = raw_of({"Cz": coupled(slow, fast, depth=0.9) + 0.2 * noise(0)})
    assert max(checks.line_noise(checks.spectrum(raw)).values()) > 6
    first = cfckit.find(raw, n_surrogates=99).table.iloc[0]
    assert (first["passes bands"], first["verdict"]) == (True, "modulation")


def test_hum_that_is_kept_is_line_noise_although_it_lies_where_a_sideband_would():
    hum = 0.4 * np.cos(2 * np.pi * 50 * TIMES)
    raw = raw_of({"Cz": coupled(5, 45) + hum + 0.2 * noise(0)})
    cell = {"phase": [5], "amplitude": [45], "amplitude_width": 20}  # a search would avoid the hum
    grid = cfckit.comodulogram(raw, **cell, surrogate="cut_swap", n_surrogates=99)
    first = cfckit.find(raw, grid=grid, keep_lines=True).table.iloc[0]
    assert first["amplitude_low"] < 50 < first["amplitude_high"]
    assert (first["passes bands"], first["verdict"]) == (False, "doubtful")

"""Under default settings nothing is wrong, lost or ignored, and a fault ends in one sentence."""

import errno
import json
import os
import types

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import simulate
from cfckit.compute import _cache, _cluster
from cfckit.parameters._files import read_parameters
from cfckit.reporting import _execution, _folder
from cfckit.reporting._file_names import file_stem
from cfckit.study import Cohort, Run

RATE = 200
GRID = {"phase": [6], "phase_width": 4, "amplitude": [45], "amplitude_width": 24}


def parameters(study, **values):
    return cfckit.get("study", study).parameters().from_values(values)


def coupled(seed, *, depth=0.5, seconds=40):
    rng, n = np.random.default_rng(seed), seconds * RATE
    theta = simulate.drifting_phase(n, sfreq=RATE, frequency=6, seed=rng)
    gamma = simulate.modulated_carrier(theta, sfreq=RATE, frequency=45, depth=depth, seed=rng)
    return np.cos(theta) + 0.4 * gamma + simulate.pink_noise(n, sfreq=RATE, seed=rng)


def write(folder, signals, **columns):
    folder.mkdir(exist_ok=True)
    names = [f"s{number:02}" for number in range(len(signals))]
    for name, signal in zip(names, signals, strict=True):
        np.save(folder / f"{name}.npy", np.atleast_2d(signal))
    table = {"participant_id": names, "file": [f"{name}.npy" for name in names]} | columns
    pd.DataFrame(table).to_csv(folder / "participants.tsv", sep="\t", index=False)
    return folder


def test_hum_in_one_group_is_no_difference_unless_lines_are_kept(tmp_path, compare):
    hum = 0.8 * np.cos(2 * np.pi * 53.3 * np.arange(40 * RATE) / RATE)
    signals = [coupled(seed) + seed % 2 * hum for seed in range(16)]
    folder = write(tmp_path, signals, group=["control", "patient"] * 8)
    cleaned, kept = (compare(folder, sfreq=RATE, keep_lines=own, **GRID) for own in (False, True))
    assert len(kept.passed("clusters", "question == 'group'"))
    assert cleaned.passed("clusters", "question == 'group'").empty
    assert "subtracted from 8 recordings (Hz: 53.3)" in cleaned.summary["methods"]
    assert "were kept (Hz: 45)" in cleaned.summary["methods"]


def test_a_tone_that_only_one_group_modulates_stays_in_both(tmp_path):
    signals = [coupled(seed, depth=0.5 * (seed % 2)) for seed in range(4)]
    cohort = Cohort(write(tmp_path, signals), parameters("comparison", sfreq=RATE), window=None)
    assert cohort.lines["kind"].tolist() == ["coupled in others", "carrier"] * 2
    np.testing.assert_array_equal(cohort.load("s00").raw.get_data()[0], signals[0])


@pytest.mark.parametrize("study", cfckit.names("study"))
def test_every_study_looks_for_lines(study):
    assert "remove_lines" in [step.name for step in parameters(study).cleaning_steps]


def test_flexibility_resists_mixing_unless_published():
    assert parameters("flexibility").resist_mixing
    assert not parameters("flexibility", published=True).resist_mixing


def test_a_named_covariate_is_held_constant_between_conditions(tmp_path, compare):
    doses = np.random.default_rng(0).uniform(0.2, 0.6, 24) + [0, 0.25] * 12
    columns = {
        "participant_id": np.repeat([f"p{number}" for number in range(12)], 2),
        "condition": ["pre", "post"] * 12,
        "dose": doses**2,  # strength is the squared depth
        "age": np.repeat(np.arange(20.0, 32), 2) + [0, 1] * 12,
    }
    signals = [coupled(seed, depth=dose) for seed, dose in enumerate(doses)]
    folder, options = write(tmp_path, signals, **columns), {"sfreq": RATE, "scores": [], **GRID}
    plain, held = (compare(folder, covariates=own, **options) for own in (None, "dose"))
    assert len(plain.passed("clusters", "question == 'condition'"))
    assert held.passed("clusters", "question == 'condition'").empty
    assert "with the change in dose held constant" in held.summary["methods"]


@pytest.mark.parametrize("as_epochs", [False, True])
def test_trials_keep_the_file_s_numbers(tmp_path, compare, as_epochs):
    signal, info = coupled(0, seconds=100), mne.create_info(["Cz"], RATE, "eeg")
    names, dropped = ["go", "stop", "stop"] * 10, [2, 7]
    for number in dropped:
        signal[(3 * number - 2) * RATE + 100 :][:100] = np.nan
    raw = mne.io.RawArray(signal[None], info, verbose="error")
    raw.set_annotations(mne.Annotations(1 + 3 * np.arange(30), 0, names))
    if as_epochs:
        epochs = mne.Epochs(raw, tmin=-0.5, tmax=2, baseline=None, verbose="error")
        epochs.save(file := tmp_path / "a-epo.fif", verbose="error")
        options, expected = {"events": "stop"}, [n for n in range(1, 31) if n % 3 != 1]
    else:
        raw.save(file := tmp_path / "a_raw.fif", verbose="error")
        options, expected = {"events": "go,stop", "event_span": "0,2"}, range(1, 31)
    table = compare(file, n_surrogates=19, **GRID, **options).table("trials").sort_values("trial")
    assert table["trial"].tolist() == [number for number in expected if number not in dropped]
    if not as_epochs:
        assert table["condition"].tolist() == [names[number - 1] for number in table["trial"]]
        np.testing.assert_allclose(table["onset"], 3 * table["trial"] - 2)


def test_the_quick_look_takes_nothing_from_a_neighbour(tmp_path):
    write(tmp_path, [[coupled(0), coupled(1)], coupled(2, seconds=10)])
    with pytest.warns(cfckit.AnalysisWarning, match="Of 2 recordings, only s00"):
        (recording,) = Cohort(tmp_path, parameters("recording", sfreq=RATE), window=None)
    assert recording.raw.get_data().shape == (2, 40 * RATE)


@pytest.mark.parametrize(
    ("study", "values", "words"),
    [
        ("band-networks", {"metrics": "edges", "network_metrics": "density"}, "one parameter"),
        ("recording", {"line_freq": 50, "preprocess": "reject"}, "needs the step notch"),
        ("recording", {"keep_lines": True, "preprocess": "none"}, "needs the step notch"),
        ("comparison", {"max_amplitude": 80, **GRID}, "max_amplitude bounds the search"),
        ("comparison", {"bands.phase": "4,8", **GRID}, "bands bounds the search"),
        ("dynamics", {"band_pairs": "theta:gamma", "estimator": "mvl"}, "belongs to the search"),
        ("comparison", {"n_permutations": 10**12}, "over the limit of 1,000,000"),
        ("dominant-modes", {"n_repeats": 10**9}, "over the limit"),
    ],
)
def test_a_parameter_that_cannot_take_effect_is_refused(study, values, words):
    with pytest.raises(cfckit.InputError, match=words):
        parameters(study, **values)


@pytest.mark.parametrize("resists", [True, False])
def test_flexibility_warns_of_mixing_only_where_it_is_open_to_it(resists):
    p = parameters("flexibility", resist_mixing=resists)
    assert bool(p.caveat_of(cfckit.get("estimator", "dste"))) != resists
    assert "blind" in p.caveat_of(cfckit.get("estimator", "iplv_pac"))


@pytest.mark.parametrize("option", [{"unit": "uV"}, {"variable": "lfp"}])
def test_a_format_refuses_the_options_that_it_cannot_use(tmp_path, option):
    raw = mne.io.RawArray([coupled(0)], mne.create_info(["Cz"], RATE, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    with pytest.raises(cfckit.InputError, match=f"Leave {next(iter(option))} out"):
        cfckit.read(tmp_path / "a_raw.fif", **option)


def small_run(data, out, **values):
    names = {"data": data, "out": out, "sfreq": RATE, "n_jobs": 1} | values
    run = Run("comparison", names)
    return run, run.open_cohort()


def mean_of(recording, p):
    return xr.Dataset({"mean": recording.raw.get_data().mean()})


@pytest.fixture
def quiet(cells_without_figures):
    """Restores the hook for warnings, which a Run that does not finish leaves in place."""


def test_a_report_on_other_data_or_with_edits_is_kept(tmp_path, quiet, capsys):
    first, second = (write(tmp_path / name, [coupled(n)]) for n, name in enumerate("ab"))
    out = tmp_path / "reports" / "out"

    def report(data, **values):
        small_run(data, out, **values)[0].finish()
        return sorted(path.name for path in out.parent.iterdir())

    assert report(first) == report(first, alpha=0.01) == ["out"]
    of_first = (out / "summary.json").read_bytes()
    assert report(second) == ["out", "out-earlier-1"]
    assert (tmp_path / "reports/out-earlier-1/summary.json").read_bytes() == of_first
    assert "other data" in capsys.readouterr().err

    (out / "tables" / "participants.csv").write_text("my notes")
    assert report(second)[-1] == "out-earlier-2"
    assert (tmp_path / "reports/out-earlier-2/tables/participants.csv").read_text() == "my notes"
    assert "edited (tables/participants.csv)" in capsys.readouterr().err

    write(second, [coupled(5)])  # the same path
    assert report(second)[-1] == report(second)[-1] == "out-earlier-3"

    summary = json.loads((out / "summary.json").read_text("utf-8"))
    (out / "summary.json").write_text(json.dumps(summary | {"findings": ["mine"]}), "utf-8")
    assert report(second)[-1] == "out-earlier-4"


def test_a_file_that_changes_during_a_run_stays_out_of_the_cache(tmp_path, quiet):
    data = write(tmp_path / "data", [coupled(0), coupled(1)])
    run, cohort = small_run(data, tmp_path / "out")
    np.save(data / "s01.npy", coupled(2)[None])
    with pytest.raises(cfckit.InputError, match=r"s01\.npy.*changed while the study ran"):
        run.map(mean_of, cohort)
    assert len(_cache.contents()) == 1


def too_large(recording, p):
    if recording.name == "s01":
        np.empty(2**60, np.uint8)
    return mean_of(recording, p)


def test_one_recording_s_memory_error_is_its_own_failure(tmp_path, quiet):
    data = write(tmp_path / "data", [coupled(0), coupled(1), coupled(2)])
    run, cohort = small_run(data, tmp_path / "out", on_error="skip")
    assert list(run.map(too_large, cohort)["recording"].values) == ["s00", "s02"]
    assert "ran out of memory" in cohort.left_out["s01"]


@pytest.mark.parametrize("number", [errno.EFBIG, errno.EROFS, errno.EIO, errno.EACCES])
def test_a_write_error_ends_in_one_sentence(tmp_path, number):
    fault, words = OSError(number, os.strerror(number), "out/.draft-1/a"), os.strerror(number)
    with (
        pytest.raises(cfckit.InputError, match=f"{words}.*no report was written"),
        _folder.drafting(tmp_path / "out"),
    ):
        raise fault
    in_kernel = types.SimpleNamespace(ename="OSError", evalue=str(fault))
    assert words in str(_execution._translated(in_kernel, tmp_path))


def test_long_names_give_short_distinct_files_or_a_clear_error(tmp_path, shell):
    assert file_stem("प्रतिभागी") == "प्रतिभागी"
    stems = {file_stem("आँखें:" * 40 + end) for end in "ab"}
    assert len(stems) == 2
    assert max(len(stem.encode()) for stem in stems) <= 200
    status, _, error = shell("inspect", tmp_path / ("a" * 300))
    assert (status, error.count("\n")) == (2, 1)


@pytest.mark.parametrize("rate", [0.001, 0.5, 1e12])
def test_an_absurd_rate_is_named_as_the_problem(tmp_path, shell, rate):
    status, output, _ = shell("inspect", write(tmp_path, [coupled(0)]), "-p", f"sfreq={rate}")
    assert status == 2
    assert "samples per second" in output


def test_a_scheduler_without_workers_is_refused(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(_cluster, "_PATIENCE", 1)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        pytest.raises(cfckit.InputError, match="has no workers"),
    ):
        _cluster.check_scheduler(cluster.scheduler_address)


def test_a_repeated_name_is_found_among_many(tmp_path):
    file = tmp_path / "parameters.yaml"
    file.write_text("".join(f"k{index}: 1\n" for index in [*range(5000), 7]))
    with pytest.raises(cfckit.InputError, match="line 5001: k7 is set twice"):
        read_parameters(file)


def test_varied_runs_are_kept_with_their_overview(tmp_path, shell, monkeypatch):
    def run_study(name, data, out, *layers):
        small_run(data, out, **layers[-1])[0].finish()

    monkeypatch.setattr("cfckit.reporting._varying.run_study", run_study)
    monkeypatch.setattr("warnings.showwarning", cfckit.cli.warnings.showwarning)
    for seed in range(2):
        data = write(tmp_path / "data", [coupled(seed)])
        assert (
            shell("report", "comparison", data, "-o", tmp_path / "v", "--vary", "seed=1,2")[0] == 0
        )
    for name in ("v", "v-earlier-1"):
        present = sorted(path.name for path in (tmp_path / name).iterdir())
        assert present == ["report.html", "seed-1", "seed-2", "summary.json"]
        assert (tmp_path / name / "seed-2" / "summary.json").exists()

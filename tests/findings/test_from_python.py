"""What `find`, `compare` and `report` take in Python, and what their results can do."""

import json
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import cfckit
from cfckit import findings, simulate, stats
from cfckit.checks import Check
from cfckit.study import Cohort, CompareParameters

SFREQ = 128
ONE = {"n_surrogates": 39, "bands": {"phase": [4, 9]}}
MANY = {"phase": [3, 6], "amplitude": [24, 40], "phase_width": 3, "amplitude_width": 20}
MANY |= {"n_surrogates": 32, "n_permutations": 300, "n_jobs": 1}


def signals(seed, depth=0.7, seconds=30):
    """Theta modulates 40 Hz in the first channel. The second is noise."""
    rng, n_times = np.random.default_rng(seed), seconds * SFREQ
    phase = simulate.drifting_phase(n_times, sfreq=SFREQ, frequency=6, seed=rng)
    fast = simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=40, depth=depth, seed=rng)
    data = simulate.pink_noise((2, n_times), sfreq=SFREQ, seed=rng)
    data[0] += 1.5 * np.cos(phase) + 0.5 * fast
    return 1e-5 * data


def raw_of(data):
    return mne.io.RawArray(data, mne.create_info(["Fz", "Oz"], SFREQ, "eeg"), verbose="error")


@pytest.fixture(scope="module")
def raw():
    return raw_of(signals(0))


@pytest.fixture(scope="module")
def people():
    """Ten people, whose depth is 0.3 at rest and 0.8 in a task."""
    rows = [(person, name) for person in range(10) for name in ("rest", "task")]
    raws = [raw_of(signals(n, (0.3, 0.8)[n % 2], 20)) for n in range(len(rows))]
    return raws, pd.DataFrame(rows, columns=["participant_id", "condition"])


def planted_in(found, channel):
    (row,) = found.table.to_dict("records")
    is_placed = row["phase_low"] < 6 < row["phase_high"] and abs(row["amplitude"] - 40) < 8
    return is_placed and (row["channel"], row["source"], row["verdict"]) == (
        *[channel] * 2,
        "modulation",
    )


def test_a_raw_gives_what_its_file_gives_and_is_left_as_it_was(raw, tmp_path):
    before = raw.copy()
    found = cfckit.find(raw, **ONE)
    assert planted_in(found, "Fz")
    np.testing.assert_array_equal(raw.get_data(), before.get_data())
    assert (raw.info["bads"], len(raw.annotations)) == ([], 0)

    raw.save(tmp_path / "a_raw.fif", fmt="double")
    from_file = cfckit.find(tmp_path / "a_raw.fif", **ONE)
    assert str(cfckit.find(cfckit.read(tmp_path / "a_raw.fif"), **ONE)) == str(from_file)
    assert str(cfckit.find(tmp_path, **ONE)) == str(from_file)
    assert from_file.table["depth"][0] == pytest.approx(found.table["depth"][0])


@pytest.mark.parametrize(
    ("shape", "options", "channel"),
    [
        (lambda x: x, {}, "ch1"),
        (lambda x: x[0], {}, "ch1"),
        (lambda x: x[::-1], {"picks": [1]}, "ch2"),
        (lambda x: x, {"channel_names": ["left", "right"]}, "left"),
        (lambda x: np.stack(np.split(x, 6, axis=1)), {}, "ch1"),
        (lambda x: np.split(x, [700, 1500, 2900], axis=1), {}, "ch1"),
    ],
    ids=["channels", "one channel", "a number picks", "names", "epochs", "unequal trials"],
)
def test_arrays(shape, options, channel):
    assert planted_in(cfckit.find(shape(signals(0)), sfreq=SFREQ, **ONE, **options), channel)


def test_epochs_with_a_carrier_that_is_locked_to_them_are_not_called_evoked(raw):
    epochs = mne.make_fixed_length_epochs(raw, 5, verbose="error")
    assert planted_in(cfckit.find(epochs, **ONE), "Fz")
    assert not epochs.preload


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda raw: cfckit.find(raw.get_data()), "sfreq"),
        (lambda raw: cfckit.find(raw, sfreq=100), "100"),
        (lambda raw: cfckit.find(raw, estimater="mvl"), "estimator"),
        (lambda raw: cfckit.find(raw, checks=["harmonic"]), "harmonics"),
        (lambda raw: cfckit.find(raw, effect=2), "simulat"),
        (lambda raw: cfckit.find(raw, grid=cfckit.coupling(raw)), "cfckit.comodulogram"),
        (lambda raw: cfckit.find(raw, grid=lambda recording: 0), "two arguments"),
        (lambda raw: cfckit.find(raw.to_data_frame()), "samples as an array"),
        (lambda raw: cfckit.compare([raw], maps=lambda recording: 0), "two arguments"),
        (lambda raw: cfckit.find("absent.edf"), "does not exist"),
        (lambda raw: cfckit.find(object()), "Raw"),
        (lambda raw: cfckit.compare([]), "no recordings"),
        (lambda raw: cfckit.compare([raw, raw]), "twice"),
        (lambda raw: cfckit.compare([raw], design={"id": [1, 2]}), "2 rows, for 1 recording"),
        (lambda raw: cfckit.compare([raw], design={"group": ["a"]}), "participant_id"),
        (lambda raw: cfckit.report("comparison", design={"id": [1]}), "design needs data"),
    ],
)
def test_bad_input(raw, call, message):
    with pytest.raises(cfckit.InputError, match=message):
        call(raw)


def same_after_saving(result, path):
    cfckit.save(result, path)
    loaded = cfckit.load(path)
    assert type(loaded) is type(result)
    assert (str(loaded), loaded.methods) == (str(result), result.methods)
    assert (loaded.warnings, loaded.conclusions) == (result.warnings, result.conclusions)
    assert list(loaded.tables) == list(result.tables)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table.reset_index(drop=True))
    assert all(loaded.results[name].identical(each) for name, each in result.results.items())
    assert loaded.plot().axes[0].get_title() == result.plot().axes[0].get_title()
    cfckit.save(loaded, path)
    assert str(cfckit.load(path)) == str(result)


@pytest.mark.parametrize("depth", [0, 0.7])
def test_findings_are_saved_whole(tmp_path, depth):
    same_after_saving(cfckit.find(raw_of(signals(1, depth)), **ONE), tmp_path / "found.nc")


def test_jupyter_shows_a_table_and_a_figure_and_text_stays_text(raw):
    found = cfckit.find(raw.copy().rename_channels({"Fz": "<b>Fz"}), **ONE)
    page = found._repr_html_()
    assert "<table" in page
    assert "<img" in page
    assert "&lt;b&gt;Fz: gamma amplitude" in page
    assert "<b>" not in page
    assert found.plot("finding-1").axes
    with pytest.raises(cfckit.InputError, match="comodulograms"):
        found.plot("nothing")


def frontal(peak):
    passed = not peak.channel.startswith("F")
    return Check("frontal", passed, 0.0, "It lies over the eyes.")


FRONTAL = cfckit.ArtefactCheck(
    "frontal", frontal, verdict="transient", explanation="it lies over the eyes"
)


def test_a_check_of_ones_own_changes_the_verdict_and_joins_the_methods(raw, own_registry):
    cfckit.register(FRONTAL)
    found = cfckit.find(raw, checks=["harmonics", "frontal"], **ONE)
    assert list(found.table.filter(like="passes").iloc[0].items()) == [
        ("passes harmonics", True),
        ("passes frontal", False),
    ]
    assert found.table["verdict"][0] == "transient"
    assert "it is probably an artefact: it lies over the eyes" in found.sentences[0]
    assert "for harmonics and frontal" in found.methods
    unchecked = str(cfckit.find(raw, checks=["eyes"], **ONE))  # there is no EOG
    assert "not checked for artefacts" in unchecked
    assert "passed" not in unchecked


def test_a_list_with_a_design_gives_what_a_folder_gives(people, tmp_path):
    raws, design = people
    result = cfckit.compare(raws, design=design, **MANY)
    (row,) = result.table.query("question == 'condition' and pvalue_corrected <= 0.05").iloc
    assert (row["contrast"], row["channels"], row["sources"]) == ("rest - task", "Fz", "Fz")
    assert row["effect_size"] < 0
    depths = result.participants.query("question == 'condition'")
    assert (
        depths.pivot(index="participant_id", columns="condition", values="squared_depth").diff(
            axis=1
        )["task"]
        > 0
    ).all()
    assert result.trials.empty
    same_after_saving(result, tmp_path / "result.nc")

    (folder := tmp_path / "study").mkdir()
    files = [f"{number}_raw.fif" for number in range(len(raws))]
    for raw, file in zip(raws, files, strict=True):
        raw.save(folder / file, fmt="double")
    design.assign(file=files).to_csv(folder / "participants.csv", index=False)
    from_folder = cfckit.compare(folder, **MANY)
    np.testing.assert_allclose(from_folder.maps["value"], result.maps["value"], rtol=1e-5)
    assert from_folder.conclusions == result.conclusions
    from_paths = cfckit.compare([folder / file for file in files], design=design, **MANY)
    assert from_paths.conclusions == result.conclusions


def test_changed_samples_are_not_taken_from_the_cache():
    raws = [raw_of(signals(number, 0.2, 10)) for number in range(2)]
    before = cfckit.compare(raws, **MANY).maps["depth"].sel(phase=6, amplitude=40, channel="Fz")
    raws[0][:] = signals(0, 0.9, 10)
    after = cfckit.compare(raws, **MANY).maps["depth"].sel(phase=6, amplitude=40, channel="Fz")
    assert after[0] > 2 * before[0]
    assert after[1] == before[1]


def test_a_cohorts_verdicts_follow_a_check_of_ones_own(people):
    raws, design = people
    result = cfckit.compare(raws, design=design, checks=[FRONTAL], **MANY)
    passing = result.table.query("pvalue_corrected <= 0.05 and peak_channel == 'Fz'")
    assert set(zip(passing["verdict"], passing["fault"], strict=True)) == {("transient", "frontal")}
    assert "it lies over the eyes in" in str(result)


def test_an_added_test_shares_the_error_rate_and_joins_the_methods(people, tmp_path):
    rows = [
        ({**row}, raw, {}) for raw, row in zip(people[0], people[1].to_dict("records"), strict=True)
    ]
    simulate.write_cohort(tmp_path, rows)
    cohort = Cohort(tmp_path, CompareParameters.from_values(MANY), window=None)
    maps = findings.cohort_maps(cohort)
    (change,) = [each for each in findings.contrasts(cohort, maps) if each.question == "condition"]

    def signed_ranks(values, conditions, **_):
        rest, task = (values.values[conditions.values == name] for name in ("rest", "task"))
        return scipy.stats.wilcoxon(rest, task)

    depth = maps["depth"].sel(phase=6, amplitude=40, channel="Fz")
    tests = [
        *findings.run_tests(maps["strength"], [change], test=partial(stats.cluster_test, seed=0)),
        *findings.run_tests(depth, [change], test=signed_ranks, measure="frontal depth"),
    ]
    result = cfckit.compare(cohort, maps=maps, tests=tests)
    table = result.tables["tests"].set_index("measure")
    assert list(table["level"]) == [0.025, 0.025]
    # All ten change one way: p = 2 / 2**10, doubled for the two tests.
    assert table.loc["frontal depth", "pvalue_corrected"] == pytest.approx(4 / 2**10)
    assert "a significant difference in frontal depth between rest and task" in str(result)
    assert "frontal depth between rest and task, with the function signed_ranks" in result.methods
    with pytest.raises(cfckit.InputError, match="name for what it tests"):
        cfckit.compare(cohort, maps=maps, tests=tests[:1] * 2)


def test_epochs_give_a_row_per_trial():
    epochs = [
        mne.make_fixed_length_epochs(raw_of(signals(number, 0.8, 36)), 3, verbose="error")
        for number in range(2)
    ]
    result = cfckit.compare(dict(zip("ab", epochs, strict=True)), **MANY, picks=["Fz"])
    assert result.trials.groupby("participant_id").size().to_dict() == {"a": 12, "b": 12}
    assert result.trials["aligned_depth"].mean() > 0.3
    assert "There are no groups, conditions or scores." in str(result)


def test_a_report_of_a_raw_has_the_sentences_of_find(raw, tmp_path, skip_rendering):
    skip_rendering()
    page = cfckit.report("recording", data=raw, out=tmp_path, **ONE)
    summary = json.loads(page.with_name("summary.json").read_text("utf-8"))
    found = cfckit.find(raw, **ONE)
    assert summary["findings"] == str(found).splitlines()
    assert summary["methods"] == found.methods
    status = page.with_name("parameters.yaml").read_text("utf-8")
    assert "recordings that were given in Python" in status


def test_a_dict_finds_its_rows_by_its_keys(people):
    raws = dict(zip("abc", people[0][:3], strict=True))
    design = pd.DataFrame({"participant_id": [*"cba"], "group": [*"xyx"]})
    maps = cfckit.compare(raws, design=design, **MANY).maps
    depths = maps["depth"].sel(phase=6, amplitude=40, channel="Fz")
    assert depths["participant"][depths.argmax("recording")] == "b"
    one_on = cfckit.compare(raws, design=design.iloc[[1, 2, 0]], **MANY).maps
    assert one_on["depth"].sel(phase=6, amplitude=40, channel="Fz").argmax("recording") == 0
    with pytest.raises(cfckit.InputError, match="keys are a, b, c, but design has"):
        cfckit.compare(raws, design=design.assign(participant_id=[*"abd"]))


@pytest.mark.parametrize("as_raws", [False, True])
def test_files_in_another_order_than_their_rows_are_refused(raw, tmp_path, as_raws):
    names = ["s1", "s2", "s10"]
    for name in names:
        raw.save(tmp_path / f"{name}_raw.fif")
    files = sorted(tmp_path.iterdir())  # s10 comes first
    data = [mne.io.read_raw(file, verbose="error") for file in files] if as_raws else files
    with pytest.raises(cfckit.InputError, match=r"Recording 1 is .*s10_raw.* participant_id s1\."):
        cfckit.compare(data, design={"participant_id": names})
    design = {"participant_id": [*"abc"], "file": [f"{name}_raw.fif" for name in names]}
    with pytest.raises(cfckit.InputError, match=r"has the file s1_raw\.fif"):
        cfckit.compare(data, design=design)


def test_maps_of_another_order_or_cleaning_are_refused(people):
    raws, design = people[0][:4], people[1][:4]
    result = cfckit.compare((raw for raw in raws), design=design, **MANY)
    for data, table, options in [
        (raws[::-1], design[::-1], {}),
        (raws, design, {"picks": "Oz"}),
        (raws, design, {"preprocess": "reference:channel=average"}),
    ]:
        with pytest.raises(cfckit.InputError, match="maps is not of these recordings"):
            cfckit.compare(data, design=table, maps=result.maps, **options)
    assert cfckit.compare(raws, design=design, maps=result.maps).conclusions == result.conclusions


def test_pending_projectors_stay_pending(raw):
    pending = raw.copy().set_eeg_reference(projection=True, verbose="error")
    with pytest.warns(cfckit.AnalysisWarning, match="projectors that were never applied"):
        found = cfckit.find(pending, **ONE)
    pd.testing.assert_frame_equal(found.table, cfckit.find(raw, **ONE).table)

"""Every parameter, and every method that one names, changes numbers and not only words."""

import hashlib

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from sklearn.dummy import DummyClassifier, DummyRegressor

import cfckit
from cfckit.core._kinds import KINDS
from cfckit.study import Cohort, Parameters, Run

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
BANDS = {"theta": [4, 8], "beta": [15, 29], "gamma": [30, 45]}
WINDOWS = {
    "window": 3,
    "step": 0.9,
    "surrogate": "gaussian",
    "n_surrogates": 30,
    "null": "per_window",
    "p_rule": "proportion",
}
# For each study: settings that make it quick, and another value for each of its own parameters.
STUDIES = {
    "dominant-modes": (
        {
            "n_surrogates": 40,
            "q": 0.5,
            "n_repeats": 1,
            "n_permutations": 3,
            "classifier": "knn:k=1",
        },
        WINDOWS
        | {
            "estimator": "mvl",
            "amplitude_bins": 8,
            "selector": "max_value",
            "q": 0.3,
            "power_guard": True,
            "network_filter": "mst",
            "network_metrics": "edges",
            "repertoire_regions": "left frontal",
            "correlation": "pearson",
            "classifier": "knn:k=3",
            "n_repeats": 2,
            "n_permutations": 6,
        },
    ),
    "band-networks": (
        {
            "window": 4,
            "n_surrogates": 20,
            "edge_alpha": 0.4,
            "n_permutations": 3,
            "metrics": "edges",
        },
        WINDOWS
        | {
            "estimator": "mvl",
            "max_segments": 1,
            "amplitude_bands": "gamma",
            "edge_alpha": 0.7,
            "correction": "none",
            "metrics": "density",
            "network_filter": "proportional:share=0.3",
            "classifier": "knn:k=1",
            "n_folds": 3,
            "n_repeats": 1,
            "n_permutations": 6,
        },
    ),
    "surrogate-evaluation": (
        {
            "decomposition": "butterworth",
            "window": 4,
            "n_surrogates": 9,
            "level": 0.4,
            "estimators": "mvl",
            "surrogates": "gaussian_colored",  # against white noise, no window is significant
        },
        {
            "estimators": "plv_pac",
            "surrogates": "randperm",
            "n_surrogates": 12,
            "level": 0.2,
            "amplitude_bands": "gamma",
            "window": 3,
            "step": 0.9,
            "short_window": 1,
            "null": "within_window",
            "p_rule": "proportion",
        },
    ),
    "flexibility": (
        {
            "group": "condition",
            "estimators": "iplv",
            "selector": "max_significant",
            "q": 0.5,
            "n_surrogates": 100,
            "n_permutations": 1,
            "age_groups": "0-34,35-99",
        },
        WINDOWS
        | {
            "estimators": "aec",
            "selector": "max_value",
            "q": 0.3,
            "network_filter": "proportional:share=0.4",
            "network_metrics": "edges",
            "majority": 0.6,
            "age_groups": "0-9,10-99",
            "regressor": "svr:c=9",
            "classifier": "knn:k=1",
            "n_features": 1,
            "n_permutations": 0,
        },
    ),
    "recording": (
        {"n_surrogates": 19, "alpha": 0.95, "bands": {"phase": [4, 8]}},
        {
            "estimator": "mvl",
            "surrogate": "gaussian",
            "n_surrogates": 25,
            "max_amplitude": 40,
        },
    ),
    "comparison": (
        {
            "n_surrogates": 9,
            "n_permutations": 30,
            "cluster_threshold": 0.3,
            "alpha": 0.9,
            "max_amplitude": 25,
        },
        {
            "estimator": "mvl",
            "surrogate": "gaussian",
            "n_surrogates": 12,
            "max_amplitude": 40,
            "n_permutations": 3,
            "cluster_threshold": 0.2,
        },
    ),
    "dynamics": (
        {"block": 0.8, "n_surrogates": 20, "alpha": 0.9},
        {
            "band_pairs": "5-9:20-44",
            "block": 0.7,
            "n_surrogates": 25,
            "n_states": 2,
        },
    ),
    "calibration": (
        {
            "window": 3,
            "n_surrogates": 19,
            "n_trials": 5,
            "estimators": "mvl",
            "surrogates": "cut_swap",
        },
        {
            "estimators": "plv_pac",
            "surrogates": "gaussian",
            "n_surrogates": 70,
            "n_trials": 6,
            "window": 2,
        },
    ),
}
SHARED = {
    "files": "[0-4]*",
    "channel_names": "O1,O2,Oz",
    "unit": "uV",
    "condition": "a",
    "picks": "F3",
    "line_freq": 50,
    "preprocess": "zscore",
    "resample": 100,
    "duration": 5,
    "positive": "x",
    "seed": 1,
}
# Each of these has a test of its own: below, or in test_contrasts, test_defaults, test_resuming,
# test_stages, test_source_space, test_parcels or test_what_files_say.
ELSEWHERE = {
    *("atlas", "inverse", "subjects_dir"),
    *("group", "within", "scores", "covariates"),
    *("annotations", "stages", "stage_seconds", "annotation_offset", "count_pauses"),
    "n_jobs",
    "scheduler",
    "cache",
    "forward",
    "noise_cov",
    "nodes",
    "on_error",
    "keep_lines",
    "published",
    "effect",
    "n_participants",
    "bands",
    "decomposition",
    "alpha",
}
# These go together, or need trials. test_comparison and test_comparison_tasks have them.
OF_COMPARISON = {
    "phase",
    "amplitude",
    "phase_width",
    "amplitude_width",
    "baseline",
    "n_findings",
    "checks",
    *("questions", "network_metrics", "network_filter"),
}
# tests/findings has them, in test_links and test_components.
OF_LINKS = {"pairs", "band_pairs", "components"}

# These need a night. test_sleep has them.
OF_SLEEP = {
    *("spindles", "slow_waves", "spindle_file", "spindle_label", "coupled_span", "inverted"),
    *("checks", "n_surrogates", "n_examples"),
}
# These need coupling to find, a series or a plugin. test_dynamics has them.
OF_DYNAMICS = {
    *("n_band_pairs", "estimator", "max_amplitude", "n_permutations", "surrogate", "n_examples"),
    *("series", "series_file", "series_seconds", "series_missing", "checks", "pairs"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("cohort"), np.random.default_rng(0)
    for number in range(10):
        data = cfckit.simulate.pink_noise((3, 1280), sfreq=128, seed=number)
        data += np.cos(cfckit.simulate.drifting_phase(1280, sfreq=128, frequency=6, seed=number))
        scipy.io.savemat(
            folder / f"{number}.mat",
            {"x": data, "fs": 128, "labels": np.array(["F3", "F4", "P4"], object)},
        )
    columns = {
        "group": list("xy") * 5,
        "condition": "a",
        "age": 10 + 5 * np.arange(10),
        "score": rng.random(10),
    }
    table = pd.DataFrame({"id": range(10), "file": [f"{n}.mat" for n in range(10)], **columns})
    table.to_csv(folder / "participants.csv", index=False)
    table.assign(condition=list("aab") * 3 + ["b"]).to_csv(folder / "conditions.csv", index=False)
    return folder


def test_every_parameter_is_covered():
    special = {"reader", "max_sfreq", "sfreq", "variable", "events", "event_span", "regions"}
    assert set(Parameters.model_fields) == set(SHARED) | ELSEWHERE | special
    for name in cfckit.names("study"):
        assert set(cfckit.get("study", name).parameters().model_fields) == {
            *Parameters.model_fields,
            *(OF_SLEEP if name == "sleep" else STUDIES[name][1]),
            # They change no number. tests/findings has checks, and test_recording the figures.
            *(["n_findings", "checks"] if name == "recording" else []),
            # It needs mixed sources. test_graphs_and_mixing has them.
            *(["resist_mixing"] if name == "flexibility" else []),
            *(OF_COMPARISON if name == "comparison" else []),
            *(OF_LINKS if name in ("recording", "comparison") else []),
            *(OF_DYNAMICS if name == "dynamics" else []),
        }


def seen(path, **values):
    cohort = Cohort(path, Parameters.from_values(values), window=None)
    first = next(iter(cohort))
    facts = len(cohort), cohort.positive, cohort.sensors.to_csv(), cohort.sfreq
    return *facts, first.seed, first.seconds, first.raw.get_data().tobytes()


@pytest.mark.parametrize("name", SHARED)
def test_shared_parameters(folder, name):
    assert seen(folder / "conditions.csv", **{name: SHARED[name]}) != seen(
        folder / "conditions.csv"
    )


def test_parameters_for_particular_files(tmp_path, planted):
    np.savez(tmp_path / "a.npz", x=planted, y=-planted)
    assert (
        len({seen(tmp_path / "a.npz", variable=v, sfreq=f) for v in "xy" for f in (100, 200)}) == 4
    )
    slower = {"variable": "x", "sfreq": 400, "resample": "off"}
    assert seen(tmp_path / "a.npz", **slower) != seen(tmp_path / "a.npz", max_sfreq=200, **slower)
    (tmp_path / "a.lab").write_bytes(b"Cz\n" + b"\n".join(b"%f" % x for x in planted[0]))
    assert seen(tmp_path / "a.lab", reader="text", sfreq=200)
    raw = mne.io.RawArray(planted, mne.create_info(list("abc"), 200, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(5, 10, "rest")).save(tmp_path / "a_raw.fif")
    (tmp_path / "r.csv").write_text("channel,region\na,x\nb,x\nc,y")
    settings = [
        {},
        {"events": "rest"},
        {"events": "rest", "event_span": "0,4"},
        {"regions": tmp_path / "r.csv"},
    ]
    assert len({seen(tmp_path / "a_raw.fif", **each) for each in settings}) == 4


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "calibration"])
def test_effect_changes_the_simulated_signals(tmp_path, name):
    study, signals, count = cfckit.get("study", name), [], 1 if name == "recording" else 2
    for effect in (0, 1):
        (own := tmp_path / str(effect)).mkdir()
        study.simulate(
            own, study.parameters().from_values({"effect": effect, "n_participants": count})
        )
        table = cfckit.read_cohort(own)
        assert table["participant_id"].nunique() == count
        signals.append(cfckit.read(table["file"].iloc[-1]).get_data())
    assert not np.array_equal(*signals)


@pytest.mark.parametrize("name", STUDIES)
def test_published_changes_settings_or_is_refused(name):
    model = cfckit.get("study", name).parameters()
    if model.paper:
        assert model.from_values({"published": True}).p_rule != model.from_values({}).p_rule
    else:
        with pytest.raises(cfckit.InputError, match="follows no paper"):
            Run(name, {"published": True})


def test_on_error_and_cache(folder, tmp_path, own_cache):
    (tmp_path / "a.csv").write_text(f"id,file\na,{folder / '0.mat'}\nb,absent.mat")
    with pytest.raises(cfckit.InputError, match="absent"):
        Run("dominant-modes", {"data": tmp_path / "a.csv", "out": tmp_path / "out"}).open_cohort()
    for cache in (False, True):
        given = {"data": tmp_path / "a.csv", "out": tmp_path / "out", "on_error": "skip"}
        run = Run("dominant-modes", given | {"cache": cache})
        assert run.map(rate, run.open_cohort()).sizes["recording"] == 1
        assert bool(list(own_cache.glob("*.zip"))) == cache


def rate(recording, p):
    return xr.Dataset({"rate": recording.raw.info["sfreq"]})


@pytest.fixture
def digests(name, folder, tmp_path, monkeypatch, cells_without_figures):
    """Runs the notebook's cells, without figures, and yields all of its numbers after each."""
    cells = cells_without_figures(name)

    def digests(**values):
        found = []

        def note(_, thing, *__, **___):
            columns = thing.select_dtypes("number") if isinstance(thing, pd.DataFrame) else thing
            found.append(
                hashlib.md5(b"".join(np.array(v).tobytes() for _, v in columns.items())).digest()
            )

        monkeypatch.setattr(Run, "table", note)
        monkeypatch.setattr(Run, "save", note)
        names = {"__name__": "__main__", "data": folder, "out": tmp_path, "bands": BANDS}
        names |= {"n_jobs": 1, **values}
        for cell in cells[:-1]:
            exec(cell, names)
            yield list(found)

    return digests


def assert_each_changes_a_number(digests, name, quick, changes):
    """One recording will do, unless a setting matters only to the whole cohort."""
    model = cfckit.get("study", name).parameters()
    for late, files in ((False, "0.mat"), (True, None)):
        keys = [key for key in changes if (key in model.after_recordings()) == late]
        usual = list(digests(files=files, **quick)) if keys else []
        assert late or list(digests(files=files, **quick)) == usual
        for key in keys:
            found = digests(files=files, **quick | {key: changes[key]})
            assert any(a != b for a, b in zip(found, usual, strict=True)), key


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.sample("recording", "band-networks", "comparison")
def test_each_study_s_own_parameters(digests, name):
    quick, changes = STUDIES[name]
    changes = changes | {"bands": {"theta": [3, 7], "gamma": [30, 45]}, "decomposition": "morlet"}
    assert_each_changes_a_number(digests, name, quick, changes)


def brick_wall(signal, sfreq, band):
    frequencies = np.fft.fftfreq(signal.shape[-1], 1 / sfreq)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return 2 * np.fft.ifft(np.fft.fft(signal) * inside)


def read_backwards(path):
    values = scipy.io.loadmat(path)["x"][:, ::-1]
    return cfckit.reading.Samples(values, sfreq=128, names=["F3", "F4", "P4"])


FOREIGN = [
    cfckit.Estimator(
        "foreign",
        inputs=("phase", "amplitude"),
        score=lambda phase, size: abs((size**2 * np.exp(1j * phase)).mean(-1)) / (size**2).mean(-1),
    ),
    cfckit.Surrogate("foreign", shifts=lambda allowed, n, rng: allowed[:n]),
    cfckit.Selector("foreign", lambda candidates: np.nan_to_num(candidates.value).argmin(axis=0)),
    cfckit.Decomposition("foreign", brick_wall),
    cfckit.NetworkMetric("foreign", lambda graph: 1 + np.sum(graph) ** 2),
    cfckit.NetworkFilter("foreign", lambda weights: weights * (weights == weights.max())),
    cfckit.Classifier("foreign", DummyClassifier()),
    cfckit.Regressor("foreign", DummyRegressor()),
    cfckit.Reader("foreign", (".foreign",), read_backwards),
]
# What each study takes, besides an estimator, a surrogate, a decomposition and a reader.
OF_GRAPHS = {"network_metric", "network_filter", "classifier"}
FURTHER_KINDS = {
    "dominant-modes": {*OF_GRAPHS, "selector"},
    "band-networks": OF_GRAPHS,
    "flexibility": {*OF_GRAPHS, "selector", "regressor"},
}


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.sample("recording", "band-networks", "dominant-modes")
def test_a_stranger_s_method_of_every_kind_changes_the_numbers(digests, name, own_registry):
    # test_sleep has a stranger's detector.
    assert {method.kind for method in FOREIGN} == set(KINDS) - {"study", "check", "detector"}
    for method in FOREIGN:
        cfckit.register(method)
    kinds = {"estimator", "surrogate", "decomposition", "reader", *FURTHER_KINDS.get(name, ())}
    quick, fields = STUDIES[name][0], cfckit.get("study", name).parameters().model_fields
    if "network_metrics" in fields:  # so that it is a swap, and not one more column
        quick = quick | {"network_metrics": "mean_degree", "network_filter": "none"}
    known = {*fields, "network_metrics"}
    changes = {f"{kind}s" if f"{kind}s" in known else kind: "foreign" for kind in kinds}
    if name == "band-networks":
        quick = {key.replace("metrics", "network_metrics"): value for key, value in quick.items()}
    assert_each_changes_a_number(digests, name, quick, changes)

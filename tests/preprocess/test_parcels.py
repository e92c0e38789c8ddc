"""From sensors to the parcels of an atlas."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal

import cfckit
from cfckit import preprocess, simulate, viz
from cfckit.study import Cohort, CompareParameters

CHANNELS = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


@pytest.fixture
def anatomy(real_data):
    return real_data / "anatomy"


def alpha_power(raw):
    frequency, power = scipy.signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=320)
    return pd.Series(power[:, (frequency >= 8) & (frequency <= 12)].sum(axis=1), raw.ch_names)


def scalp(seed=0):
    values = 1e-5 * simulate.pink_noise((19, 3200), sfreq=160, seed=seed)
    return mne.io.RawArray(values, mne.create_info(CHANNELS, 160, "eeg"), verbose="error")


@pytest.mark.parametrize("inverse", ["eloreta", "minimum_norm"])
def test_closing_the_eyes_raises_occipital_alpha(real_data, anatomy, inverse):
    raws = (cfckit.read(real_data / f"eegmmidb/S001R0{run}.edf").pick(CHANNELS) for run in (1, 2))
    options = {"subjects_dir": anatomy, "inverse": inverse}
    opened, closed = (
        alpha_power(preprocess.parcels(raw.crop(0, 60 - 1 / 160), **options)) for raw in raws
    )
    ratio = closed / opened
    assert len(ratio) == 68
    assert ratio.filter(like="lateraloccipital").min() > 10
    assert ratio.filter(like="superiorfrontal").max() < 2


@pytest.mark.parametrize("inverse", ["eloreta", "minimum_norm", "beamformer"])
def test_a_rhythm_under_an_electrode_comes_from_the_parcels_beneath(anatomy, inverse):
    """The source lies in a head of spheres, which the inverse knows nothing of."""
    raw = scalp()
    with mne.use_log_level("error"):
        info = raw.copy().set_montage("standard_1020").info
        sphere = mne.make_sphere_model("auto", "auto", info)
        outwards = info["chs"][CHANNELS.index("P4")]["loc"][:3] - sphere["r0"]
        outwards /= np.linalg.norm(outwards)
        place = {"rr": [sphere["r0"] + 0.065 * outwards], "nn": [outwards]}
        sources = mne.setup_volume_source_space(pos={k: np.array(v) for k, v in place.items()})
        field = mne.make_forward_solution(info, None, sources, sphere)["sol"]["data"] @ outwards
    alpha = np.cos(2 * np.pi * 10 * raw.times)
    raw.apply_function(
        lambda x: x + 2e-5 * np.outer(field / field.max(), alpha), channel_wise=False
    )
    nodes = preprocess.parcels(raw, subjects_dir=anatomy, inverse=inverse)
    assert alpha_power(nodes).idxmax() in {
        "inferiorparietal-rh",
        "superiorparietal-rh",
        "supramarginal-rh",
    }


def test_parcels_have_lobes_and_neighbours(anatomy):
    p = CompareParameters.from_values({"atlas": "aparc", "subjects_dir": anatomy})
    cohort = Cohort([scalp(0), scalp(1)], p, window=None)
    sensors = cohort.sensors
    assert sensors.loc["cuneus-lh", "region"] == "left occipital"
    assert sensors.loc["precentral-rh", "region"] == "right frontal"
    assert "postcentral-rh" in sensors.loc["precentral-rh", "neighbours"]
    assert "cuneus-rh" not in sensors.loc["precentral-rh", "neighbours"]
    assert sensors.loc["frontalpole-lh", "y"] > 0.6 > 0 > sensors.loc["frontalpole-lh", "x"]
    assert "parcels of the atlas aparc, by eLORETA" in cohort.describe()


def test_a_parcel_is_drawn_where_it_lies(anatomy):
    figure = viz.plot_parcels(pd.Series({"frontalpole-lh": 1.0}), subjects_dir=anatomy)
    picture = figure.axes[0].images[0].get_array()
    across = np.flatnonzero(picture.count(axis=0)) / (picture.shape[1] / 4)
    assert ((across < 0.2) | ((across > 1.8) & (across < 2))).all()
    assert across.size


def test_a_volume_s_structure_is_found_on_the_user_s_own_model(anatomy):
    sample = anatomy / "sample"
    with mne.use_log_level("error"):
        raw = scalp().set_montage("standard_1020")
        model = mne.read_bem_solution(sample / "bem/sample-320-320-320-bem-sol.fif")
        sources = mne.setup_volume_source_space(pos=12.0, bem=model)
        trans = sample / "sample_audvis_trunc-trans.fif"
        forward = mne.make_forward_solution(raw.info, trans, sources, model, meg=False)
    nodes = preprocess.parcels(raw, atlas=sample / "mri/aseg.mgz", forward=forward)
    assert {"Left-Cerebral-Cortex", "Right-Cerebellum-Cortex"} <= set(nodes.ch_names)
    assert not any("White" in name for name in nodes.ch_names)
    p = CompareParameters.from_values({})
    places = Cohort([nodes], p, window=None).sensors["x"]
    assert places["Left-Cerebral-Cortex"] < -0.1 < 0.1 < places["Right-Cerebral-Cortex"]
    with pytest.raises(cfckit.InputError, match="sources fill a volume"):
        preprocess.parcels(raw, forward=forward, subjects_dir=anatomy)


def test_what_is_missing_is_named(anatomy, tmp_path):
    with pytest.raises(cfckit.InputError, match="fetch_fsaverage"):
        preprocess.parcels(scalp(), subjects_dir=tmp_path)
    with pytest.raises(cfckit.InputError, match="Choose from aparc"):
        preprocess.parcels(scalp(), atlas="HCPMMP1", subjects_dir=anatomy)
    with pytest.raises(cfckit.InputError, match="needs 8 EEG channels with 10-05 names"):
        preprocess.parcels(scalp().pick(range(4)), subjects_dir=anatomy)

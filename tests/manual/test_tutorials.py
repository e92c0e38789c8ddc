"""The tutorials' own code, on local files where MNE's dataset functions keep downloads."""

import re
from pathlib import Path

import numpy as np
import pytest

# A reader sees these too, such as that a night has no stage 4.
pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


@pytest.fixture
def stand_ins(tool):
    return tool("stand_ins")


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("MNE did not find the local file, and would download it.")

    monkeypatch.setattr("pooch.retrieve", refuse)
    monkeypatch.setattr("pooch.Pooch.fetch", refuse)
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # the user's settings stay out of it
    for name in "MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "PHYSIONET_SLEEP_PATH":
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path


@pytest.fixture
def follow(tool, tmp_path, monkeypatch, capsys, own_registry):
    """Run a tutorial. Return its variables, what it printed, and what it says that it prints."""
    pages = tool("pages")
    monkeypatch.chdir(tmp_path)

    def follow(name):
        page = pages.TUTORIALS / f"{name}.md"
        variables = pages.run(page)
        shown = re.findall(r"\]\((\S+\.png)\)", page.read_text("utf-8"))
        assert sorted(file.name for file in Path().glob("*.png")) == sorted(shown)
        return variables, capsys.readouterr().out, "".join(pages.blocks(page, "text"))

    return follow


def test_one_recording(real_data, stand_ins, downloads, follow):
    stand_ins.as_eegbci(stand_ins.one_adult(real_data), downloads)
    _, printed, stated = follow("one-recording")
    assert printed == stated


def test_two_conditions(real_data, stand_ins, downloads, follow):
    """These students have coupling, and it is known not to differ between rest and counting."""
    stand_ins.as_eegbci(stand_ins.students(real_data), downloads)
    variables, *_ = follow("two-conditions")
    presence, difference = (
        found["pvalue_corrected"].min() for found in variables["tests"].values()
    )
    assert variables["maps"].sizes["recording"] == 24
    assert presence <= 0.025 < difference


def test_sleep_of_a_patient(real_data, stand_ins, downloads, follow):
    stand_ins.as_sleep_edf(stand_ins.patient(real_data), downloads)
    variables, printed, stated = follow("sleep")
    assert printed.endswith(stated)
    assert abs(np.degrees(variables["locking"]["preferred_phase"]) + 28).max() < 15  # the experts'


def test_sleep_with_planted_coupling(stand_ins, downloads, follow):
    stand_ins.as_sleep_edf(stand_ins.simulated_night(), downloads)
    _, printed, _ = follow("sleep")
    degrees, pvalue = np.array(re.findall(r"at (\S+)°, PPC \S+ p = ([\d.]+)", printed), float).T
    assert list(pvalue <= 0.01) == [True, True]
    assert abs(degrees + 30).max() < 10


def test_a_plugin(follow):
    _, printed, stated = follow("plugin")
    assert printed == stated == f"{0.6 * 2 / np.pi:.2f}\n"

"""Windows's and macOS's rules for files, imitated."""

import errno
import ntpath
import os
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import xarray as xr

import cfckit
from cfckit.cohort import _paths
from cfckit.reporting import _folder
from cfckit.reporting._file_names import DistinctNames, file_stem

OLD = ["figures/dropped.png", "parameters.yaml", "report.html", "tables/a.csv", "tables/b.csv"]
NEW = ["figures/added.png", *OLD[1:]]


def write_report(out, names, text):
    with _folder.drafting(out) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)
        (draft / "summary.json").write_text("{}")


def contents(folder):
    """A report's files, without any draft that lies in its folder."""
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.*")}
    return {
        name: path.read_text()
        for name, path in files.items()
        if not name.startswith((".draft", "finished", "summary"))
    }


def before_each_rename(patch, check):
    for name, original in {"replace": os.replace, "rename": os.rename}.items():

        def checked(source, target, move=original):
            check(Path(source), Path(target))
            move(source, target)

        patch.setattr(os, name, checked)


def refuse():
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.parametrize("locked", [*dict.fromkeys(OLD + NEW), "summary.json"])
def test_a_file_that_is_open_leaves_the_old_report_whole(tmp_path, monkeypatch, locked):
    write_report(tmp_path, OLD, "old")
    summary = (tmp_path / "summary.json").read_bytes()
    with monkeypatch.context() as patch, pytest.raises(cfckit.InputError, match="Excel") as caught:
        before_each_rename(patch, lambda *paths: tmp_path / locked in paths and refuse())
        write_report(tmp_path, NEW, "new")
    assert contents(tmp_path) == dict.fromkeys(OLD, "old")
    assert (tmp_path / "summary.json").read_bytes() == summary
    (kept,) = tmp_path.glob("finished*")
    assert contents(kept) == dict.fromkeys(NEW, "new")
    assert re.search(
        f"{re.escape(str(tmp_path / locked))}.*{re.escape(str(kept))}", str(caught.value)
    )
    write_report(tmp_path, NEW, "newer")
    assert contents(tmp_path) == dict.fromkeys(NEW, "newer")


class Killed(BaseException):
    pass


# Six files go aside and five come in. The page is refused, and eleven renames undo the rest.
@pytest.mark.parametrize("renames", range(23))
def test_a_kill_while_replacing_or_rolling_back_is_mended(tmp_path, monkeypatch, renames):
    write_report(tmp_path, OLD, "old")
    left = iter(range(renames))

    def check(source, target):
        if source.name != "moves" and next(left, None) is None:
            raise Killed
        if target == tmp_path / "report.html" and source.read_text() == "new":
            refuse()

    with monkeypatch.context() as patch, pytest.raises(Killed):
        before_each_rename(patch, check)
        write_report(tmp_path, NEW, "new")
    assert (tmp_path / "report.html").exists() == (renames == 0)
    monkeypatch.setattr(psutil, "pid_exists", lambda _: False)
    _folder.new_draft(tmp_path).rmdir()
    assert contents(tmp_path) == dict.fromkeys(NEW, "new")
    assert not list(tmp_path.glob(".draft*"))


def test_a_report_s_own_file_may_change_its_case(tmp_path):
    write_report(tmp_path, ["Age.csv"], "old")
    if not (tmp_path / "age.csv").exists():  # make the two names one file here too
        os.link(tmp_path / "Age.csv", tmp_path / "age.csv")
    write_report(tmp_path, ["age.csv"], "new")
    assert contents(tmp_path) == {"age.csv": "new"}


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("CON", "%43ON"),
        ("nul.left", "%6Eul.left"),
        ("com1", "%63om1"),
        ("control", "control"),
        ("aux-1", "aux-1"),
        ("window-2.", "window-2%2E"),
        ("svm:C=1", "svm%3AC%3D1"),
        ("Müller 1", "Müller 1"),
    ],
)
def test_names_that_windows_refuses_are_respelt(name, stem):
    assert file_stem(name) == stem


def test_names_that_differ_by_case_are_kept_apart():
    names = DistinctNames()
    given = [names.of(name) for name in ("ab", "AB", "ab", "Ab", "AB", "ab+2")]
    assert given == ["ab", "AB+2", "ab", "Ab+3", "AB+2", "ab+2+2"]


def test_recordings_whose_names_differ_by_case_get_a_file_each(tmp_path):
    for seed in range(2):
        np.save(
            tmp_path / f"{seed}.npy", cfckit.simulate.pink_noise((2, 3000), sfreq=128, seed=seed)
        )
    (tmp_path / "participants.csv").write_text("participant_id,file\nab,0.npy\nAB,1.npy")
    values = {"data": tmp_path, "out": tmp_path / "out", "sfreq": 128, "cache": False}
    run = cfckit.study.Run("dominant-modes", values)
    run.map(lambda *_: (xr.Dataset({"x": 1}), {"detail": xr.Dataset()}), run.open_cohort())
    run.finish()
    assert len({path.name.lower() for path in (tmp_path / "out" / "results").iterdir()}) == 2


def test_a_notebook_run_by_hand_may_write_to_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    np.save("one.npy", cfckit.simulate.pink_noise((2, 3000), sfreq=128))
    run = cfckit.study.Run("dominant-modes", {"data": "one.npy", "out": "~/out", "sfreq": 128})
    run.open_cohort()
    run.finish()
    assert (tmp_path / "home" / "out" / "summary.json").is_file()


def test_a_recording_may_lie_on_another_drive(monkeypatch):
    monkeypatch.setattr(_paths, "os", SimpleNamespace(path=ntpath, fspath=os.fspath))
    assert _paths.shown_path(r"C:\study\eeg\a.edf", r"C:\study") == "eeg/a.edf"
    assert _paths.shown_path(r"D:\eeg\a.edf", r"C:\study") == "D:/eeg/a.edf"
    assert _paths.shown_path(r"\\server\lab\a.edf", r"C:\study") == "//server/lab/a.edf"


def test_a_cache_that_cannot_be_cleared_says_so(shell, own_cache, monkeypatch):
    own_cache.mkdir()
    (own_cache / f"{'0' * 64}.zip").touch()
    monkeypatch.setattr(Path, "unlink", lambda *_, **__: refuse())
    status, _, error = shell("cache", "--clear")
    assert status == 2
    assert "Cannot clear the cache" in error

"""The cache, interruptions and workers, on a small study that is quick to run."""

import errno
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest

import cfckit
from cfckit.compute import _processes
from cfckit.compute._fingerprint import fingerprint
from cfckit.reporting import _folder

CELLS = [
    'import time\nimport cfckit\nrun = cfckit.study.Run("dominant-modes", globals())',
    """
def analyse(recording, p):
    time.sleep(0.4)
    settings = {**p.engine_settings, "n_surrogates": 50, "seed": recording.seed}
    return cfckit.coupling(recording.raw, band_pairs=[("theta", "gamma")], **settings)

cohort = run.open_cohort()
results = run.map(analyse, cohort)
run.finish(cohort.as_table(results["zscore"].mean("window")))
""",
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder of eight recordings and a notebook, and the table of an undisturbed run."""
    folder = tmp_path_factory.mktemp("study")
    for number in range(8):
        np.save(
            folder / f"{number}.npy", cfckit.simulate.pink_noise((2, 3000), sfreq=128, seed=number)
        )
    cells = [nbformat.v4.new_code_cell("", metadata={"tags": ["parameters"]})]
    notebook = nbformat.v4.new_notebook(cells=cells + [nbformat.v4.new_code_cell(c) for c in CELLS])
    notebook.metadata["kernelspec"] = {"name": "python3", "language": "python", "display_name": ""}
    nbformat.write(notebook, folder / "small.ipynb")
    out = tmp_path_factory.mktemp("plain")
    cfckit.report(folder / "small.ipynb", data=folder, out=out, sfreq=128, cache=False, n_jobs=1)
    return folder, table(out)


def table(out):
    return (out / "tables" / "participants.csv").read_text("utf-8")


def start(study, out, *more):
    # A test run in the background of a shell ignores Ctrl-C, and would hand that down.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [sys.executable, "-m", "cfckit", "report", study[0] / "small.ipynb", study[0]]
    return subprocess.Popen(
        [*command, "-p", "sfreq=128", "-o", out, *more], stderr=subprocess.PIPE, text=True
    )


def finish(process, study, out):
    error = process.communicate(timeout=200)[1]
    assert process.returncode == 0, error
    assert table(out) == study[1]
    assert not list(out.glob(".draft*"))
    return json.loads((out / "summary.json").read_text("utf-8"))["cache"]


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_run_that_is_stopped_goes_on(study, tmp_path, own_cache, shell):
    def entries():
        return sorted(own_cache.glob("*.zip"))

    moments = [
        lambda: list(tmp_path.glob(".draft*")),
        lambda: len(entries()) > 1,
        lambda: len(entries()) > 4,
    ]
    # Windows can send Ctrl-C only to a whole console, which would stop the tests too.
    ways = ["kill", "kill" if sys.platform == "win32" else "ctrl-c", "kill"]
    for moment, how in zip(moments, ways, strict=True):
        process = start(study, tmp_path, "--jobs", "1")
        wait_for(moment)
        if how == "kill":
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                each.kill()
        else:
            process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=60)[1]
        assert how == "kill" or (process.returncode == 130 and "Traceback" not in error), error
        assert not (tmp_path / "report.html").exists()
    done, content = len(entries()), bytearray(entries()[0].read_bytes())
    content[len(content) // 2] ^= 1
    entries()[0].write_bytes(content)
    counts = finish(
        start(study, tmp_path, "-p", "classifier=svm", "-p", "alpha=0.1"), study, tmp_path
    )
    assert counts == {"reused": done - 1, "computed": 9 - done}
    (own_cache / "mine.zip").touch()
    assert shell("cache")[1].startswith("8 entries")
    shell("cache", "--clear")
    assert [path.name for path in own_cache.iterdir()] == ["mine.zip"]


def test_two_runs_share_a_cache(study, tmp_path, own_cache):
    runs = {tmp_path / name: start(study, tmp_path / name) for name in "ab"}
    for out, process in runs.items():
        finish(process, study, out)
    assert len(list(own_cache.iterdir())) == 8


def in_this_process(study, out, analyse, **parameters):
    run = cfckit.study.Run(
        "dominant-modes", {"data": study[0], "out": out, "sfreq": 128, **parameters}
    )
    results = run.map(analyse, run.open_cohort())
    run.finish()
    return results, json.loads((out / "summary.json").read_text("utf-8"))


def analyse(recording, p):
    return cfckit.coupling(recording.raw, estimator=p.estimator, band_pairs=[("theta", "gamma")])


def test_worker_processes_give_the_same_and_only_what_matters_recomputes(
    study, tmp_path, monkeypatch, own_registry
):
    def register(power):
        cfckit.register(
            cfckit.Estimator("mine", ("phase", "amplitude"), lambda p, a: (p * a**power).mean(-1))
        )

    def local(recording, p):
        return cfckit.coupling(
            recording.raw, estimator=p.estimator, band_pairs=[("theta", "gamma")]
        )

    local.__module__ = "__main__"
    register(1)
    alone, _ = in_this_process(study, tmp_path, local, estimator="mine", n_jobs=1, cache=False)
    monkeypatch.setattr(_processes, "_WORTH_PROCESSES", 0)
    shared, _ = in_this_process(study, tmp_path, local, estimator="mine", n_jobs=2)
    assert shared.identical(alone)
    for power, changes, computed in [
        (1, {"positive": "all"}, 0),
        (2, {}, 8),
        (2, {"duration": 9}, 8),
    ]:
        register(power)
        summary = in_this_process(study, tmp_path, local, estimator="mine", n_jobs=1, **changes)[1]
        assert summary["cache"]["computed"] == computed


def test_a_notebook_s_function_is_known_by_its_code_and_what_it_reads():
    def defined(text):
        names = {"__name__": "__main__"}
        exec(text, names)
        return fingerprint(names["f"])

    assert defined("k = 1\nf = lambda: k") == defined("other = 5\nk = 1\nf = lambda: k")
    assert len({defined(f"k = {k}\nf = lambda: k {sign} 2") for k in "12" for sign in "+-"}) == 4


def test_a_full_disk_loses_nothing(study, tmp_path, monkeypatch, own_cache):
    def full(path, *_, **__):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        results, summary = in_this_process(study, tmp_path, analyse, n_jobs=1)
    assert results.sizes["recording"] == 8
    assert "could not be cached" in summary["warnings"][0]
    assert not list(own_cache.iterdir())
    before = table(tmp_path)
    with (
        pytest.raises(cfckit.InputError, match="disk is full"),
        _folder.drafting(tmp_path) as draft,
    ):
        full(draft / "report.html")
    assert table(tmp_path) == before
    assert not list(tmp_path.glob(".draft*"))


def test_a_kill_while_the_report_moves_into_place_is_mended(tmp_path, monkeypatch):
    draft = _folder.new_draft(tmp_path)
    for name in ("a.png", "b.png", "report.html", "summary.json"):
        (draft / name).write_text("{}")
    _folder._seal(draft, tmp_path)
    (draft / "a.png").replace(tmp_path / "a.png")
    monkeypatch.setattr(psutil, "pid_exists", lambda _: False)
    _folder.new_draft(tmp_path).rmdir()
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "a.png",
        "b.png",
        "report.html",
        "summary.json",
    ]


def test_a_dask_cluster_survives_the_end_of_a_worker(study, tmp_path, own_cache, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "0s")

    def dask(*arguments):
        shared = [
            "--scheduler-file",
            tmp_path / "scheduler.json",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *shared],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )

    processes = [dask("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    processes += [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        from distributed import Client

        with Client(scheduler_file=tmp_path / "scheduler.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            run = start(study, tmp_path / "out", "--scheduler", client.scheduler.address)
        wait_for(lambda: list(own_cache.glob("*.zip")) or run.poll() is not None)
        processes[1].kill()
        assert len(list(own_cache.glob("*.zip"))) < 8
        assert finish(run, study, tmp_path / "out")["computed"] == 8
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_says_what_it_lacks(tmp_path):
    import cloudpickle

    from cfckit.cohort._loading import Source
    from cfckit.compute._analysis import Job, analyse_elsewhere

    source = Source("a", "a", tmp_path / "a.edf", None, None, 100, 1)
    absent = cfckit.Estimator("theirs", ("phase", "phase"), max, provider="lab", version="2")
    for methods, message in (([absent], "lacks the estimator theirs of lab 2"), ([], "cannot see")):
        with pytest.raises(cfckit.InputError, match=message):
            analyse_elsewhere(cloudpickle.dumps(Job(max, source, methods)), 1)

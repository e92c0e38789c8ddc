"""A recording that kills its process fails alone."""

import logging
import os
import pickle
import time

import cfckit
from cfckit.compute import _cluster, _processes


def stand_in():
    """An analysis that is sent by value, so that the workers need not import cfckit."""

    def analyse(packed, *_):
        name = pickle.loads(packed)
        if name == "huge":
            os._exit(9)
        # Innocent jobs are still under way when their neighbour dies.
        time.sleep(0.1)
        return name, "result"

    return analyse


def assert_that_only_huge_failed(outcomes, names):
    assert sorted(name for name, _ in outcomes) == sorted(names)
    failed = {name: error for name, error in outcomes if error != "result"}
    assert list(failed) == ["huge"]
    assert isinstance(failed["huge"], cfckit.InputError)
    assert "huge died" in str(failed["huge"])


def test_on_this_machine(monkeypatch):
    names = ["a", "b", "huge", *"cdefghijk"]
    monkeypatch.setattr(_processes, "_WORTH_PROCESSES", -1)
    monkeypatch.setattr(_processes, "_peak_memory", lambda: 1)
    monkeypatch.setattr(_processes, "analyse_here", lambda name, _: (name, "result"))
    monkeypatch.setattr(_processes, "analyse_in_worker", stand_in())
    outcomes = list(_processes.on_this_machine({name: name for name in names}, 2))
    assert_that_only_huge_failed(outcomes, names)


def test_on_a_dask_worker(monkeypatch, tmp_path):
    import dask
    from distributed import LocalCluster

    names = ["a", "huge", "b", "c"]
    monkeypatch.setattr(_cluster, "analyse_elsewhere", stand_in())
    monkeypatch.setattr(_cluster, "_wait_out_the_roll_call", lambda: None)
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=4,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            local_directory=str(tmp_path),
        ) as cluster,
    ):
        jobs = {name: name for name in names}
        outcomes = list(_cluster.on_cluster(jobs, cluster.scheduler_address))
        events = [event["action"] for _, event in cluster.scheduler.get_events("all")]
    assert events.count("remove-worker") == 2
    assert_that_only_huge_failed(outcomes, names)

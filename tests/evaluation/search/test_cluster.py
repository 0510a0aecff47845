"""A real Dask cluster of two worker processes, on loopback."""

import os
import signal
import socket

import pytest

from emgml import EmgmlError, evaluate, search

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

OPTIONS = {"wavelets": ["db1-db10"], "levels": [3]}


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def local(loaded):
    return search(loaded, **OPTIONS).to_dict()


def test_equal_results_and_workers_submit_nothing(cluster, loaded, local):
    def clients(dask_scheduler):
        return {
            event["client"] for _, event in dask_scheduler.get_events("all") if "client" in event
        }

    assert search(loaded, scheduler=cluster.scheduler_address, **OPTIONS).to_dict() == local
    with distributed.Client(cluster, set_as_default=False) as client:
        seen = client.run_on_scheduler(clients)
    assert seen
    assert not [name for name in seen if "worker" in name]


def test_recordings_are_read_by_the_workers(cluster, level_study):
    found = evaluate(level_study, scheduler=cluster.scheduler_address)
    assert found.to_dict() == evaluate(level_study).to_dict()


def test_a_worker_without_emgml(cluster, loaded):
    def hide(hidden):
        import sys

        if hidden:
            sys.kept, sys.modules["emgml"] = sys.modules.get("emgml"), None
        elif sys.kept:
            sys.modules["emgml"] = sys.kept
        else:
            del sys.modules["emgml"]

    with distributed.Client(cluster, set_as_default=False) as client:
        client.run(hide, True)
        try:
            with pytest.raises(EmgmlError, match="emgml is not installed at tcp:"):
                search(loaded, scheduler=cluster.scheduler_address, **OPTIONS)
        finally:
            client.run(hide, False)


def test_equal_results_when_a_worker_dies(cluster, loaded, local):
    killed = []

    def kill_one(stage, done, total):
        if done == 2:
            killed.append(next(iter(cluster.workers.values())).pid)
            os.kill(killed[0], signal.SIGKILL)

    found = search(loaded, scheduler=cluster.scheduler_address, progress=kill_one, **OPTIONS)
    assert killed
    assert found.to_dict() == local


def test_no_scheduler_at_the_address(loaded, monkeypatch):
    monkeypatch.setattr("emgml.workers._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(EmgmlError, match="Cannot reach a Dask scheduler"):
            search(loaded, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", **OPTIONS)

"""A real Dask cluster of two worker processes, on loopback."""

import os
import signal
import socket

import pytest

from emgml import EmgmlError, search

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


def test_equal_results_with_the_data_sent_once(cluster, loaded, local, monkeypatch):
    sent, scatter = [], distributed.Client.scatter

    def counting(self, data, **options):
        sent.append(data)
        return scatter(self, data, **options)

    monkeypatch.setattr(distributed.Client, "scatter", counting)
    assert search(loaded, scheduler=cluster.scheduler_address, **OPTIONS).to_dict() == local
    assert len(sent) == 1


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
    monkeypatch.setattr("emgml.evaluation.runner._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(EmgmlError, match="Cannot reach a Dask scheduler"):
            search(loaded, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", **OPTIONS)

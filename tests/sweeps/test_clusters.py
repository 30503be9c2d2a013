"""Sweeps on other processes: batches, Ctrl-C, and workers that go away."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import qsym
from qsym import TooLargeError, WorkersLostError
from qsym.simulation.jobs import dispatch
from support import model

pytestmark = pytest.mark.filterwarnings("ignore::qsym.DriftWarning")

AXES = {"mu": np.linspace(0.2, 1, 10)}
SHORT = {"population": 20, "duration": 1, "replicates": 100, "seed": 1}
LONG = {"population": 1000, "duration": 200, "replicates": 10, "seed": 1}


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "memory_limit": "2GB"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        yield client


def once_work_arrives(monkeypatch, action):
    receive, thread = dispatch.Courier.receive, threading.Thread(target=action)

    def watched(courier):
        if (arrived := receive(courier)) and thread.ident is None:
            thread.start()
        return arrived

    monkeypatch.setattr(dispatch.Courier, "receive", watched)
    return thread


def test_short_replicates_travel_in_batches_and_oversized_ones_not_at_all(client):
    grid = qsym.sweep(model(), AXES, simulate=SHORT, executor=client)
    xr.testing.assert_identical(grid, qsym.sweep(model(), AXES, simulate=SHORT))
    assert 64 <= (tasks := client.cluster.scheduler.n_tasks) < 100
    for population, message in ((10**8, "Dask worker needs about 4.8 GB"), (10**10, "simulator's limit")):
        with pytest.raises(TooLargeError, match=message):
            qsym.sweep(model(), AXES, simulate=SHORT | {"population": population}, executor=client)
    assert client.cluster.scheduler.n_tasks == tasks
    xr.testing.assert_identical(qsym.simulate(model(), executor=client, **SHORT), qsym.simulate(model(), **SHORT))


@pytest.mark.parametrize("ending", ["restart", "close"])
def test_a_cluster_that_goes_away_says_how_to_resume(client, ending, monkeypatch, tmp_path):
    thread = once_work_arrives(monkeypatch, getattr(client, ending))
    with pytest.raises(WorkersLostError, match=r"closed or restarted.*repeat the same call"):
        qsym.sweep(model(), AXES, simulate=LONG | {"replicates": 1000}, executor=client, store=tmp_path)
    thread.join()


def test_ctrl_c_leaves_the_cluster_usable(client, monkeypatch):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    once_work_arrives(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        qsym.sweep(model(), AXES, simulate=LONG | {"replicates": 1000}, executor=client)
    signal.signal(signal.SIGINT, previous)
    assert client.submit(abs, -1).result(timeout=60) == 1


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_that_python_drops_in_a_callback_still_stops_the_sweep(monkeypatch):
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    receive, previous = dispatch.Courier.receive, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(dispatch.Courier, "receive", lambda courier: Garbage() and receive(courier))
    with pytest.raises(KeyboardInterrupt):
        qsym.sweep(model(), AXES, simulate=SHORT)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def test_the_thread_that_ctrl_c_strikes_never_holds_a_futures_lock(monkeypatch):
    threads, look_up = set(), Future.__getattribute__

    def watched(future, name):
        if name == "_condition":
            threads.add(threading.current_thread())
        return look_up(future, name)

    monkeypatch.setattr(Future, "__getattribute__", watched)
    with ThreadPoolExecutor(2) as executor:
        qsym.sweep(model(), AXES, simulate=SHORT | {"replicates": 5}, executor=executor)
    assert threads
    assert threading.current_thread() not in threads


def test_a_forking_pool_starts_its_workers_from_the_calling_thread(monkeypatch):
    threads, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: threads.append(threading.current_thread()) or fork())
    settings = SHORT | {"replicates": 2}
    expected = qsym.sweep(model(), AXES, simulate=settings)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        xr.testing.assert_identical(qsym.sweep(model(), AXES, simulate=settings, executor=pool), expected)
    assert threads == [threading.current_thread()] * 2


def test_a_process_pool_that_was_shut_down_is_named():
    (pool := ProcessPoolExecutor(1)).shutdown()
    with pytest.raises(WorkersLostError, match="closed"):
        qsym.simulate(model(), **SHORT, executor=pool)


def test_a_script_with_no_main_guard_fails_and_names_it(tmp_path):
    (tmp_path / "script.py").write_text(
        "import concurrent.futures, multiprocessing, qsym\n"
        "with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:\n"
        "    qsym.sweep(qsym.Model(qsym.Karyotype([1]), mu=1), {'mu': [1]}, simulate={}, executor=pool)\n"
    )
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=False)
    assert ended.returncode == 1
    assert '__name__ == "__main__"' in ended.stderr.splitlines()[-1]


def test_a_sweep_whose_every_point_fails_raises(monkeypatch):
    with pytest.raises(ValueError, match=r"every point of the sweep failed.*'mu': 30.*bases"):
        qsym.sweep(model([2], finite_length=True), {"mu": [30, 40]})
    monkeypatch.setattr(dispatch, "run_replicate", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match=r"every point of the sweep failed.*ZeroDivisionError"):
        qsym.sweep(model(), AXES, simulate=SHORT | {"replicates": 1})

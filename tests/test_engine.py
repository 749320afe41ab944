"""Jobs give the same outcomes on threads and on a Dask cluster."""

import os
import re
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil
import pytest

from fridgebench import FleetSpec, FridgeBenchError, engine, load_fleet
from fridgebench.engine import Engine
from fridgebench.io.roots import generation
from fridgebench.io.roots.loading import ensure_fleet
from fridgebench.io.roots.spec import resolve
from tests.cluster import LOOPBACK, dask_cluster, kill, worker_pids
from tests.support import CHECKOUT
from tests.tiny import TINY, contents, output_of, start_python


@pytest.fixture(scope="module")
def client():
    with dask_cluster() as client:
        yield client


@pytest.mark.parametrize("workers", [1, 2])
def test_local_workers_run_each_job_once_and_pass_errors_on(workers):
    assert sorted(Engine(workers).run(abs, range(-5, 0))) == [1, 2, 3, 4, 5]
    assert not list(Engine(workers).run(abs, []))
    with pytest.raises(ValueError, match="'two'"):
        list(Engine(workers).run(int, ["1", "two"]))


def test_the_number_of_workers_is_checked():
    with pytest.raises(FridgeBenchError, match="workers must be a whole number of 1 or more"):
        Engine(workers=0)


def test_a_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FridgeBenchError, match="`dask` extra"):
        list(Engine(address=f"tcp://{LOOPBACK}:1").run(abs, [1]))


def test_an_address_where_no_scheduler_answers_is_named(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(engine, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(FridgeBenchError, match=f"No Dask scheduler answers at '{address}'"):
            ensure_fleet(tmp_path, TINY, 0, Engine(address=address), False)
    assert not contents(tmp_path)


def test_the_cluster_has_two_processes_and_listens_on_loopback_only(client):
    pids = {os.getpid(), *worker_pids(client)}
    connections = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert len(pids) == 3
    assert {each.laddr.ip for each in connections if each.status == "LISTEN"} == {LOOPBACK}


def test_the_generate_command_writes_the_same_fleet_on_a_cluster(client, tmp_path):
    command = ["generate", tmp_path / "dask", "--fridges", 2, "--dask", client.scheduler.address]
    finished = client.cluster.scheduler.n_tasks
    summary = output_of(start_python("-m", "fridgebench", *command))
    assert client.cluster.scheduler.n_tasks == finished + 2
    assert load_fleet(tmp_path / "local", True, fleet=FleetSpec(2)).fingerprint in summary
    assert contents(tmp_path / "dask") == contents(tmp_path / "local")


def test_a_worker_that_cannot_see_the_root_says_so(client, tmp_path):
    store = partial(generation._stored, tmp_path / "unshared" / "draft", 0, None)
    with pytest.raises(FridgeBenchError, match="A worker cannot see"):
        list(Engine(address=client.scheduler.address).run(store, resolve(TINY, 0).members[:1]))


def test_a_job_that_ends_every_worker_that_takes_it_is_reported(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with pytest.raises(FridgeBenchError, match="lost a job"):
        list(Engine(address=client.scheduler.address).run(os._exit, [1]))
    client.wait_for_workers(2)


def stall_after_the_first_chunk(signal_file):
    """Run on a worker: its next fridge stops half written, until the worker is killed."""
    simulate_chunks = generation.simulate_chunks

    def stalling(*arguments, **others):
        yield next(simulate_chunks(*arguments, **others))
        Path(signal_file).touch()
        time.sleep(120)

    generation.simulate_chunks = stalling
    return os.getpid()


def test_a_worker_killed_in_the_middle_of_a_fridge_changes_nothing(client, tmp_path):
    stalled, victim = tmp_path / "stalled", next(iter(client.nthreads()))
    pid = client.run(stall_after_the_first_chunk, stalled, workers=[victim])[victim]
    on_cluster = Engine(address=client.scheduler.address)
    with ThreadPoolExecutor(1) as pool:
        generating = pool.submit(ensure_fleet, tmp_path / "dask", TINY, 0, on_cluster, False)
        while not stalled.exists() and not generating.done():
            time.sleep(0.02)
        assert any(path.stat().st_size for path in tmp_path.glob("dask/fleets/*/.*.partial"))
        kill(pid)
    local = load_fleet(tmp_path / "local", generate=True, fleet=TINY)
    assert generating.result().fingerprint == local.fingerprint
    assert contents(tmp_path / "dask") == contents(tmp_path / "local")


def test_the_cluster_in_the_docs_listens_on_loopback_only(tmp_path):
    pytest.importorskip("distributed")
    lines = re.findall(r"(?m)^dask (.*) &$", (CHECKOUT / "docs/speed.md").read_text())
    assert [f"--dashboard-address {LOOPBACK}:0" in line for line in lines] == [True, True]
    with socket.socket() as free:
        free.bind((LOOPBACK, 0))
        port = free.getsockname()[1]
    started = [
        start_python("-m", "dask", *line.replace("8786", str(port)).split()) for line in lines
    ]
    try:
        with sys.modules["distributed"].Client(
            f"tcp://{LOOPBACK}:{port}", set_as_default=False
        ) as own:
            own.wait_for_workers(2, timeout=60)
        family = [
            p
            for one in started
            for p in (psutil.Process(one.pid), *psutil.Process(one.pid).children(True))
        ]
        ports = [each for process in family for each in process.net_connections()]
        assert {each.laddr.ip for each in ports if each.status == "LISTEN"} == {LOOPBACK}
    finally:
        for one in started:
            for process in (*psutil.Process(one.pid).children(True), one):
                process.kill()
            one.communicate()

"""A real Dask scheduler with two worker processes, on 127.0.0.1 and with no dashboard."""

import logging
import os
import signal
import tempfile
from contextlib import contextmanager

import pytest

LOOPBACK = "127.0.0.1"


@contextmanager
def dask_cluster():
    """Yield a client; `client.scheduler.address` is what `Engine(address=...)` takes.

    A killed worker is replaced by a fresh one, as on a managed cluster.
    """
    distributed = pytest.importorskip("distributed")
    # Even without a dashboard, the scheduler and each worker serve a health page.
    no_dashboard = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs=no_dashboard,
            local_directory=scratch,
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def worker_pids(client):
    return list(client.run(os.getpid).values())


def kill(pid):
    """End one of `worker_pids` with no chance to tidy up."""
    os.kill(pid, signal.SIGKILL)

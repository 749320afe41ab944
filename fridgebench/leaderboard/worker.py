"""The process of a batch, which reads its jobs on standard input."""

import json
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from fridgebench.data.features import feature_cache
from fridgebench.engine import Engine, spare_the_collector, usable_cores
from fridgebench.evaluation.building import (
    build_model,
    build_testbed,
    fleet_spec,
    open_data,
    stores,
)
from fridgebench.evaluation.description import Run, Task
from fridgebench.evaluation.evaluate import Fits, evaluate_on
from fridgebench.evaluation.settings import SETTINGS
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import track_from
from fridgebench.files import digest, write_document
from fridgebench.io.roots.generation import holding
from fridgebench.io.tables.writing import write_table
from fridgebench.leaderboard.entries import curves_in
from fridgebench.leaderboard.jobs import ALERTS, JOB_VERSION, OUTPUT, RECORD, Job
from fridgebench.models.sources import file_digest, installation, watch_files
from fridgebench.terminal import plain_errors

_LEAST_BYTES, _MOST_BYTES = 800_000_000, 2_000_000_000  # the latter holds a large fleet


def _cache_bytes() -> int:
    """For the features, and as much again for the samples: a fifth of this core's memory each."""
    if not hasattr(os, "sysconf"):
        return _LEAST_BYTES
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(max(memory // (5 * usable_cores()), _LEAST_BYTES), _MOST_BYTES)


def work(job: Job, testbed: Testbed, fits: Fits) -> None:
    with (job.folder / OUTPUT).open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    started = time.process_time()  # unlike the clock's, it does not depend on the machine's load
    result = evaluate_on(testbed, build_model(job.model), config=job.model, fits=fits)
    write_table(job.folder / ALERTS, result.alerts)
    record = {
        "run": Run(result.task, result.description).to_dict(),
        "installation": installation(),
        "alerts": file_digest(job.folder / ALERTS),
        "fingerprint": result.fingerprint,
        "seconds": round(time.process_time() - started, 1),
        "curves": curves_in({setting: result.operating(setting) for setting in SETTINGS}),
    }
    write_document(job.folder / RECORD, "job", JOB_VERSION, record)


def _work_through(batch: Sequence[Job]) -> None:
    installation()  # as it is now, should it be edited during the run
    data, fits = batch[0].settings["data"], defaultdict[str, Fits](dict)
    watch_files(batch[0].out + "/runs", *stores(data))
    with feature_cache(_cache_bytes()):
        for _, group in groupby(batch, lambda job: job.task.track):
            settings, seed = (jobs := list(group))[0].settings, jobs[0].seed
            track = track_from(settings["track"])
            fleet = open_data(settings["data"], fleet_spec(settings, track), seed, Engine(1))
            testbed = build_testbed(fleet, track, settings)
            with holding(testbed.fleet, _cache_bytes()):
                for job in jobs:
                    work(job, testbed, fits[digest(job.model)])


def _end_with_parent(pipe: int) -> None:
    """The parent holds the pipe open, and the system closes it however the parent ends."""
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    spare_the_collector()
    given = json.loads(sys.stdin.readline())
    batch = [Job(**fields | {"task": Task(**fields["task"])}) for fields in given]
    # On Windows, a native library can hang as it loads while a thread waits on standard input.
    parent = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    threading.Thread(target=_end_with_parent, args=[parent], daemon=True).start()
    sys.path[:] = [*batch[0].import_path, *(e for e in sys.path if e not in batch[0].import_path)]
    with plain_errors():
        _work_through(batch)

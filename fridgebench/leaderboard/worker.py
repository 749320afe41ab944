"""The process of a batch, which reads its jobs on standard input."""

import json
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from fridgebench.data.features import feature_cache
from fridgebench.engine import Engine, spare_the_collector
from fridgebench.evaluation.building import build_model, build_testbed, fleet_spec, open_data
from fridgebench.evaluation.description import Run, Task
from fridgebench.evaluation.evaluate import Fits, evaluate_on
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import track_from
from fridgebench.files import digest, write_document
from fridgebench.io.roots.generation import holding
from fridgebench.io.tables.writing import write_table
from fridgebench.leaderboard.jobs import ALERTS, JOB_VERSION, OUTPUT, RECORD, Job
from fridgebench.models.sources import file_digest, installation, is_users, locate, path_key
from fridgebench.terminal import plain_errors

_FEATURE_BYTES, _SAMPLE_BYTES = 1_000_000_000, 600_000_000


class _OpenedFiles:
    """The user's files other than modules that this process reads, such as a model's own YAML."""

    def __init__(self) -> None:
        self.started, self._read, self._written = time.time(), set[str](), set[str]()
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._read).add(os.path.abspath(arguments[0]))  # noqa: PTH100

    def sources(self, modules: Mapping[str, str], job: Job) -> dict[str, str]:
        """Those in the working folder or beside a module. An edit since the start never matches."""
        homes = {Path.cwd(), *(file.absolute().parent for file in map(locate, modules) if file)}
        data = job.settings["data"]
        not_inputs = set(map(Path, filter(None, (job.out, data["root"], data["recordings"]))))
        files = {
            path_key(file): file_digest(file)
            for file in map(Path, filter(is_users, self._read - self._written))
            if file.suffix not in (".py", ".pyc") and file.is_file()
            if homes & set(file.parents) and not (not_inputs - homes) & set(file.parents)
        }
        found = {**modules, **files}
        return {key: "edited" if self._is_new(key) else d for key, d in found.items()}

    def _is_new(self, key: str) -> bool:
        file = locate(key)
        return self.started < (file.stat().st_mtime if file and file.exists() else 0) < time.time()


def work(job: Job, testbed: Testbed, fits: Fits, opened: _OpenedFiles) -> None:
    with (job.folder / OUTPUT).open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    result = evaluate_on(testbed, build_model(job.model), config=job.model, fits=fits)
    write_table(job.folder / ALERTS, result.alerts)
    model = replace(result.description, sources=opened.sources(result.description.sources, job))
    record = {
        "run": Run(result.task, model).to_dict(),
        "installation": installation(),
        "alerts": file_digest(job.folder / ALERTS),
        "fingerprint": result.fingerprint,
        "seconds": round(result.seconds, 1),
    }
    write_document(job.folder / RECORD, "job", JOB_VERSION, record)


def _work_through(batch: Sequence[Job]) -> None:
    installation()  # as it is now, should it be edited during the run
    fits, opened = defaultdict[str, Fits](dict), _OpenedFiles()
    with feature_cache(_FEATURE_BYTES):
        for _, group in groupby(batch, lambda job: job.task.track):
            settings, seed = (jobs := list(group))[0].settings, jobs[0].seed
            track = track_from(settings["track"])
            fleet = open_data(settings["data"], fleet_spec(settings, track), seed, Engine(1))
            testbed = build_testbed(fleet, track, settings)
            with holding(testbed.fleet, _SAMPLE_BYTES):
                for job in jobs:
                    work(job, testbed, fits[digest(job.model)], opened)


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

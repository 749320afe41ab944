"""A job is a model on a task. A batch of them runs in a process apart, and shares its fleet."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from fridgebench.errors import DamagedStoreError
from fridgebench.evaluation.description import Run, Task
from fridgebench.evaluation.run_folder import ERROR
from fridgebench.files import read_document
from fridgebench.models.sources import file_digest, installation

JOB_VERSION = 2
RECORD, ALERTS, OUTPUT = "job.json", "alerts.csv", "output.txt"
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Else glibc hands a network's memory back after each step, and mapping it again costs a fifth.
    "MALLOC_TRIM_THRESHOLD_": "500000000",
    "MALLOC_MMAP_THRESHOLD_": "33000000",
}
_SHOWN_LINES = 15
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Job:
    """Plain values only, as a job travels to another process or machine."""

    name: str
    task: Task
    seed: int
    model: dict[str, Any]  # its Hydra config
    settings: dict[str, Any]  # the benchmark's, with this job's `track`
    out: str
    import_path: list[str] = field(default_factory=lambda: sys.path)

    def __str__(self) -> str:
        return f"{self.name} on {self.task.track} at seed {self.seed}"

    @property
    def folder(self) -> Path:
        return Path(self.out) / "runs" / self.task.track / self.name / f"seed{self.seed}"

    def record(self) -> dict[str, Any] | None:
        """What a finished job wrote here, if its alerts are intact and its run is described."""
        with suppress(DamagedStoreError):
            record = read_document(self.folder / RECORD, "job", JOB_VERSION)
            if "run" in record and record.get("alerts") == file_digest(self.folder / ALERTS):
                return record
        return None

    def is_done(self) -> bool:
        if (record := self.record()) is None or record.get("installation") != installation():
            return False
        with suppress(AttributeError, KeyError, TypeError, ValueError):
            return Run.from_dict(record["run"]).serves(self.task, self.model)
        return False


def run_batch(jobs: Sequence[Job]) -> list[tuple[Job, str | None]]:
    """Each job and its error. After a crash or a lack of memory, a new process takes the rest."""
    out = Path(jobs[0].out)
    if not out.is_dir():
        return [(job, f"A worker cannot see {out}. Use a folder that all share.") for job in jobs]
    errors: dict[Path, str] = {}
    while left := [job for job in jobs if job.folder not in errors and job.record() is None]:
        for job in left:
            job.folder.mkdir(parents=True, exist_ok=True)
            for stale in (ERROR, OUTPUT, RECORD):
                (job.folder / stale).unlink(missing_ok=True)
        ending = _work(left)
        if failed := next((job for job in left if job.record() is None), None):
            errors[failed.folder] = _error(failed, ending)
    return [(job, errors.get(job.folder)) for job in jobs]


def _work(jobs: Sequence[Job]) -> str:
    """Returns how the process ended, unless its own output says that."""
    command = [sys.executable, "-u", "-m", "fridgebench.leaderboard.worker"]
    environment = {**WORKER_ENVIRONMENT, **os.environ, "PYTHONUTF8": "1"}
    minutes, pipe = jobs[0].settings["job_minutes"], subprocess.PIPE
    with (
        (jobs[0].folder / OUTPUT).open("ab") as log,
        subprocess.Popen(command, stdin=pipe, stdout=log, stderr=log, env=environment) as process,
    ):
        assert process.stdin is not None
        with suppress(BrokenPipeError):
            process.stdin.write(f"{json.dumps(list(map(asdict, jobs)))}\n".encode())
            process.stdin.flush()  # it stays open: the worker ends when it closes
        for job in jobs:
            started = time.monotonic()
            while process.poll() is None and not (job.folder / RECORD).exists():
                if minutes and time.monotonic() - started > 60 * minutes:
                    process.kill()
                    return f"It was stopped after job_minutes={minutes}."
                time.sleep(_POLL_SECONDS)
    return (
        ""
        if process.returncode == 1
        else f"The process ended with the status {process.returncode}."
    )


def _error(job: Job, ending: str) -> str:
    (job.folder / OUTPUT).touch()
    said = f"{(job.folder / OUTPUT).read_text('utf-8', 'replace').strip()}\n{ending}".strip()
    (job.folder / ERROR).write_text(f"{said}\n", encoding="utf-8")
    lines = said.splitlines()[-_SHOWN_LINES:] or ["The process ended with the status 1."]
    return "\n".join([lines[-1].removeprefix("Error: "), f"From {job.folder / ERROR}:", *lines])

"""One job is a model on a track at a seed. It leaves alerts, and runs in a process of its own."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.util import find_spec
from modulefinder import ModuleFinder
from pathlib import Path
from typing import Any

from fridgebench.errors import DamagedStoreError
from fridgebench.evaluation.findings import versions
from fridgebench.files import digest, read_document

JOB_VERSION = 1
RECORD, ALERTS, OUTPUT, ERROR = "job.json", "alerts.csv", "output.txt", "error.txt"
_SHOWN_LINES = 15
SCRATCH_FOLDER = ".scratch"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Job:
    """Plain values only, as a job travels to another process or machine."""

    name: str
    track: str
    code: str
    settings: dict[str, Any]  # `protocol`, `fleet`, `data` and `job_minutes`
    out: str
    seed: int
    model: dict[str, Any]
    fingerprint: str
    import_path: list[str] = field(default_factory=lambda: sys.path)

    def __str__(self) -> str:
        return f"{self.name} on {self.track} at seed {self.seed}"

    @property
    def folder(self) -> Path:
        return Path(self.out) / "runs" / self.track / self.name / f"seed{self.seed}"

    @property
    def key(self) -> str:
        """Changes with anything that could change the alerts."""
        deciding = [self.model, self.track, self.settings["protocol"], self.fingerprint, self.code]
        return digest([*deciding, versions()])

    def record(self) -> dict[str, Any] | None:
        """What the job wrote when it finished; None if it has yet to run."""
        try:
            record = read_document(self.folder / RECORD, "job", JOB_VERSION)
            alerts = hashlib.sha256((self.folder / ALERTS).read_bytes()).hexdigest()
        except (DamagedStoreError, FileNotFoundError):
            return None
        return (
            record
            if (record.get("key"), record.get("alerts_sha256")) == (self.key, alerts)
            else None
        )


@cache
def code_digest(target: str) -> str:
    """A hash of the package or module that defines a model, so that an edit reruns its jobs."""
    try:
        spec = find_spec(target.partition(".")[0])
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return ""
    folders = spec.submodule_search_locations
    files = [path for folder in folders or () for path in sorted(Path(folder).rglob("*.py"))]
    sources = files if folders else _with_neighbours(Path(spec.origin or ""))
    return hashlib.sha256(b"".join(p.read_bytes() for p in sources if p.is_file())).hexdigest()


def _with_neighbours(module: Path) -> list[Path]:
    """A user's module, and those that it imports from its own folder."""
    if module.suffix != ".py" or module.parent.name.endswith("-packages"):
        return [module]
    finder = ModuleFinder([str(module.parent)])
    with suppress(AttributeError, ImportError, SyntaxError):  # it trips on namespace packages
        finder.run_script(str(module))
    files = (getattr(found, "__file__", None) for found in finder.modules.values())
    return sorted({module, *(Path(file) for file in files if file)})


def run_job(job: Job) -> tuple[Job, str | None]:
    """Returns the job and its error. A crash or a lack of memory ends this job alone."""
    if not Path(job.out).is_dir():
        return job, f"A worker cannot see {job.out}. Use a folder that all workers share."
    job.folder.mkdir(parents=True, exist_ok=True)
    (job.folder / ERROR).unlink(missing_ok=True)
    scratch = tempfile.mkdtemp(dir=Path(job.out) / SCRATCH_FOLDER)
    environment = {**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, "PYTHONUTF8": "1"}
    command = [sys.executable, "-u", "-m", "fridgebench.leaderboard.worker", scratch]
    minutes = job.settings["job_minutes"]
    with (
        (job.folder / OUTPUT).open("wb") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment
        ) as process,
    ):
        try:
            assert process.stdin is not None
            process.stdin.write(f"{json.dumps(asdict(job))}\n".encode())
            process.stdin.flush()  # it stays open: the worker ends when it closes
            ending = f"The process ended with the status {process.wait(minutes and 60 * minutes)}."
        except subprocess.TimeoutExpired:
            process.kill()
            ending = f"It was stopped after job_minutes={minutes}."
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    if job.record() is not None:
        return job, None
    said = (job.folder / OUTPUT).read_text("utf-8", "replace").strip()
    said = said if process.returncode == 1 and said else f"{said}\n{ending}"
    (job.folder / ERROR).write_text(f"{said}\n", encoding="utf-8")
    last = "\n".join(said.splitlines()[-_SHOWN_LINES:])
    return (
        job,
        f"{said.splitlines()[-1].removeprefix('Error: ')}\nFrom {job.folder / ERROR}:\n{last}",
    )

"""Letting every job of a sweep finish, and listing those that failed."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from fridgebench.terminal import explain, warn

ERROR_FILE = "error.txt"


@contextmanager
def failure_noted(folder: Path, overrides: list[str]) -> Iterator[None]:
    """Leave an error in the job's folder: Hydra would report only the first that is raised."""
    (folder / ERROR_FILE).unlink(missing_ok=True)
    try:
        yield
    except Exception as error:
        message = explain(error) or traceback.format_exc()
        (folder / ERROR_FILE).write_text(f"{' '.join(overrides)}: {message}\n", encoding="utf-8")
        warn(f"Error: {message}")


class ListFailedJobs(Callback):
    """Jobs may run on other machines, so their errors come back through the sweep's folder."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._folder = Path(config.hydra.sweep.dir).absolute()
        self._earlier = self._errors()

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        failed = sorted(path for path, _ in self._errors() - self._earlier)
        if failed:
            warn(f"{len(failed)} of the sweep's jobs failed. The others' results are kept.")
            for path in failed:
                warn(f"- {path.parent}: {path.read_text(encoding='utf-8').strip()}")
            sys.exit(1)

    def _errors(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in self._folder.rglob(ERROR_FILE)}

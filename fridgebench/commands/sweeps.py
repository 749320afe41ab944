"""Sweeps: a search maximises the validation score, and a job that fails stops no other."""

import os
import shutil
import sys
import tempfile
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from fridgebench.terminal import explain, warn

ERROR_FILE = "error.txt"
_LEDGER = "FRIDGEBENCH_FAILED_JOBS"
_MAXIMISE = {
    "optuna": ("direction", "maximize"),
    "nevergrad": ("optim.maximize", True),
    "ax": ("ax_config.experiment.minimize", False),
}


def maximise_by_default() -> None:
    """The installed sweepers minimise. With their defaults changed, a user's own choice wins."""
    Plugins.instance()  # importing them stores their defaults
    stored = ConfigStore.instance().repo["hydra"]["sweeper"]
    for name, (key, value) in _MAXIMISE.items():
        if f"{name}.yaml" in stored:
            OmegaConf.update(stored[f"{name}.yaml"].node, key, value)


def is_search(hydra: Any) -> bool:
    """Unlike a plain sweep over a grid, a search chooses its settings by what the runs return."""
    return hydra.mode == RunMode.MULTIRUN and not hydra.sweeper._target_.endswith(".BasicSweeper")


@contextmanager
def failure_noted(folder: Path, overrides: list[str]) -> Iterator[None]:
    """Leave an error in the job's folder: Hydra would report only the first that is raised."""
    (folder / ERROR_FILE).unlink(missing_ok=True)
    try:
        yield
    except Exception as error:
        message = f"{' '.join(overrides)}: {explain(error) or traceback.format_exc()}\n"
        (folder / ERROR_FILE).write_text(message, "utf-8", "backslashreplace")
        warn(f"Error: {message}")
        if _LEDGER not in os.environ:
            raise
        entry = Path(os.environ[_LEDGER], uuid.uuid4().hex)
        entry.write_text(f"- {folder}: {message}", "utf-8", "backslashreplace")


class ListFailedJobs(Callback):
    """Jobs may run on other machines and in any folder, so they report to one that we name."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        (sweep := Path(config.hydra.sweep.dir).absolute()).mkdir(parents=True, exist_ok=True)
        os.environ[_LEDGER] = tempfile.mkdtemp(prefix=".failed-", dir=sweep)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        ledger = Path(os.environ.pop(_LEDGER))
        failed = sorted(entry.read_text("utf-8") for entry in ledger.iterdir())
        shutil.rmtree(ledger)
        if failed:
            warn(f"{len(failed)} of the sweep's jobs failed. The others' results are kept.")
            warn("".join(failed).strip())
            sys.exit(1)

"""`python -m fridgebench.experiment model=autologistic`: train and evaluate one model."""

import math
import shutil
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from fridgebench.commands.sweeps import failure_noted, is_search
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors, progress_bar, say


@hydra.main(config_path=str(CONF_FOLDER), config_name="experiment", version_base="1.3")
def main(config: DictConfig) -> float:
    """Returns the validation score, for a sweeper such as Optuna's to maximise."""
    job = HydraConfig.get()
    folder, overrides = Path(job.runtime.output_dir), list(job.overrides.task)
    with failure_noted(folder, overrides) if job.mode == RunMode.MULTIRUN else plain_errors():
        try:
            return _run(config, folder, overrides)
        except SystemExit as stop:
            raise ModelError(
                f"The model called sys.exit({stop.code!r}). Remove that call."
            ) from None
    return -math.inf


def _run(config: DictConfig, folder: Path, overrides: list[str]) -> float:
    # Imported here so that --help does not wait for pandas and Matplotlib.
    from fridgebench.evaluation import building
    from fridgebench.evaluation.building import own_arguments, plain_settings
    from fridgebench.evaluation.evaluate import evaluate_on
    from fridgebench.evaluation.factors import one_factor
    from fridgebench.evaluation.run_folder import (
        CONFIGS,
        PENDING_CONFIGS,
        RESULT,
        is_follower,
        move_aside,
    )
    from fridgebench.evaluation.settings import setting_from
    from fridgebench.evaluation.study import study_of
    from fridgebench.evaluation.subject import Subject
    from fridgebench.evaluation.testbed import Testbed
    from fridgebench.evaluation.tracks import track_from
    from fridgebench.metrics.alerts import quiet_choices
    from fridgebench.metrics.tally import choose_protocol
    from fridgebench.models.interface import capabilities
    from fridgebench.models.sources import watch_files
    from fridgebench.reports.tables import show_result, show_validation

    if not (folder / RESULT).exists():
        _adopt_configs(folder)
    settings = plain_settings(config)
    watch_files(str(folder), *building.stores(settings["data"]))
    model_config = own_arguments(settings["model"], overrides)
    model = building.build_model(model_config)
    track = track_from(own_arguments(settings["track"], overrides, "track"))
    extra = [setting_from(settings["setting"])] if "setting" in settings else []
    choose_protocol(settings["protocol"]["name"], [])  # refused before a fleet is simulated
    quiet_choices(settings["quiet_hours"])  # likewise
    factor, values = one_factor(settings["vary"]) if "vary" in settings else ("", [])  # likewise
    if track.needs_recordings:
        building.recordings(track, settings["data"])  # likewise
    elif settings["data"]["recordings"] is not None:
        raise FridgeBenchError(
            "data.recordings applies only to track=real. Add track=real, or remove data.recordings."
        )
    spec, engine = building.fleet_spec(settings, track), building.build_engine(settings)
    fleet = building.open_data(settings["data"], spec, settings["seed"], engine, progress=True)
    fleet = building.with_recordings(fleet, track, settings["data"])
    testbed = Testbed.of(fleet, track, settings["protocol"]["name"], settings["quiet_hours"])
    subject = Subject(model, testbed, {}, fleet)
    testbeds = subject.testbeds(factor, values)
    with engine.spreading(may_fork=capabilities(model).forkable is True):
        result = evaluate_on(testbed, model, extra, progress=True, config=model_config)
        if not is_follower():
            try:
                (show_validation if is_search(HydraConfig.get()) else show_result)(result.to_dict())
            finally:  # also when nobody reads the output any more
                move_aside(folder, *[CONFIGS] * (folder / PENDING_CONFIGS).exists())
                _adopt_configs(folder)
                result.save(folder)
            say(f"Results and report.html are in {folder}")
        if factor:
            subject.fitted, subject.scored = result.by_fold, result
            with progress_bar(f"Varying {factor}", len(values)) as advance:
                study = study_of(
                    factor, values, [subject.run(testbeds, factor == "train", advance)]
                )
            if not is_follower():
                study.save(folder)
                say(f"{study}\nstudy.csv and study.png are in {folder}")
    score = result.validation["warning_score"]
    return -math.inf if score is None else float(score)


def _adopt_configs(folder: Path) -> None:
    """Hydra writes its configs elsewhere first, so that a failed rerun keeps the earlier ones."""
    from fridgebench.evaluation.run_folder import CONFIGS, PENDING_CONFIGS

    if (folder / PENDING_CONFIGS).exists():
        shutil.rmtree(folder / CONFIGS, ignore_errors=True)
        (folder / PENDING_CONFIGS).rename(folder / CONFIGS)

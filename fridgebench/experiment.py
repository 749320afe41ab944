"""`python -m fridgebench.experiment model=autologistic`: one model through the 17/10 transfer."""

from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from fridgebench.collector import spare_the_collector
from fridgebench.commands.sweeps import failure_noted
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors, say

_KEYS = ("model", "track", "protocol", "fleet", "engine", "seed", "data")


@hydra.main(config_path=str(CONF_FOLDER), config_name="experiment", version_base="1.3")
def main(config: DictConfig) -> None:
    job = HydraConfig.get()
    folder, overrides = Path(job.runtime.output_dir), list(job.overrides.task)
    with failure_noted(folder, overrides) if job.mode == RunMode.MULTIRUN else plain_errors():
        _run(config, folder, overrides)


def _run(config: DictConfig, folder: Path, overrides: list[str]) -> None:
    # Imported here so that --help does not wait for pandas and Matplotlib.
    from fridgebench.commands import building
    from fridgebench.evaluation.evaluate import evaluate
    from fridgebench.evaluation.tracks import track_from
    from fridgebench.reports.tables import show_result
    from fridgebench.scoring.protocol import choose_protocol

    building.refuse_typos(overrides, _KEYS)
    settings = building.plain_settings(config)
    model = building.build_model(building.own_arguments(settings["model"], overrides))
    track, protocol = track_from(settings["track"]), settings["protocol"]["name"]
    choose_protocol(protocol, [])  # refuses a wrong name before a fleet is simulated
    spec, engine = building.fleet_spec(settings, track.field), building.build_engine(settings)
    fleet = building.open_data(settings["data"], spec, settings["seed"], engine, progress=True)
    result = evaluate(model, fleet, track=track, protocol=protocol, progress=True)
    try:
        show_result(result.to_dict())
    finally:
        result.save(folder)  # also when nobody reads the output any more
    say(f"Results and report.html are in {folder}")


if __name__ == "__main__":
    spare_the_collector()
    with plain_errors():
        main()

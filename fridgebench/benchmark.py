"""`python -m fridgebench.benchmark`: models × tracks × seeds, into a leaderboard."""

import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import MissingConfigException
from omegaconf import DictConfig, OmegaConf

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors, say, warn

_KEYS = (
    "preset",
    "models",
    "tracks",
    "seeds",
    "submissions",
    "protocol",
    "fleet",
    "engine",
    "data",
)


@hydra.main(config_path=str(CONF_FOLDER), config_name="benchmark", version_base="1.3")
def main(config: DictConfig) -> None:
    # Imported here so that --help does not wait for pandas and Matplotlib.
    from fridgebench.commands.building import absolute, as_list, plain_settings, refuse_typos
    from fridgebench.leaderboard.pages import publish
    from fridgebench.leaderboard.running import run_benchmark

    with plain_errors():
        refuse_typos(HydraConfig.get().overrides.task, _KEYS)
        out, settings = Path(HydraConfig.get().runtime.output_dir), plain_settings(config)
        settings["submissions"] = [absolute(path) for path in as_list(settings["submissions"])]
        models = {str(name): _model_settings(str(name)) for name in as_list(settings["models"])}
        board = run_benchmark(settings, models, out)
        if not any(board.scored.values()):
            raise FridgeBenchError("Nothing could be ranked, so no leaderboard was written.")
        publish(board, out)
        say(f"leaderboard.html, .md and .csv are in {out}")
    if board.problems:
        warn("\n- ".join(["Left out of the leaderboard:", *board.problems]))
        sys.exit(1)


def _model_settings(name: str) -> Any:
    """A name with a dot is a class; any other is a file in the `model` group."""
    if "." in name:
        return {"_target_": name}
    try:
        return OmegaConf.to_container(
            hydra.compose("experiment", [f"model='{name}'"]).model, resolve=True
        )
    except MissingConfigException as error:
        raise FridgeBenchError(unknown("model", name, error.options or ())) from None


if __name__ == "__main__":
    with plain_errors():
        main()

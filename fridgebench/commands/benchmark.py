"""`python -m fridgebench.benchmark`: models × tracks × seeds, into a leaderboard."""

import sys
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import MissingConfigException
from omegaconf import DictConfig, OmegaConf

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors, say, warn


@hydra.main(config_path=str(CONF_FOLDER), config_name="benchmark", version_base="1.3")
def main(config: DictConfig) -> None:
    # Imported here so that --help does not wait for pandas and Matplotlib.
    from fridgebench.evaluation.building import absolute, as_list, plain_settings
    from fridgebench.leaderboard.pages import publish
    from fridgebench.leaderboard.planning import run_benchmark
    from fridgebench.leaderboard.published import write_alerts

    with plain_errors():
        out, settings = Path(HydraConfig.get().runtime.output_dir), plain_settings(config)
        settings["submissions"] = [absolute(path) for path in as_list(settings["submissions"])]
        settings["tracks"] = [
            group_config("track", str(t), {}) for t in as_list(settings["tracks"])
        ]
        if any(word.startswith("models=") for word in HydraConfig.get().overrides.task):
            settings["only"] = {}  # models that are asked for by name run on every track
        elif "chronos" in settings["models"] and find_spec("chronos") is None:
            warn("chronos is left out, as it needs: pip install '.[chronos]'")
            settings["models"].remove("chronos")
        board = run_benchmark(settings, model_config, out)
        if not any(board.scored.values()):
            raise FridgeBenchError(
                "Nothing could be ranked, so no leaderboard was written. Any that is in "
                f"{out} is an earlier run's."
            )
        publish(board, out)
        write_alerts(board, settings, out)
        say(f"leaderboard.html, .md and .csv are in {out}")
    if board.problems:
        warn("\n- ".join(["Left out of the leaderboard:", *board.problems]))
        sys.exit(1)


def group_config(group: str, name: str, job: dict[str, Any]) -> Any:
    """A name with a dot is a class; any other is a file, in which `${seed}` is the job's."""
    from fridgebench.evaluation.building import resolved

    if "." in name:
        return {"_target_": name}
    config = _composed(group, name)
    refers_to_others = "${" in repr(config[group])
    whole: Any = (
        OmegaConf.merge(config, job)
        if refers_to_others
        else OmegaConf.create({group: config[group]})
    )
    return resolved(whole[group])


model_config = partial(group_config, "model")


@cache
def _composed(group: str, name: str) -> Any:
    try:
        return OmegaConf.to_container(hydra.compose("experiment", [f"{group}='{name}'"]))
    except MissingConfigException as error:
        raise FridgeBenchError(unknown(group, name, error.options or ())) from None

"""Starting a Hydra command, with its command line read as the user meant it."""

import argparse
import os
import re
import sys
from collections.abc import Callable
from difflib import get_close_matches
from importlib import import_module

import hydra

from fridgebench.commands.sweeps import maximise_by_default
from fridgebench.engine import spare_the_collector
from fridgebench.errors import FridgeBenchError, needs_extra
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors

_PATH_KEYS = (
    "data.root",
    "data.recordings",
    "fleet.add",
    "submissions",
    "hydra.run.dir",
    "hydra.sweep.dir",
)


def launch(main: Callable[[], object], config_name: str) -> None:
    spare_the_collector()
    # From Python 3.14 on, argparse checks help texts in a way that Hydra 1.3's lazy one fails.
    argparse.ArgumentParser._check_help = lambda *_: None  # type: ignore[attr-defined]
    sweeps = not {"-m", "--multirun", "hydra.mode=MULTIRUN"}.isdisjoint(sys.argv)
    with plain_errors():
        _refuse_typos(sys.argv[1:], config_name)
        sys.argv[1:] = [as_meant(word, sweeps) for word in sys.argv[1:]]
        if "hydra/sweeper=optuna" in sys.argv:
            with needs_extra("optuna"):
                import_module("hydra_plugins.hydra_optuna_sweeper")
        maximise_by_default()
        main()


def as_meant(override: str, sweeps: bool) -> str:
    key, _, value = override.partition("=")
    if sweeps and key.startswith("model.") and key != "model._target_" and "(" not in value:
        return f"++{override}"  # a model that lacks the setting fails alone, and not the sweep
    if key.lstrip("+") not in _PATH_KEYS or re.search(r"""^(null|\[\])?$|^\[?\s*['"]""", value):
        return override
    # Hydra's grammar refuses ~ and accents, and reads 2024_01 as a number.
    listed = re.fullmatch(r"\[(.*)\]", value)
    paths = (listed[1] if listed else value).split(",") if listed or sweeps else [value]
    quoted = ",".join(_quoted(os.path.expanduser(path.strip())) for path in paths)  # noqa: PTH111
    return f"{key}=[{quoted}]" if listed else f"{key}={quoted}"


def _quoted(text: str) -> str:
    """In Hydra's grammar, backslashes are doubled before a quote, and nowhere else."""
    return "'" + re.sub(r"\\+(?='|$)", r"\g<0>\g<0>", text).replace("'", r"\'") + "'"


def _refuse_typos(words: list[str], config_name: str) -> None:
    """Hydra answers `modle=x` with the advice to write `+modle=x`, which would do nothing."""
    keys = {re.split("[=.]", word)[0] for word in words if "=" in word}
    if config_name == "benchmark" and "model" in {key.lstrip("+") for key in keys}:
        raise FridgeBenchError(
            "The benchmark takes models=[NAME,...]. To change a model's settings, write them to "
            "FOLDER/model/NAME.yaml, and add --config-dir FOLDER."
        )
    for key in (key.lstrip("+") for key in keys if key.startswith("+")):
        with hydra.initialize_config_dir(str(CONF_FOLDER), version_base="1.3"):
            config = hydra.compose(config_name, return_hydra_config=True)
        known = [*map(str, config), *config.hydra.runtime.choices]
        if key not in known and (close := get_close_matches(key, known, n=1, cutoff=0.75)):
            raise FridgeBenchError(f"Unknown setting {key!r}. Did you mean {close[0]!r}?")

"""The manual: its examples run, its reference lacks nothing, and a broken link fails its build."""

import inspect
import re
import shlex
import sys
from dataclasses import replace
from functools import cache
from importlib import import_module

import pandas as pd
import pytest
import torch
import yaml
from sklearn.ensemble import ExtraTreesClassifier
from sphinx.cmd.build import build_main
from torch import nn

import fridgebaselines
import fridgebench
from fridgebench import FleetSpec, evaluate, load_fleet, toolkit
from fridgebench.commands import COMMANDS
from fridgebench.io.roots import spec
from fridgebench.leaderboard import published
from fridgebench.leaderboard.board import Board
from fridgebench.leaderboard.joining import entry_of
from tests.support import CHECKOUT, DAY, RunningPower

DOCS = CHECKOUT / "docs"
BLOCK = re.compile(r"(?ms)(<!-- not run: [^\n]+ -->\n+)?^```(python|sh)\n(.*?)^```")
PAGES = [
    page
    for page in (CHECKOUT / "README.md", *sorted(DOCS.rglob("*.md")))
    if "```python" in page.read_text("utf-8")
]
NAMES = ("brand_a", "brand_b", "brand_c", "test_01", "test_02")
LESS_WORK = {
    r"epochs=\d+": "epochs=1",
    r"\b(fridges|reuse)=\d+": r"\1=4",
    r"\b(validation|validation_fridges)\(\d+\)": r"\1(2)",
    r"(batch_size=|loader\()32\b": r"\g<1>2",
    r"train=17, validation=30, targets=30": "validation=5",
    r"seed in range\(\d+\)": "seed in range(1)",
    r"FleetSpec\(household=True\)": "FleetSpec(2, household=True)",
}


@pytest.fixture(scope="module")
def shared_fleets(tmp_path_factory):
    return tmp_path_factory.mktemp("fleets")


@pytest.fixture
def empty_folder(small_configs, shared_fleets, tmp_path, monkeypatch):
    """A working folder in which the reference fleet has five short records."""
    members = [
        member._replace(config=replace(member.config, name=name, minutes=40 * DAY))
        for member, name in zip(
            spec.resolve(FleetSpec(0, small_configs), 0).members, NAMES, strict=True
        )
    ]
    monkeypatch.setattr(spec, "_reference", lambda: members)
    monkeypatch.setitem(spec.SAMPLED_DAYS, "train", (40, 41))
    monkeypatch.setitem(spec.SAMPLED_DAYS, "validation", (70, 71))
    for default, less in {"epochs": 1, "finetune_steps": 2}.items():
        monkeypatch.setitem(fridgebench.TorchModel.__init__.__kwdefaults__, default, less)
    monkeypatch.setattr(published, "PUBLISHED_ALERTS", publish_rows(shared_fleets))
    (tmp_path / "data").mkdir()
    (tmp_path / "data/fleets").symlink_to(shared_fleets)
    monkeypatch.chdir(tmp_path)


@cache
def publish_rows(folder):
    """Rows for `rank`, on the shortened fleet."""
    results = {
        track: evaluate(fridgebaselines.Never(), load_fleet(None, fleet=kind), track=track)
        for track, kind in (("reference", FleetSpec()), ("field", FleetSpec(field=True)))
    }
    board = Board({track: {0: result} for track, result in results.items()})
    for result in results.values():
        board.add(entry_of([result], "never"))
    published.write_alerts(board, {"fleet": {"add": []}, "data": {"root": None}}, folder)
    return folder / "alerts.parquet"


class CausalNet(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = nn.LazyLinear(1)

    def forward(self, x, mask):
        return self.layer(x.asinh())[..., 0]


class Net(CausalNet):
    def forward(self, x, mask):
        return super().forward(x[:, -1], mask)


def context():
    """What a page that is not a tutorial may take for granted."""
    fleet = load_fleet("data", generate=True)
    return {
        **{name: getattr(fridgebench, name) for name in fridgebench.__all__},
        **{"pd": pd, "torch": torch, "nn": nn, "signals": fridgebaselines.signals},
        **{"fleet": fleet, "readings": fleet["test_01"].readings, "model": RunningPower()},
        **{"Net": Net, "CausalNet": CausalNet, "net": Net()},
        "fit": fridgebench.FridgeDataset(fleet, split="fit"),
        "trees": ExtraTreesClassifier(5),
    }


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_the_examples_run(page, command):
    is_tutorial, text = page.parent.name == "tutorials", page.read_text("utf-8")
    space = {"__name__": "__main__", **({} if is_tutorial or page.stem == "README" else context())}
    for block in BLOCK.finditer(text):
        excused, language, code = block.groups()
        assert not (excused and is_tutorial), "A tutorial runs as written."
        if language == "python" and not excused:
            for pattern, less in LESS_WORK.items():
                code = re.sub(pattern, less, code)
            above = "\n" * text.count("\n", 0, block.start(3))  # a traceback names the page's line
            exec(compile(above + code, str(page), "exec"), space)
        elif is_tutorial:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "fridgebench"
                command(*arguments)


@pytest.fixture
def generated(monkeypatch):
    """A page of the reference as a dict from each heading to the text below it."""
    monkeypatch.syspath_prepend(DOCS / "generator")

    def sections(name, level):
        text = getattr(import_module(f"{name}_reference"), f"{name}_reference")()
        _, *parts = re.split(rf"(?m)^{'#' * level} (.*)\n", text)
        return dict(zip(parts[::2], parts[1::2], strict=True))

    return sections


def test_the_reference_describes_every_public_name_with_its_arguments(generated):
    extras = {"fridgebench": ["FridgeDataModule"], "fridgebench.toolkit": toolkit._NEED_TORCH}
    sections = generated("python", 2)
    for module in map(
        import_module, ("fridgebench", "fridgebaselines", "fridgesim", toolkit.__name__)
    ):
        for name in (*module.__all__, *extras.get(module.__name__, ())):
            entry = re.search(
                rf"(?m)^`+\{{py:\w+\}} {name}\b(.*)\n\n(.*)", sections[module.__name__]
            )
            assert entry, f"The reference lacks {module.__name__}.{name}."
            assert entry[2], f"{module.__name__}.{name} needs a docstring."
            thing = getattr(module, name)
            if callable(thing) and not name.endswith("Error"):
                assert set(inspect.signature(thing).parameters) <= set(re.findall(r"\w+", entry[1]))


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_flag_that_the_help_shows(name, generated, command):
    flags = re.findall(r"(?m)(?:^  |/ )(--[\w-]+)", command(name, "--help").out)
    listed = re.findall(r"(?m)\{option\} (.*)", generated("command", 2)[name])
    assert set(flags) == {"--help", *re.findall(r"--[\w-]+", " ".join(listed))}


def leaves(settings, prefix=""):
    for key, value in settings.items():
        if isinstance(value, dict) and not key.startswith("only"):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def test_the_reference_describes_every_config_key(generated):
    sections = generated("config", 3) | generated("config", 2)
    simulator = generated("python", 2)["fridgesim"]
    for path in (CHECKOUT / "conf").rglob("*.yaml"):
        group, settings = path.parent.name, yaml.safe_load(path.read_text("utf-8"))
        keys = [key for key in leaves(settings) if not key.startswith(("defaults", "hydra."))]
        if group == "fridge":
            assert all(f"{key.rpartition('.')[2]}:" in simulator for key in keys)
            continue
        section = sections[path.stem if group == "conf" else f"{group}={path.stem}"]
        for key in keys:
            key = key if group in ("conf", "preset") else f"{group}.{key}"
            entry = re.search(rf"\{{confval\}} {key}\n(?::no-index:\n)?\n(.*)", section)
            assert entry, f"The reference lacks {key} of {path.name}."
            assert not entry[1].strip().startswith("Default"), (
                f"{key} of {path.name} needs a comment."
            )


@pytest.mark.parametrize(
    ("link", "status"), [("new.md#a-heading", 0), ("new.md#another", 1), ("../examples/gone.py", 1)]
)
def test_a_broken_link_or_anchor_fails_the_build(link, status, tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({link})\n")
    (tmp_path / "docs/new.md").write_text("# A page that the navigation lacks\n\n## A heading\n")
    line = re.search(r"-m sphinx (.*)", (CHECKOUT / "Makefile").read_text("utf-8"))[1]
    arguments = [
        str(CHECKOUT / word) if word.startswith("docs/") else word for word in line.split()
    ]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert build_main(arguments) == status
    home = (tmp_path / "site/docs/index.html").read_text("utf-8")
    assert "A page that the navigation lacks" in home
    assert not re.search(r'<(script|link|img)\b[^>]*"(https?:)?//', home)

"""fridgesim as a package: what it imports, and its cache of compiled code."""

import doctest
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fridgesim
from experiments.validate_simulator import Validation, markdown_table

PROBE = """
from fridgesim.compiling import cached
from fridgesim.phenomena.electrical import energy

@cached
def one_minute_at(power_w):
    return energy(0.0, power_w)
"""


def run_python(code, folder):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_editing_an_equation_never_runs_stale_compiled_code(tmp_path):
    copy = tmp_path / "fridgesim"
    shutil.copytree(fridgesim.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "probe.py").write_text(PROBE)
    code = (
        "from fridgesim.probe import one_minute_at as f;print(f(60_000.0), len(f.stats.cache_hits))"
    )
    assert run_python(code, tmp_path) == ["1.0", "0"]
    assert run_python(code, tmp_path) == ["1.0", "1"]

    equations = copy / "phenomena" / "electrical.py"
    equations.write_bytes(equations.read_bytes().replace(b"/ 1000 / 60", b"/ 1000 / 30"))
    assert run_python(code, tmp_path) == ["2.0", "0"]


def test_the_simulator_stands_alone_and_loads_numba_only_to_simulate(tmp_path):
    code = """
import importlib, pkgutil, sys, fridgesim
assert "numba" not in sys.modules
for module in pkgutil.walk_packages(fridgesim.__path__, "fridgesim."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
    loaded = set(run_python(code, tmp_path))
    assert {"fridgesim.loop", "numba"} <= loaded
    assert not loaded & {"torch", "pandas", "hydra", "omegaconf", "fridgebench", "fridgebaselines"}


@pytest.mark.parametrize("module", [fridgesim.config, fridgesim.simulation])
def test_the_docstring_examples_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


def test_the_examples_in_the_manual_run():
    page = Path(__file__).parents[2] / "docs" / "simulator.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed


def test_the_validation_table_is_as_it_was_measured():
    checkout = Path(__file__).parents[2]
    table = (checkout / "experiments/results/validation.md").read_text(encoding="utf-8")
    assert markdown_table(Validation().comparisons()) in table

import os
import sys

import pytest

from fridgebench import FleetSpec, commands, load_fleet
from fridgebench.engine import spare_the_collector
from fridgebench.leaderboard.jobs import WORKER_ENVIRONMENT
from tests.support import SHARED_SETTINGS, SMALL_FLEET


def pytest_configure():
    """Each of pytest's workers has one core, as a benchmark's has, so they inherit its settings."""
    os.environ.update({**WORKER_ENVIRONMENT, **os.environ})
    spare_the_collector()


@pytest.fixture(scope="session")
def small_configs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configs")
    for name, settings in SMALL_FLEET.items():
        (folder / f"{name}.yaml").write_text(settings + SHARED_SETTINGS)
    return sorted(folder.glob("*.yaml"))


@pytest.fixture(scope="session")
def small_overrides(small_configs):
    """The Hydra overrides that select the small fleet."""
    return ["fleet.fridges=0", f"fleet.add=[{','.join(map(str, small_configs))}]"]


@pytest.fixture(scope="session")
def small_root(tmp_path_factory, small_configs):
    root = tmp_path_factory.mktemp("root")
    load_fleet(root, generate=True, fleet=FleetSpec(0, small_configs))
    return root


@pytest.fixture(scope="session")
def small_fleet(small_root):
    return load_fleet(small_root)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the `fridgebench` command in this process, and insist on its exit status."""

    def call(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["fridgebench", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            commands.main()
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return call

import pytest

from fridgebench import load_fleet
from tests.tiny import TINY


@pytest.fixture(scope="package")
def tiny_root(tmp_path_factory):
    root = tmp_path_factory.mktemp("tiny")
    load_fleet(root, generate=True, fleet=TINY)
    return root

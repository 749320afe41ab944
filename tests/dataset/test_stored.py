"""States that an earlier release wrote, with a digest of the batches that followed them there."""

import hashlib
import json
from itertools import islice
from pathlib import Path

import pytest

from fridgebench import FridgeStream

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")


def stored(name):
    return json.loads((Path(__file__).parent / "stored_v1" / name).read_text())


def digest(batches):
    arrays = (batch[key].numpy() for batch in batches for key in ("fridge", "minute", "y", "x"))
    return hashlib.sha256(b"".join(map(bytes, arrays))).hexdigest()[:16]


@pytest.mark.parametrize("name", ["within_a_pass", "two_workers", "after_a_pass"])
def test_a_streams_position_of_version_1_resumes(name):
    case = stored("stream.json")[name]
    loader = FridgeStream(**case["settings"]).loader(4, num_workers=case["num_workers"])
    loader.load_state_dict(case["state"])
    assert digest(islice(loader, 3)) == case["next_3_batches_of_4"]

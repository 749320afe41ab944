import os
import subprocess
import sys

import pytest

SCRIPT = """
from fridgesim.compiling import compiled
print(compiled(lambda number: number + 1)(41))
"""


def run(folder, **environment):
    if not (script := folder / "script.py").exists():
        script.write_text(SCRIPT)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), **environment}
    return subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 100), ("*.nbi", None)])
def test_a_damaged_or_unwritable_cache_only_costs_compiling_again(tmp_path, pattern, kept):
    run(tmp_path)
    (file,) = tmp_path.rglob(pattern)
    if kept is None:
        file.unlink()
        file.mkdir()
    else:
        file.write_bytes(file.read_bytes()[:kept])
    assert run(tmp_path).stdout == "42\n"


def test_running_uncompiled_is_refused(tmp_path):
    assert "Unset NUMBA_DISABLE_JIT" in run(tmp_path, NUMBA_DISABLE_JIT="1").stderr

import re
import runpy

import nbformat
from nbclient import NotebookClient

from tests.support import CHECKOUT


def test_the_notebook_ends_in_a_score_and_a_plot(small_root, tmp_path):
    notebook = nbformat.read(CHECKOUT / "examples/quickstart.ipynb", 4)
    (cell,) = (one for one in notebook.cells if '"data", generate=True' in one.source)
    cell.source = cell.source.replace('"data", generate=True', repr(str(small_root)))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for one in notebook.cells for output in one.get("outputs", ())]
    assert float(re.search(r"'warning_score': ([\d.-]+)", str(outputs))[1]) > 0.3
    assert "other data" in str(outputs)
    assert "image/png" in outputs[-1]["data"]


def test_the_masked_network_ends_in_a_detection_rate(small_fleet, capsys):
    runpy.run_path(str(CHECKOUT / "examples/train_masked_model.py"))["main"](small_fleet, epochs=1)
    failures = sum(len(fridge.episodes) for fridge in small_fleet.select("target"))
    assert f"'failures': {failures}," in capsys.readouterr().out

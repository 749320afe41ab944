"""Writing a run's folder. An earlier run in it is moved aside, never overwritten."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from fridgebench.errors import ModelError
from fridgebench.evaluation.saving import MODEL_FOLDER, SavedModel, save_model
from fridgebench.files import write_atomically, write_document
from fridgebench.reports.report import render_report
from fridgebench.scoring.tally import EVERY_FAULT
from fridgebench.tables.writing import write_table
from fridgebench.terminal import warn
from fridgesim.outputs import SENSORS

if TYPE_CHECKING:
    from fridgebench.evaluation.result import Result

RESULT_VERSION = 1
_OUTPUTS = (
    "result.json",
    "alerts.csv",
    "events.csv",
    "coefficients.csv",
    "report.html",
    MODEL_FOLDER,
)


def save_run(result: "Result", folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _move_aside(folder)
    write_table(folder / "alerts.csv", result.alerts)
    write_table(folder / "events.csv", result.events)
    content = {**result.to_dict(), "model_saved": _save_models(result, folder / MODEL_FOLDER)}
    write_document(folder / "result.json", "result", RESULT_VERSION, content)
    if result.coefficients is not None:
        write_table(folder / "coefficients.csv", result.coefficients)
    write_atomically(folder / "report.html", render_report(result))


def _save_models(result: "Result", folder: Path) -> bool:
    """The unseen track has a model per round, in numbered folders in the order of fault codes."""
    try:
        for number, (held_out, one) in enumerate(result.rounds.items(), start=1):
            saved = SavedModel(one.model, one.thresholds["common"], result.track.sensors or SENSORS)
            save_model(saved, folder if held_out == EVERY_FAULT else folder / f"round{number}")
    except ModelError as error:
        warn(f"Warning: the model was not saved. {error}")
        return False
    return True


def _move_aside(folder: Path) -> None:
    earlier = [folder / name for name in _OUTPUTS if (folder / name).exists()]
    if not earlier:
        return
    places = (folder / "previous" / str(number) for number in count(1))
    aside = next(place for place in places if not place.exists())
    aside.mkdir(parents=True)
    for path in earlier:
        path.rename(aside / path.name)
    warn(f"Earlier results in this folder were moved to {aside}")

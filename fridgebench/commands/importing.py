"""The `import` command."""

from pathlib import Path
from typing import Annotated

import typer

from fridgebench.commands.options import flag
from fridgebench.errors import FridgeBenchError
from fridgebench.terminal import say, warn

Text = str | None
Texts = list[str] | None
DateOrder = Annotated[
    Text,
    flag("--date-order dmy|mdy|ymd", "The order of day, month and year in dates like 04/06/24."),
]


def import_files(
    files: Annotated[list[Path], typer.Argument(help="One fridge's files.", metavar="FILE...")],
    root: Annotated[Path, typer.Option(help="The data folder to add the fridge to.")],
    name: Annotated[str, typer.Option(help="The fridge's name.")],
    columns: Annotated[
        Texts,
        flag(
            "--map COLUMN=SENSOR",
            "Map a column (by header, position or entity name) to a sensor. Repeatable.",
        ),
    ] = None,
    failures: Annotated[
        Path | None, flag("--failures LOG", "A failure log with a failure_start column.")
    ] = None,
    split: Annotated[
        Text,
        flag(
            "--split train|target", "The fridge's split. By default it is a target (test) fridge."
        ),
    ] = None,
    units: Annotated[
        Texts, flag("--unit SENSOR=UNIT", "A sensor's unit, such as F, kW or 0.1W. Repeatable.")
    ] = None,
    date_order: DateOrder = None,
    timezone: Annotated[
        Text, flag("--timezone ZONE", "The time zone of local times, such as Europe/Berlin.")
    ] = None,
    decimal: Annotated[
        Text, flag("--decimal point|comma", "The decimal mark in numbers like 1.234.")
    ] = None,
    encoding: Annotated[
        Text, flag("--encoding NAME", "The files' text encoding, such as cp1251.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")] = None,
    hold: Annotated[
        bool | None, flag("--hold/--no-hold", "Whether a value lasts until the next row.")
    ] = None,
    energy: Annotated[
        Text,
        flag("--energy total|interval", "Whether energy is a running total or the use per row."),
    ] = None,
    step: Annotated[
        Text, flag("--step TIME", "The interval between rows that have no timestamps, such as 1s.")
    ] = None,
    start: Annotated[
        Text, flag("--start DATE", "The start of a file that has no dates, such as 2024-01-31.")
    ] = None,
    missing: Annotated[
        list[float] | None,
        flag("--missing CODE", "A value that stands for a missing reading. Repeatable."),
    ] = None,
    append: Annotated[
        bool, flag("--append", "Append to an earlier import, reusing its flags as defaults.")
    ] = False,
    overwrite: Annotated[bool, flag("--overwrite", "Replace an earlier import.")] = False,
) -> None:
    """Import a real fridge into a data folder, from a logger's or a smart plug's files."""
    flags = dict(locals())  # each is named as `import_recording` names it
    from fridgebench.io.importing import import_recording

    flags["columns"] = _pairs(columns, "--map", "COLUMN=SENSOR, as in --map 2=power_w")
    flags["units"] = _pairs(units, "--unit", "SENSOR=UNIT, as in --unit temp_fridge_c=F")
    flags["missing"] = missing or None
    recording = import_recording(flags.pop("files"), **flags)
    say(recording.summary)
    for warning in recording.warnings:
        warn(f"Warning: {warning}")
    say(f"Stored in {root}.")


def _pairs(given: list[str] | None, flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        key, _, value = (part.strip() for part in text.rpartition("="))
        if not key or not value:
            raise FridgeBenchError(f"{flag} takes {form}, not {text!r}.")
        if pairs.setdefault(key, value) != value:
            raise FridgeBenchError(f"{flag} gives {key!r} two different values. Keep one.")
    return pairs

"""The `import` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fridgebench.errors import FridgeBenchError
from fridgebench.terminal import say, warn


def _flag(usage: str, meaning: str) -> Any:
    name, _, value = usage.partition(" ")
    return typer.Option(name, help=meaning, metavar=value or None)


Text = str | None
Texts = list[str] | None
Files = Annotated[list[Path], typer.Argument(help="One fridge's files.", metavar="FILE...")]
Columns = Annotated[
    Texts,
    _flag(
        "--map COLUMN=SENSOR",
        "Map a column (by header, position or entity name) to a sensor. Repeatable.",
    ),
]
Units = Annotated[
    Texts, _flag("--unit SENSOR=UNIT", "A sensor's unit, such as F, kW or 0.1W. Repeatable.")
]
Failures = Annotated[
    Path | None, _flag("--failures LOG", "A failure log with a failure_start column.")
]
DateOrder = Annotated[
    Text,
    _flag("--date-order dmy|mdy|ymd", "The order of day, month and year in dates like 04/06/24."),
]
Timezone = Annotated[
    Text, _flag("--timezone ZONE", "The time zone of local times, such as Europe/Berlin.")
]
Decimal = Annotated[Text, _flag("--decimal point|comma", "The decimal mark in numbers like 1.234.")]
Encoding = Annotated[Text, _flag("--encoding NAME", "The files' text encoding, such as cp1251.")]
Hold = Annotated[
    bool | None, _flag("--hold/--no-hold", "Whether a value lasts until the next row.")
]
Energy = Annotated[
    Text, _flag("--energy total|interval", "Whether energy is a running total or the use per row.")
]
Step = Annotated[
    Text, _flag("--step TIME", "The interval between rows that have no timestamps, such as 1s.")
]
Start = Annotated[
    Text, _flag("--start DATE", "The start of a file that has no dates, such as 2024-01-31.")
]
Missing = Annotated[
    list[float] | None,
    _flag("--missing CODE", "A value that stands for a missing reading. Repeatable."),
]
Append = Annotated[
    bool, _flag("--append", "Append to an earlier import, reusing its flags as defaults.")
]


def import_files(
    files: Files,
    root: Annotated[Path, typer.Option(help="The data folder to add the fridge to.")],
    name: Annotated[str, typer.Option(help="The fridge's name.")],
    columns: Columns = None,
    failures: Failures = None,
    split: Annotated[
        Text,
        _flag(
            "--split train|target", "The fridge's split. By default it is a target (test) fridge."
        ),
    ] = None,
    units: Units = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")] = None,
    hold: Hold = None,
    energy: Energy = None,
    step: Step = None,
    start: Start = None,
    missing: Missing = None,
    append: Append = False,
    overwrite: Annotated[bool, _flag("--overwrite", "Replace an earlier import.")] = False,
) -> None:
    """Import a real fridge into a data folder, from a logger's or a smart plug's files."""
    from fridgebench.io.importing import import_recording

    recording = import_recording(
        files,
        root,
        name,
        columns=_pairs(columns, "--map", "COLUMN=SENSOR, as in --map 2=power_w"),
        failures=failures,
        split=split,
        units=_pairs(units, "--unit", "SENSOR=UNIT, as in --unit temp_fridge_c=F"),
        date_order=date_order,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        hold=hold,
        energy=energy,
        step=step,
        start=start,
        missing=missing or None,
        overwrite=overwrite,
        append=append,
    )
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

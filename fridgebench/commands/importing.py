"""The `import` command."""

from pathlib import Path
from typing import Annotated

import typer

from fridgebench.errors import FridgeBenchError
from fridgebench.terminal import say, warn

Files = Annotated[
    list[Path],
    typer.Argument(help="CSV, text, xlsx or Parquet files of one fridge.", metavar="FILE..."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        help="A header, a position from 1 or an entity's name, and its sensor. Repeatable.",
        metavar="COLUMN=SENSOR",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--unit",
        help="A sensor's unit in the files, such as F or kW. Repeatable.",
        metavar="SENSOR=UNIT",
    ),
]
Failures = Annotated[
    Path | None, typer.Option(help="A failure log with a failure_start column.", metavar="LOG")
]
DateOrder = Annotated[
    str | None,
    typer.Option(help="What comes first in dates like 04/06/24.", metavar="dmy|mdy|ymd"),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        help="The zone of times without an offset, such as Europe/Berlin or +01:00.", metavar="ZONE"
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option(help="The decimal mark, for numbers like 1.234.", metavar="point|comma"),
]
Encoding = Annotated[
    str | None, typer.Option(help="The code page of files that are not Unicode, such as cp1251.")
]


def import_files(
    files: Files,
    root: Annotated[Path, typer.Option(help="The data folder to add the fridge to.")],
    name: Annotated[str, typer.Option(help="The fridge's name.")],
    columns: Columns = None,
    failures: Failures = None,
    split: Annotated[str, typer.Option(help="Its split.", metavar="train|target")] = "target",
    units: Units = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Annotated[str | None, typer.Option(help="Which sheet of a workbook.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier import of this name.")
    ] = False,
) -> None:
    """Add a real fridge to a root, from a logger's or a smart plug's files."""
    from fridgebench.importing import import_recording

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
        overwrite=overwrite,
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
            raise FridgeBenchError(f"{flag} gives {key!r} two meanings. Keep one.")
    return pairs

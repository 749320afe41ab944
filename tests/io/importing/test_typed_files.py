"""Workbooks, Parquet files and DataFrames, sound and damaged."""

import re
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables import reading
from tests.io.importing.conftest import read_recording

TIMES = [datetime(2024, 3, 13, 10, minute) for minute in range(3)]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def workbook(tmp_path):
    def workbook(*rows, prepare=lambda book: None, edit=(b"", b"")):
        book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        for row in rows:
            book.active.append(row)
        prepare(book)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, re.sub(*edit, part) if name == SHEET else part)
        return path

    return workbook


@pytest.fixture
def columns(tmp_path):
    def columns(options=None, **arrays):
        table = pa.table({"time": TIMES, **arrays})
        parquet.write_table(table, tmp_path / "log.parquet", **options or {})
        return tmp_path / "log.parquet"

    return columns


@pytest.mark.parametrize("result", [b"<v/>", b"<v>0</v>"], ids=["none", "a placeholder"])
@pytest.mark.parametrize("row", [[TIMES[1], "=B2+1"], ["=A2+1/1440", 81]])
def test_a_formula_without_its_result_is_refused(workbook, row, result):
    path = workbook(["time", "power_w"], [TIMES[0], 80], row, edit=(rb"<v ?/>|<v></v>", result))
    with pytest.raises(FridgeBenchError, match="row 3 has a formula without its result"):
        read_recording(path)


def test_a_formula_is_read_by_its_result_and_ignored_in_an_unused_column(workbook, minutes):
    rows = ["time", "power_w", "cost"], [TIMES[0], "=80+1", "=B2*2"]
    path = workbook(*rows, edit=(rb"80\+1</f>(<v ?/>|<v></v>)", b"80+1</f><v>81</v>"))
    assert minutes(read_recording(path)) == {"2024-03-13 10:00": 81}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((rb'r="([AB]?)3"', rb'r="\g<1>2000000000"'), "below row 1,048,576"),
        ((rb'<c r="B3".*?</c>', b'<c r="B3" t="s"><v>99</v></c>'), "not a readable xlsx"),
    ],
)
def test_a_damaged_workbook_is_refused(workbook, edit, message):
    with pytest.raises(FridgeBenchError, match=message):
        read_recording(workbook(["time", "power_w"], [TIMES[0], 80], [TIMES[1], 81], edit=edit))


def test_an_empty_chart_sheet_is_passed_over(workbook, minutes):
    path = workbook(["time", "power_w"], [TIMES[0], 80], prepare=lambda b: b.create_chartsheet())
    assert minutes(read_recording(path)) == {"2024-03-13 10:00": 80}


def test_a_duration_is_read_as_minutes(columns, workbook, minutes):
    opened = [timedelta(minutes=1), timedelta(seconds=30), timedelta(days=1)]
    frame = pd.DataFrame({"time": TIMES, "door_open_duration": opened})
    book = workbook(list(frame), *zip(TIMES, opened, strict=True))
    for source in (columns(door_open_duration=opened), frame, book):
        found = minutes(read_recording(source), "door_open_duration")
        assert list(found.values()) == [1, 0.5, 1440]


def test_a_page_that_fails_its_checksum_is_refused(columns):
    options = {"write_page_checksum": True, "compression": "none", "write_statistics": False}
    path = columns(options, power_w=[80.0, 81.0, 82.0])
    sound, damaged = (pa.array([value]).buffers()[1].to_pybytes() for value in (81.0, 18.0))
    path.write_bytes(path.read_bytes().replace(sound, damaged))
    with pytest.raises(FridgeBenchError, match=r"not a readable Parquet file.*checksum"):
        read_recording(path)


@pytest.mark.parametrize("store_schema", [True, False])
def test_repeated_text_is_measured_before_it_is_unpacked(columns, store_schema):
    note = pa.DictionaryArray.from_arrays([0] * 3000, ["x" * 1_000_000])
    options = {"store_schema": store_schema}
    path = columns(options, time=TIMES * 1000, power_w=[80] * 3000, note=note)
    with pytest.raises(FridgeBenchError, match="3,000,000,000 bytes, and the limit"):
        read_recording(path)


def test_a_column_of_lists_keeps_its_position(columns, minutes):
    path = columns(tags=[["a"]] * 3, P=[80, 81, 82])
    assert list(minutes(read_recording(path, columns={3: "power_w"})).values()) == [80, 81, 82]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "+01:00"])
def test_typed_times_are_utc_whatever_zone_they_name(columns, minutes, zone):
    times = pa.array(TIMES).cast(pa.timestamp("us", zone))
    assert min(minutes(read_recording(columns(time=times, power_w=[1, 2, 3])))).endswith("10:00")


def test_a_local_log_beside_typed_local_times_needs_a_zone():
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-03-13 10:00+01:00"]), "power_w": 80})
    with pytest.raises(FridgeBenchError, match=r"has no offset.*--timezone"):
        read_recording(frame, failures=pd.DataFrame({"failure_start": TIMES[:1]}))


def test_a_file_that_the_memory_cannot_hold_is_named(read, monkeypatch):
    monkeypatch.setattr(reading, "decode", lambda *_: bytes(2**60))
    with pytest.raises(FridgeBenchError, match=r"file1.csv does not fit in the free memory"):
        read("time,power_w\n2024-03-13 10:00,80\n")


@pytest.mark.parametrize(("value", "form"), [(0.45, "0%"), (45, '0"%"'), (45, r"0\%")])
def test_a_percentage_is_read_as_the_sheet_shows_it(workbook, minutes, value, form):
    def prepare(book):
        book.active["B2"].number_format = form

    path = workbook(["time", "humidity_percent"], [TIMES[0], value], prepare=prepare)
    assert minutes(read_recording(path), "humidity_percent") == {"2024-03-13 10:00": 45}


def test_serial_times_count_from_the_workbooks_own_epoch(workbook, minutes):
    def prepare(book):
        book.epoch = datetime(1904, 1, 1)

    path = workbook(["time", "power_w"], [43902.5, 80], prepare=prepare)
    assert minutes(read_recording(path)) == {"2024-03-13 12:00": 80}


NIGHT = {"2026-03-14 23:00": 90, "2026-03-15 00:00": 92, "2026-03-15 01:00": 94}
DAYS = [date(2026, 3, day) for day in (14, 15, 15)]


def dragged(workbook, days, form="h:mm", epoch=datetime(1899, 12, 30), first=23):
    def prepare(book):
        book.epoch = epoch
        for cell in book.active["B"][1:]:
            cell.number_format = form

    rows = ([day, (first + at) / 24, 90 + 2 * at] for at, day in enumerate(days))
    return workbook(["Date", "Clock", "power_w"], *rows, prepare=prepare)


@pytest.mark.parametrize("columns", [None, {"Clock": "timestamp"}])
@pytest.mark.parametrize(
    "how",
    [{}, {"epoch": datetime(1904, 1, 1)}, {"form": "[h]:mm"}, {"form": "h:mm AM/PM", "first": 71}],
)
def test_a_clock_that_was_dragged_past_midnight_keeps_its_dates(workbook, minutes, how, columns):
    assert minutes(read_recording(dragged(workbook, DAYS, **how), columns=columns)) == NIGHT


def test_a_dragged_clock_needs_dates_that_move_on_or_a_start(workbook, minutes):
    with pytest.raises(FridgeBenchError, match=r"row 3.*date beside it has not moved on"):
        read_recording(dragged(workbook, DAYS[:1] * 3))
    for columns in (None, {"Clock": "timestamp"}):
        with pytest.raises(FridgeBenchError, match="--start"):
            read_recording(path := dragged(workbook, [None] * 3), columns=columns)
        assert minutes(read_recording(path, columns=columns, start="2026-03-14")) == NIGHT


@pytest.mark.parametrize(
    "clocks",
    [
        ("23:00:00", "1900-01-01 00:00:00", "1900-01-01 01:00:00"),
        ("1899-12-30T23:00", "1899-12-31T00:00", "1899-12-31T01:00"),
        ("1899-12-31 23:00:00", "1900-01-01", "1900-01-01 01:00:00"),
        ("1/0/1900 23:00", "1/1/1900 0:00", "1/1/1900 1:00"),
        ("12/30/1899 11:00:00 PM", "12/30/1899 12:00:00 AM", "12/30/1899 1:00:00 AM"),
        pd.to_datetime(["23:00", "00:00", "01:00"], format="%H:%M"),
    ],
)
def test_a_day_zero_is_no_date_in_any_kind_of_file(tmp_path, minutes, clocks):
    frame = pd.DataFrame({"timestamp": clocks, "day": DAYS, "power_w": [90, 92, 94]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.astype(str).to_json(tmp_path / "a.json", orient="records")
    for source in (frame, *tmp_path.iterdir()):
        assert minutes(read_recording(source)) == NIGHT
    frame.drop(columns="day").to_csv(tmp_path / "a.csv", index=False)
    assert minutes(read_recording(tmp_path / "a.csv", start="2026-03-14")) == NIGHT
    with pytest.raises(FridgeBenchError, match="--start"):
        read_recording(tmp_path / "a.csv", columns={"timestamp": "timestamp"})


def test_a_day_zero_in_a_column_of_its_own_is_refused():
    frame = pd.DataFrame({"day": "1899-12-30", "clock": ["10:00", "10:01"], "power_w": 80})
    with pytest.raises(FridgeBenchError, match="spreadsheet's day zero"):
        read_recording(frame, columns={"day": "timestamp"})


def test_a_clock_time_just_short_of_its_minute_is_rounded(workbook, minutes):
    day = date(2024, 3, 13)
    rows = [day, time(10, 0), 80], [day, time(10, 0, 59, 997_000), 90]
    path = workbook(["date", "time", "power_w"], *rows)
    assert minutes(read_recording(path)) == {"2024-03-13 10:00": 80, "2024-03-13 10:01": 90}

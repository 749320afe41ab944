"""JSON, JSON lines, compressed files and archives."""

import bz2
import gzip
import json
import lzma
import zipfile

import pandas as pd
import pytest

from fridgebench.errors import FridgeBenchError
from tests.io.importing.conftest import read_recording

EXPECTED = {"2024-03-13 10:00": 80.5, "2024-03-13 10:01": 1.234, "2024-03-13 10:02": 0}
RECORDS = [{"time": time, "P": value} for time, value in EXPECTED.items()]
FRAME = pd.DataFrame(RECORDS).astype({"time": "datetime64[s]"})
CSV = FRAME.to_csv(index=False).encode()
LINES = [json.dumps({"Time": t, "E": {"P": p, "V": [230, 1]}}) for t, p in EXPECTED.items()]
MAP = {"P": "power_w"}

DOCUMENTS = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\r\n".join(LINES),
    "lines under a comment": "# plug 7\n" + "\r".join(LINES),
    "lines after a topic": "\n".join(f"tele/plug {line}" for line in LINES),
    "lines of a console": "\n".join(f"09:00:00.123 MQT: tele/plug = {line}" for line in LINES),
    "lines after their time": "\n".join(f'{t} home/plug {{"P": {p}}}' for t, p in EXPECTED.items()),
    "wrapped": json.dumps({"timestamp": "2024-04-01 09:00", "tags": [{"a": 1}], "data": RECORDS}),
    "columns": json.dumps({"time": list(EXPECTED), "P": list(EXPECTED.values())}),
    "keyed by time": json.dumps({"log": {t: {"P": p} for t, p in EXPECTED.items()}}),
    "series": json.dumps(
        [
            {"name": "P", "points": list(EXPECTED.items())},
            {"name": "Q", "points": [["2024-03-13 10:00", 7]]},
        ]
    ),
    "named once": json.dumps(
        [
            [
                {**({"entity": "P"} if p == 80.5 else {}), "time": t, "state": p}
                for t, p in EXPECTED.items()
            ]
        ]
    ),
    **{
        f"pandas by {o}": FRAME.set_index("time").to_json(orient=o, date_format="iso")
        for o in ("columns", "index", "split")
    },
}


@pytest.mark.parametrize("how", DOCUMENTS)
def test_json_as(read, minutes, how):
    recording = read(DOCUMENTS[how], columns=MAP)
    assert (minutes(recording), recording.warnings) == (EXPECTED, ())


def test_what_surrounds_the_records_may_state_their_unit_and_zone(read, minutes):
    document = {"unit": "kW", "timezone": "Asia/Tokyo", "data": RECORDS[1:2]}
    assert minutes(read(json.dumps(document), columns=MAP)) == {"2024-03-13 01:01": 1234}


def test_a_line_that_was_cut_short_gets_a_warning(read, minutes):
    recording = read("\n".join([*LINES, LINES[0][:20]]), columns=MAP)
    assert minutes(recording) == EXPECTED
    assert "first at line 4" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOCUMENTS["records"][:-9], "is not valid JSON"),
        ("[" * 30 + "]" * 30, "over 20 levels"),
        ("[" * 100_000, "over 20 levels"),
        ("[]", "does not hold readings"),
        (json.dumps([{f"k{n}": n} for n in range(1001)]), "1,001 columns"),
    ],
    ids=["cut short", "deep", "very deep", "empty", "wide"],
)
def test_json_that_is_no_table_is_refused(read, text, message):
    with pytest.raises(FridgeBenchError, match=message):
        read(text, columns=MAP)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_is_read_whole_and_within_the_limit(
    tmp_path, minutes, monkeypatch, packer
):
    path = tmp_path / "log"
    path.write_bytes(packer.compress(CSV))
    assert minutes(read_recording(path, columns=MAP)) == EXPECTED
    path.write_bytes(packer.compress(CSV)[:-9])
    with pytest.raises(FridgeBenchError, match="Download it again"):
        read_recording(path, columns=MAP)
    path.write_bytes(packer.compress(CSV * 100))
    monkeypatch.setattr("fridgebench.io.tables.table.MAX_FILE_BYTES", 1000)
    with pytest.raises(FridgeBenchError, match="the limit for one table is 1,000"):
        read_recording(path, columns=MAP)


def test_the_files_of_a_zip_archive_are_one_fridge(tmp_path, minutes):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("logs/a.csv", FRAME[:2].to_csv(index=False))
        archive.writestr("logs/b.json", json.dumps(RECORDS[2:]))
        archive.writestr("__MACOSX/._a.csv", b"\x00\x05\x16")
        archive.writestr("README", "Readings\nof a fridge")
    recording = read_recording(tmp_path / "logs.zip", columns=MAP)
    assert minutes(recording) == EXPECTED
    (warning,) = recording.warnings
    assert warning.endswith("logs.zip/README was skipped, as it has no readings.")

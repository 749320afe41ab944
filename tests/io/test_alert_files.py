from datetime import datetime

import pytest

from fridgebench.errors import FridgeBenchError
from fridgebench.io.alert_files import read_alerts


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "alerts.csv").write_bytes(text.encode(encoding))
        return read_alerts(tmp_path / "alerts.csv", **options)

    return read


def test_alerts_keep_their_lines_and_names_that_look_like_numbers(read):
    alerts = read(
        "My alerts\n\nSetting;Fridge ;TIMESTAMP\ncommon;007;2024-03-01T10:00+02:00\n;;\n"
        "adapted; NA ;13 March 2024 1:05 PM\n",
        "utf-16",
    )
    assert alerts.to_dict("list") == {
        "fridge": ["007", "NA"],
        "timestamp": [datetime(2024, 3, 1, 8), datetime(2024, 3, 13, 13, 5)],
        "line": [4, 6],
        "setting": ["common", "adapted"],
    }
    assert alerts["timestamp"].dtype == "datetime64[s]"


@pytest.mark.parametrize(
    "text", ["fridge,timestamp", "fridge,timestamp\n", "fridge\ttimestamp\n\n"]
)
def test_a_header_alone_is_an_empty_list(read, text):
    alerts = read(text)
    assert (len(alerts), list(alerts)) == (0, ["fridge", "timestamp", "line"])
    assert alerts["timestamp"].dtype == "datetime64[s]"


@pytest.mark.parametrize(
    "row", ["b,soon", "b,", "b", ",2024-03-02 10:00", "b,2024-02-30 10:00", "b,2024-03-02,10:00"]
)
def test_a_row_that_cannot_be_read_is_an_error_that_names_its_line(read, row):
    with pytest.raises(FridgeBenchError, match="line 3"):
        read(f"fridge,timestamp\na,2024-03-01 10:00\n{row}\n")


def test_day_or_month_first_is_not_guessed(read):
    text = "fridge,timestamp\na,04/06/2024 10:00\n"
    with pytest.raises(FridgeBenchError, match=r"line 2: '04/06/2024 10:00'.*--date-order dmy"):
        read(text)
    assert read(text, date_order="dmy")["timestamp"][0].month == 6
    assert read(text, date_order="mdy")["timestamp"][0].month == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is empty"), ("fridge,risk\na,1\n", "no column timestamp"), ("a,b\n", "column fridge")],
)
def test_a_file_that_is_no_list_of_alerts_is_refused(read, text, message):
    with pytest.raises(FridgeBenchError, match=message):
        read(text)


def test_lists_that_were_joined_with_their_headers_are_one_list(read):
    part = "Setting,fridge,timestamp\nCommon,fridge,2024-03-01 10:00\n"
    alerts = read(part * 2)
    assert alerts[["setting", "fridge", "line"]].to_numpy().tolist() == [
        ["common", "fridge", 2],
        ["common", "fridge", 4],
    ]


def test_names_in_an_unknown_code_page_are_not_guessed(read):
    with pytest.raises(FridgeBenchError, match=r"line 2 is not UTF-8.*save the file as UTF-8"):
        read("fridge,timestamp\n厨房冰箱,2024-03-01 10:00\n", "gbk")


def flagged(name, *cells):
    rows = (f"a,2024-03-0{day} 10:00,{cell}\n" for day, cell in enumerate(cells, 1))
    return f"fridge,timestamp,{name}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("name", "cells", "lines"),
    [
        ("anomaly_score", (0, 1, 0), [3]),
        ("is_alert", ("True", "False", "True"), [2, 4]),
        ("alarm", (0, 0), []),
        ("risk", (0.8, 0.93), [2, 3]),
        ("acknowledged", (0, 1), [2, 3]),
    ],
)
def test_only_flagged_rows_are_alerts(read, name, cells, lines):
    assert read(flagged(name, *cells))["line"].tolist() == lines


@pytest.mark.parametrize(
    ("name", "cells"), [("y", (0, 1)), ("prediction", (1, -1)), ("score", (0, 0.7))]
)
def test_a_column_that_may_flag_rows_is_named(read, name, cells):
    with pytest.raises(FridgeBenchError, match=f"column '{name}' may mark some rows as non-"):
        read(flagged(name, *cells))


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("+05:00", 5), ("-0300", 13), (" CET", 9), (" msk", 7), ("Z", 10), ("+00:00", 10), ("", 10)],
)
def test_a_shift_to_utc_is_said_once_for_a_file(tmp_path, capsys, zone, hour):
    path = tmp_path / "alerts.csv"
    rows = [f"a,2024-03-01T{minute // 60:02}:{minute % 60:02}Z" for minute in range(200)]
    path.write_text("\n".join(["fridge,timestamp", rows[0], f"a,2024-03-02T10:00{zone}", *rows]))
    for _ in range(2):
        assert read_alerts(path)["timestamp"][1] == datetime(2024, 3, 2, hour)
    assert capsys.readouterr().err.count("were shifted to UTC") == (hour != 10)

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fridgebench.tables import regular
from fridgebench.tables.regular import read_regular

TEXT = "2024-02-28 23:59:00,1.5,7\n2024-02-29 00:00:00,-2,8\n2024-02-29 00:01:00,,9\n"


def read(text, places=(0, 1)):
    return read_regular(io.BytesIO(text.encode()), places)


@pytest.mark.parametrize(
    "text", [TEXT, TEXT.rstrip(), TEXT.replace("\n", "\r\n"), TEXT.replace(" ", "T")]
)
def test_columns_go_to_their_places_and_an_empty_cell_is_nan(text):
    start, values = read(text, (1, 0))
    assert start == datetime(2024, 2, 28, 23, 59)
    np.testing.assert_array_equal(values, [[7, 1.5], [8, -2], [9, np.nan]])
    assert read(text, (-1, 0))[1].tolist() == [[7], [8], [9]]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,8})?", fullmatch=True))
def test_a_number_has_the_bits_that_python_gives_it(cell):
    assert read(TEXT.replace("-2,", f"{cell},"))[1][1, 0].tobytes() == np.float32(cell).tobytes()


def test_rows_are_not_lost_between_blocks_days_or_years(monkeypatch):
    monkeypatch.setattr(regular, "_BLOCK_BYTES", 1000)
    numbers = np.random.default_rng(0).normal(0, 50, (4000, 2)).round(2)
    frame = pd.DataFrame(numbers, pd.date_range("2023-12-30 17:03", periods=4000, freq="min"))
    np.testing.assert_array_equal(read(frame.to_csv(header=False))[1], numbers.astype(np.float32))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2024-02-29 00:00", "2024-02-28 00:00"),
        ("00:00:00", "00:00:30"),
        ("00:01:00", "00:02:00"),
        ("2024-02-29 00:01", "9024-03-01 00:01"),
        ("2024-02-28", "2024-02-30"),
        ("-2,", "2e3,"),
        ("-2,", "1.2.3,"),
        ("-2,", "1" * 19 + ","),
        ("-2,", ""),
        (",8", ",8,5"),
        (",8\n", ",8\n\n"),
        (",,9\n", ","),
        (TEXT, ""),
    ],
)
def test_any_surprise_is_left_to_the_general_reader(old, new):
    assert read(TEXT.replace(old, new)) is None

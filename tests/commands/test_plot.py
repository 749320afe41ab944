import numpy as np
import pytest

from fridgebench import Fridge
from fridgebench.reports.timelines import draw_sensors
from tests.support import START


def test_plot_writes_a_picture(command, small_root, tmp_path):
    command("plot", small_root, "t2", "--out", tmp_path / "t2.png")
    assert (tmp_path / "t2.png").read_bytes().startswith(b"\x89PNG")


def test_a_line_joins_a_slow_loggers_readings_and_breaks_at_a_gap():
    power = np.full((600, 1), np.nan)
    power[:200:5] = power[400::5] = 50
    figure = draw_sensors(Fridge("slow", "target", START, ["power_w"], power), None, 0, None)
    drawn = np.isfinite(figure.axes[0].lines[0].get_ydata())
    assert (drawn.sum(), np.count_nonzero(np.diff(drawn))) == (80, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["t3"], "Unknown fridge 't3'"),
        (["t2", "--sensor", "temp_fridge_c"], "Did you mean 'temp_freezer_c'"),
        (["--from-day", "99"], "has 60.0 days"),
        (["--days", "0"], "--days must be above 0"),
        (["--out", "plot.csv"], "End it in .png"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(command, small_root, arguments, message):
    assert message in command("plot", small_root, *arguments, status=1).err

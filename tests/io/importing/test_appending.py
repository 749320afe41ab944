"""Appending gives what one import of everything gives, and loses nothing."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fridgebench import FridgeBenchError, import_recording, load_fleet
from fridgebench.io.importing import history
from fridgebench.io.importing.recording import Recording

RANDOM = np.random.default_rng(0)
TIMES = pd.Timestamp("2024-03-13") + pd.to_timedelta(RANDOM.integers(1, 50, 60).cumsum(), "s")
USED = RANDOM.uniform(0, 1, 60).round(3)
LOGS = {
    "several readings a minute": {"time": TIMES, "P": USED * 100},
    "changes": {"last_changed": TIMES, "P": np.where(USED < 0.2, "unavailable", USED * 100)},
    "a running total": {"time": TIMES, "P (Wh)": 5000 + USED.cumsum()},
    "energy per interval": {"time": TIMES, "P (Wh)": USED},
}


def rows(*times, header="time,power_w"):
    return f"{header}\n" + "".join(f"{time},80\n" for time in times)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "root"


@pytest.fixture
def append(root, save):
    def append(text, **options):
        return import_recording(save(text), root, "kitchen", append=True, **options)

    return append


@pytest.mark.parametrize("kind", LOGS)
def test_overlapping_repeated_and_late_exports_equal_one_import(tmp_path, root, append, save, kind):
    frame, flags = pd.DataFrame(LOGS[kind]), {"columns": {"P": "power_w"}, "split": "train"}
    append(frame[10:25].to_csv(index=False), **flags)
    for part in (frame[25:45], frame[40:][::-1], frame[25:45], frame[:12]):
        assert append(part.to_csv(index=False)).warnings == ()
    import_recording(save(frame.to_csv(index=False)), tmp_path / "whole", "kitchen", **flags)
    assert load_fleet(root).fingerprint == load_fleet(tmp_path / "whole").fingerprint


def test_the_command_remembers_its_flags(root, save, command, minutes):
    common = ["--root", root, "--name=kitchen", "--append"]
    flags = ["--map=1=temp_fridge_c", "--unit=temp_fridge_c=F", "--step=2min", "--missing", "-1"]
    command("import", save("41\n50\n"), *common, *flags, "--hold", "--start=2024-03-13")
    command("import", save("-1\n32\n"), *common, "--start=2024-03-13 00:04")
    found = minutes(Recording(load_fleet(root)["kitchen"], "", ()), "temp_fridge_c")
    assert list(found.values()) == [5, 5, 10, 10, 0]


def test_an_earlier_file_settles_the_order_of_dates(append, minutes):
    append(rows("3/31/2024 10:00"))
    assert max(minutes(append(rows("4/1/2024 10:00")))) == "2024-04-01 10:00"


def test_dates_that_settle_nothing_are_not_remembered(append):
    append(rows("2024-03-31 10:00"))
    with pytest.raises(FridgeBenchError, match="--date-order"):
        append(rows("4/1/2024 10:00"))


def test_a_new_map_replaces_the_old_one(append, minutes):
    append(rows("2024-03-13 10:00", header="time,P"), columns={"P": "power_w"})
    append("time,P,Q\n2024-03-13 10:01,1,90\n", columns={"Q": "power_w"})
    assert list(minutes(append("time,P,Q\n2024-03-13 10:02,1,70\n")).values()) == [80, 90, 70]


def test_a_position_that_now_holds_another_column_is_refused(append):
    append("time,P,V\n2024-03-13 10:00,80,230\n", columns={2: "power_w"})
    with pytest.raises(FridgeBenchError, match="Column 2 is 'P' in an earlier import"):
        append("time,V,P\n2024-03-13 10:01,230,80\n")


def test_failures_stay_in_place_and_a_later_log_corrects_them(append, save):
    first = save("failure_start\n2024-03-13 11:00\n2024-03-13 12:30\n")
    append(rows("2024-03-13 10:00", "2024-03-13 12:00"), failures=first)
    append(rows("2024-03-13 09:00"))
    later = save("failure_start,failure_end\n2024-03-13 12:30,2024-03-13 13:00\n")
    episodes = append(rows("2024-03-13 14:00"), failures=later).fridge.episodes
    assert [(e.failure_start, e.failure_end) for e in episodes] == [(120, 121), (210, 240)]


def test_a_zone_that_is_first_needed_in_autumn_moves_the_stored_times(append, minutes, save):
    append(rows("2023-10-29 00:30"), failures=save("failure_start\n2023-10-29 00:40\n"))
    night = rows(*(f"2023-10-29 {at}" for at in ("01:30", "02:00", "02:30", "02:00", "02:30")))
    with pytest.raises(FridgeBenchError, match="--timezone"):
        append(night)
    append(night, timezone="Europe/Berlin")
    recording = append(rows("2023-10-29 02:45", "2023-10-29 03:00"))
    clocks = ["22:30", "23:30", "00:00", "00:30", "01:00", "01:30", "01:45", "02:00"]
    assert [time[-5:] for time in minutes(recording)] == clocks
    assert recording.fridge.episodes[0].failure_start == 10


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows("2024-03-13 10:01Z"), {}, "the stored times are not.*--timezone"),
        (rows("2042-03-13 10:01"), {}, "no gap of over 3 years"),
        (rows("2024-03-13 10:01"), {"overwrite": True}, "Pass one"),
    ],
)
def test_a_refused_append_changes_nothing(root, append, text, options, message):
    append(rows("2024-03-13 10:00"))
    before = load_fleet(root).fingerprint
    with pytest.raises(FridgeBenchError, match=message):
        append(text, **options)
    assert load_fleet(root).fingerprint == before


@pytest.mark.parametrize("text", ["time,power_w\n", "time,power_w\n2024-03-13 10:01,unavailable\n"])
def test_an_export_without_readings_gets_a_warning(append, minutes, text):
    append(rows("2024-03-13 10:00"))
    recording = append(text)
    assert (len(minutes(recording)), len(recording.warnings)) == (1, 1)


def test_other_values_for_stored_times_get_a_warning(append):
    append(rows("2024-03-13 10:00"))
    assert "two files differ" in append("time,power_w\n2024-03-13 10:00,10\n").warnings[0]


def test_appends_at_once_all_arrive(root, save):
    paths = [save(rows(f"2024-03-13 10:0{minute}")) for minute in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: import_recording(path, root, "kitchen", append=True), paths))
    assert load_fleet(root)["kitchen"].readings.mask.sum() == 4


def test_a_full_disk_and_a_kill_lose_nothing(root, append, minutes, monkeypatch):
    def fill_the_disk(folder):
        raise OSError(28, "No space left on device")

    append(rows("2024-03-13 10:00"))
    with monkeypatch.context() as patch:
        patch.setattr("fridgebench.data.store.flush_to_disk", fill_the_disk)
        with pytest.raises(OSError, match="No space"):
            append(rows("2024-03-13 10:01"))
    (root / "recordings/kitchen").rename(root / "recordings/.kitchen.replaced")
    (root / "recordings/.kitchen.partial").mkdir()
    assert list(minutes(append(rows("2024-03-13 10:02")))) == [
        "2024-03-13 10:00",
        "2024-03-13 10:02",
    ]


def test_damaged_readings_are_noticed_and_the_advice_keeps_the_minutes(root, append, minutes):
    append(rows("2024-03-13 10:00"))
    path = root / "recordings/kitchen/readings.parquet"
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    with pytest.raises(FridgeBenchError, match=r"readings.parquet was changed.*delete it"):
        append(rows("2024-03-13 10:01"))
    path.unlink()
    assert len(minutes(append(rows("2024-03-13 10:01")))) == 2


@pytest.mark.parametrize("how", ["append", "overwrite"])
def test_readings_of_a_later_version_are_left_alone(root, append, save, monkeypatch, how):
    with monkeypatch.context() as patch:
        patch.setattr(history, "HISTORY_VERSION", 3)
        append(rows("2024-03-13 10:00"), units={"power_w": "0.1W"})
    with pytest.raises(FridgeBenchError, match="Upgrade fridgebench"):
        import_recording(save(rows("2024-03-13 10:01")), root, "kitchen", **{how: True})


def test_a_recording_of_the_earlier_release_is_appended_to(root, append):
    shutil.copytree(Path(__file__).parents[2] / "data/stored_v1", root)
    before = load_fleet(root)["kitchen"]
    frame, episodes = before.to_frame(), before.episodes
    append(rows("2024-03-01 00:04", header="time,P"), columns={"P": "power_w"})
    after = append(rows("2024-03-01 00:05", header="time,P")).fridge
    pd.testing.assert_frame_equal(after.to_frame()[:6], frame)
    assert (after.to_frame()["power_w"][6:].tolist(), after.episodes) == ([80, 80], episodes)


def test_readings_and_flags_stored_in_version_1_are_appended_to(root, append, minutes):
    """The sample must never be made again. It is this file in Europe/Berlin, with one failure:

    last_changed;Temp;Meter (Wh)
    01/04/2024 12:00:00;41;5000
    01/04/2024 12:01:00;32;5001
    01/04/2024 12:01:00;50;5001
    01/04/2024 12:02:00;-99;5003
    01/04/2024 12:03:00;41;5004
    """
    shutil.copytree(Path(__file__).parent / "stored_v1", root)
    with pytest.raises(FridgeBenchError, match="Column 2 is 'Temp' in an earlier import"):
        append("time;Meter (Wh);Temp\n01/04/2024 12:05:00;5008;32\n")
    new = ["12:03:00;41;5004", "12:03:30;59;5005", "12:05:00;32;5008"]
    recording = append("time;Temp;Meter (Wh)\n" + "".join(f"01/04/2024 {row}\n" for row in new))
    temperatures = {time[-5:]: c for time, c in minutes(recording, "temp_fridge_c").items()}
    assert temperatures == {"10:00": 5, "10:01": 10, "10:03": 10, "10:04": 15, "10:05": 0}
    assert list(minutes(recording).values()) == [60, 120, 60, 120, 120]
    fridge = recording.fridge
    assert (str(fridge.start), fridge.split) == ("2024-04-01 10:00:00", "train")
    assert ([e.failure_start for e in fridge.episodes], recording.warnings) == ([2], ())

import csv
import time
from datetime import UTC, datetime

import pytest

from gridfreq.live.log import Log
from gridfreq.live.log_files import HEADER, open_sink
from gridfreq.model.errors import InputError
from support.monitoring import ORIGIN, rows_of, update

RELEASED = """\
time_s,frequency_hz,rocof_hz_s,magnitude_rms,angle_deg,quality,valid,utc,adc_faults,pps,correction_ppm,trips,note
1.000000,50.100000,0.00100,0.5,10.0000,1.0000,1,2023-11-14T22:13:21.000000Z,,free,0.000,0,
"""


def logged(path, updates, origin=ORIGIN, columns=("time_s", "note"), settings=""):
    with open_sink(path) as sink:
        log = Log(sink, 1, 50, origin, settings)
        for one in updates:
            log.add(one)
        rows = list(csv.DictReader(path.read_text().splitlines()))  # before the file is closed
    return [tuple(row[column] for column in columns) for row in rows]


def test_missing_rows_get_one_empty_row_and_the_held_frequency_crosses_the_gap(tmp_path):
    updates = [update(0.5, 1.5), update(4.5, 5.5, 61, reason=32, lost=300)]
    assert logged(tmp_path / "log.csv", updates, columns=("time_s", "frequency_hz", "valid", "note")) == [
        ("1.000000", "50.100000", "1", ""),
        ("2.000000", "", "0", "gap: reports lost: 300"),
        ("5.000000", "50.100000", "0", ""),
    ]


def test_what_happens_between_two_rows_shows_in_the_second(tmp_path):
    updates = [update(0.5, 1.2), update(1.2, 1.3, faults=12, trips=2), update(1.4, 3.5, lost=9)]
    assert logged(tmp_path / "log.csv", updates, columns=("utc", "adc_faults", "trips", "note")) == [
        ("2023-11-14T22:13:21.000000Z", "", "0", ""),
        ("2023-11-14T22:13:22.000000Z", "crc+clipping", "2", "reports lost: 9"),
        ("2023-11-14T22:13:23.000000Z", "", "0", ""),
    ]


def test_time_set_back_by_the_1pps_repeats_no_row(tmp_path):
    rows = logged(tmp_path / "log.csv", [update(0.5, 1.2), update(0.8, 2.5, gap=True)])
    assert rows == [("1.000000", ""), ("2.000000", "time set by the 1PPS")]


@pytest.mark.parametrize(("later_s", "resumed"), [(100, "101.000000"), (-3600, "4.000000")])
def test_a_log_is_continued_even_after_a_torn_row_or_a_change_of_clock(tmp_path, later_s, resumed):
    path = tmp_path / "log.csv"
    logged(path, [update(0.5, 2.5)])
    path.write_text(before := path.read_text() + "3.000000,50.1")
    rows = logged(path, [update(0.5, 2.5)], ORIGIN + later_s)
    assert path.read_text().startswith(before + "\n") and path.read_text().count(HEADER) == 1
    assert rows[3:5] == [("3.000000", "gap: monitor stopped"), (resumed, "")]


def test_another_file_is_left_alone_and_a_failed_start_leaves_none(tmp_path):
    (other := tmp_path / "notes.csv").write_text("time_s,frequency_hz\n1,50\n")
    with pytest.raises(InputError, match="not a monitor log"), open_sink(other):
        pass
    with open_sink(tmp_path / "new.csv"):
        pass
    assert other.read_text() == "time_s,frequency_hz\n1,50\n" and list(tmp_path.iterdir()) == [other]


def test_the_bounds_the_reason_and_the_blocked_stages_follow_the_note(tmp_path):
    updates = [update(0.5, 1.2, bound=0.002, blocked=0), update(1.2, 1.4, blocked=5)]
    updates += [update(1.4, 2.5, reason=34, blocked=0), update(2.5, 3.5)]
    columns = "frequency_bound_hz", "rocof_bound_hz_s", "reason", "blocked"
    assert HEADER.endswith(",trips,note," + ",".join(columns) + "\n")
    assert logged(tmp_path / "log.csv", updates, columns=columns) == [
        ("0.002000", "0.20000", "", "0"),
        ("", "", "low_signal+input_fault", "5"),
        ("", "", "", ""),
    ]


def test_a_released_log_is_continued_in_its_own_columns_and_each_run_notes_its_settings(tmp_path):
    (path := tmp_path / "log.csv").write_text(RELEASED)
    logged(path, [update(0.5, 2.5, bound=0.002)], ORIGIN + 100, settings="scale=230")
    rows = logged(path, [update(0.5, 1.5)], ORIGIN + 200, settings="scale=400")
    assert path.read_text().startswith(RELEASED)
    assert {line.count(",") for line in path.read_text().splitlines()} == {12}
    assert [row for row in rows if row[1].startswith("settings")] == [
        ("101.000000", "settings: log=1 scale=230"),
        ("201.000000", "settings: log=1 scale=400"),
    ]


@pytest.mark.parametrize("daily", [False, True])
def test_a_second_monitor_is_kept_out_until_the_first_ends(tmp_path, daily):
    with open_sink(tmp_path / "log.csv", daily) as sink:
        with pytest.raises(InputError, match="another monitor"), open_sink(tmp_path / "log.csv", daily):
            pass
        sink.begin()
    with open_sink(tmp_path / "log.csv", daily) as sink:
        sink.begin()
    assert [path.read_text() for path in tmp_path.iterdir()] == [HEADER]


def test_a_daily_log_rolls_at_midnight_with_no_row_lost_and_is_continued_days_later(tmp_path):
    midnight = int(time.time()) // 86400 * 86400
    name, days = (
        tmp_path / "a[1].csv",
        [datetime.fromtimestamp(midnight + n * 86400, UTC) for n in (-3, -2, 0)],
    )
    paths = [tmp_path / f"a[1]-{day:%Y-%m-%d}.csv" for day in days]
    paths[0].touch()
    for origin, updates in ((midnight - 2 * 86400 - 3, [update(0.5, 4.5)]), (midnight, [update(0.5, 1.5)])):
        with open_sink(name, daily=True) as sink:
            log = Log(sink, 1, 50, origin, "scale=1")
            for one in updates:
                log.add(one)
    note = "settings: log=2 scale=1"
    assert sorted(tmp_path.iterdir()) == paths
    assert [[(float(row["time_s"]), row["note"]) for row in rows_of(path)] for path in paths] == [
        [(1, note), (2, "")],
        [(3, note), (4, ""), (5, "gap: monitor stopped")],
        [(2 * 86400 + 4, note)],
    ]

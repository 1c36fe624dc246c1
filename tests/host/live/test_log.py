import csv

import numpy as np
import pytest

from gridfreq.live.capture import Capture, check_capture
from gridfreq.live.log import HEADER, Log, open_sink
from gridfreq.live.timeline import Update
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings
from support.link import TWO_ENGINES

ORIGIN = 1_700_000_000


def update(start_s, end_s, hertz=50.1, reason=0, gap=False, lost=0, faults=0, trips=0):
    time_s = np.arange(start_s, end_s, 0.01) + 0.001
    same = np.ones_like(time_s)
    readings = Readings(time_s, hertz * same, same, same, same, same, np.full(len(same), reason, np.uint8))
    return Update(readings, gap or lost > 0, lost, AdcFault(faults), Lock.FREE, trips, 0)


def logged(path, updates, origin=ORIGIN, columns=("time_s", "note")):
    with open_sink(path) as sink:
        log = Log(sink, 1, 50, origin)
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


def test_a_capture_keeps_time_across_loss_and_the_wrap_and_blanks_faulty_samples(tmp_path):
    capture, half = Capture(TWO_ENGINES, 20 / 2400), 2**22 << 8
    faults = np.array([0, AdcFault.CRC, AdcFault.CLIPPING, 0, 0, 0, 0, 0])
    capture.add(np.array([2**31 - 8, *(half | faults)], np.int32))
    assert not capture.full
    capture.add(np.array([8 - 2**31, *[-half] * 8], np.int32))
    assert capture.full and "9 samples lost or faulty" in capture.save(tmp_path / "wave.csv", 100, 10)
    time_s, volts = np.loadtxt(tmp_path / "wave.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(volts, [5, np.nan, *[5] * 6, *[np.nan] * 8, *[-5] * 4], equal_nan=True)
    assert time_s == pytest.approx(np.arange(20) / 2400.24, abs=1e-9)
    assert "--sample-rate 2400.2400" in capture.save(tmp_path / "wave.wav", 100, 1)


@pytest.mark.parametrize(
    ("name", "seconds", "cause"),
    [
        ("a.csv", 601, "up to 600"),
        ("a.mp3", 1, ".csv or .wav"),
        ("old.wav", 1, "exists"),
        ("no/a.csv", 1, "folder"),
    ],
)
def test_a_capture_that_could_not_be_saved_is_refused_at_the_start(tmp_path, name, seconds, cause):
    (tmp_path / "old.wav").touch()
    with pytest.raises(InputError, match=cause):
        check_capture(tmp_path / name, seconds)

"""The list of events, and the records that they trigger."""

from datetime import datetime

import comtrade
import numpy as np
import pytest

import gridfreq
from gridfreq.live import records
from gridfreq.live.events import Events
from gridfreq.live.records import Folder, Recorder
from gridfreq.live.ring import Tape
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from support.monitoring import ORIGIN, RATE_HZ, WITH_RELAY, update


def listed(*updates, limits_hz=None):
    events = Events(WITH_RELAY, limits_hz)
    for one in updates:
        events.add(one)
    return [(event.text, round(event.start_s, 1), round(event.last_s, 1)) for event in events.latest]


def test_a_limit_is_passed_only_by_a_valid_reading_and_by_more_than_its_bound():
    doubtful, invalid = update(1, 2, 49.75, bound=0.06), update(2, 3, 45, reason=8)
    sure, released = update(3, 4, 49.75, bound=0.04), update(4, 5, 50.21)
    assert listed(doubtful, invalid, sure, released) == [
        ("invalid: low quality", 2, 3),
        ("frequency below 49.8 Hz", 3, 4),
        ("frequency above 50.2 Hz", 4, 5),
    ]
    assert listed(sure, released, limits_hz=(49, 51)) == []


def test_a_warm_up_is_no_event_but_an_input_that_stays_dead_is():
    assert listed(update(0, 1, reason=1), update(1, 2)) == []
    assert listed(update(0, 4, reason=2), update(4, 7, reason=2)) == [("invalid: low signal", 5, 7)]


def test_a_fault_that_flickers_is_one_event_and_each_trip_is_its_own():
    flicker = [update(n / 2, n / 2 + 0.5, faults=n % 2 * AdcFault.CRC, trips=n % 2 * 2) for n in range(4)]
    later = [update(2, 4, lock=Lock.LOCKED), update(4, 4.5, faults=AdcFault.CRC, lock=Lock.LOCKED)]
    assert listed(*flicker, *later) == [
        ("ADC fault: crc", 0.5, 2),
        ("relay TRIP: over 52", 0.5, 1),
        ("relay TRIP: over 52", 1.5, 2),
        ("1PPS locked, clock +0.00 ppm", 2, 2),
        ("ADC fault: crc", 4, 4.5),
    ]


class Bench:
    """A recorder on a tone of 49.9 Hz, with a trip of 0.1 s at each time that is given."""

    def __init__(self, folder, limit_mb=10, level=0.7, **options):
        self.said, self.tape, self.events, self.level = [], Tape(1), Events(WITH_RELAY), level
        self.recorder = Recorder(Folder(folder, limit_mb), WITH_RELAY, ORIGIN, self.said.append, **options)

    def wave(self, numbers):
        return self.level * np.cos(2 * np.pi * 49.9 * numbers / RATE_HZ)

    def run(self, start_s, end_s, trips_s=(), lost=()):
        for tenth in range(round(10 * start_s), round(10 * end_s)):
            for first in range(tenth * RATE_HZ // 10, (tenth + 1) * RATE_HZ // 10, 8):
                if first not in lost:
                    counts = np.rint(self.wave(first + np.arange(8)) * 2**23).astype(np.int32)
                    self.tape.add(np.array([first, *(counts << 8)], np.int32))
            one = update(tenth / 10, tenth / 10 + 0.1, trips=int(tenth / 10 in trips_s))
            self.recorder.follow(self.tape, one, self.events.add(one))


def configs(folder):
    return sorted(folder.glob("*.cfg"))


@pytest.mark.parametrize("level", [0.999, 0.5, 0.01])
def test_a_record_has_the_second_before_and_opens_here_and_elsewhere(tmp_path, level):
    bench = Bench(tmp_path, level=level, scale=400)
    bench.run(0, 6, [3], lost=[4800])
    (path,) = configs(tmp_path)
    assert path.name == "20231114-221323-001-trip.cfg" and bench.events.latest[0].record == path.stem
    other = comtrade.load(str(path))
    assert other.start_timestamp == datetime(2023, 11, 14, 22, 13, 22, 1000) and other.trigger_time == 1
    expected = 400 * bench.wave(np.arange(4002, 10_002))
    expected[798:806] = np.nan
    assert np.allclose(other.analog[0], expected, 0, 400 * level * 2**-14, equal_nan=True)
    assert other.status_channel_ids == ["TRIP under 48.8", "TRIP over 52"]
    assert np.flatnonzero(other.status[0]).tolist() == list(range(2000, 2200)) and not any(other.status[1])
    measured = gridfreq.measure(path)
    assert measured.summary.mean_hz == pytest.approx(49.9, abs=1e-3) and measured.summary.valid_share > 0.85


def test_a_record_can_be_read_while_it_grows_and_ends_with_the_run(tmp_path):
    bench = Bench(tmp_path)
    bench.run(0, 0.9, [0.3])
    assert 0.4 <= comtrade.load(str(configs(tmp_path)[0])).total_samples / RATE_HZ <= 0.9
    bench.run(0.9, 1.2)
    bench.recorder.close()
    assert comtrade.load(str(configs(tmp_path)[0])).total_samples == 1.2 * RATE_HZ


def test_events_that_follow_closely_share_a_record_of_bounded_length(tmp_path):
    bench = Bench(tmp_path)
    bench.run(0, 16, range(2, 14))
    assert [comtrade.load(str(path)).total_samples / RATE_HZ for path in configs(tmp_path)] == pytest.approx(
        [9.1, 6], abs=0.01
    )
    assert [event.record for event in bench.events.latest] == [
        configs(tmp_path)[second >= 10].stem for second in range(2, 14)
    ]


def test_other_kinds_trigger_nothing_and_no_file_is_overwritten(tmp_path):
    Bench(tmp_path, kinds=["invalid"]).run(0, 4, [1])
    assert not configs(tmp_path)
    for _ in range(2):
        Bench(tmp_path).run(0, 4, [1])
    assert len(configs(tmp_path)) == 2


def test_the_folder_keeps_to_its_limit_over_runs_and_takes_more_once_it_is_cleared(tmp_path, monkeypatch):
    Bench(tmp_path, 0.4).run(0, 8, [1, 5])
    bench = Bench(tmp_path, 0.4)
    bench.run(8, 20, [9, 13, 17])
    assert len(configs(tmp_path)) == 3 and sum(path.stat().st_size for path in tmp_path.iterdir()) < 0.4e6
    assert bench.recorder.missed == 2 and sum("limit of 0.4 MB" in line for line in bench.said) == 1
    for path in list(tmp_path.iterdir()):
        path.unlink()
    monkeypatch.setattr(records, "_RECOUNT_S", 0)
    bench.run(20, 24, [21])
    assert len(configs(tmp_path)) == 1 and not bench.recorder.trouble
    with pytest.raises(InputError, match="too small"):
        Bench(tmp_path, 0.1)


def test_a_record_that_cannot_be_written_is_named_and_the_next_is_tried(tmp_path):
    bench = Bench(folder := tmp_path / "events")
    folder.touch()
    bench.run(0, 4, [1])
    assert str(folder) in bench.recorder.trouble and not bench.events.latest[0].record
    folder.unlink()
    bench.run(4, 8, [5])
    assert len(configs(folder)) == 1

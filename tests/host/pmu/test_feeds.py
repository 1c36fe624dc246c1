import math
from types import SimpleNamespace

import numpy as np
import pytest

from gridfreq.live.timeline import Update
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings, Reason, wrap_degrees
from gridfreq.pmu import feeds
from gridfreq.pmu.frames import Clock, Station
from support.pmu import Frame

ORIGIN = 1_700_000_000
STATION = Station(50, 50)


def readings(start_s, end_s, rate_hz=500, hz=50.5, reason=0):
    time = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
    ones = np.ones(len(time))
    angle = wrap_degrees(360 * (hz - 50) * time)
    return Readings(time, hz * ones, 0 * ones, 0.5 * ones, angle, ones, np.full(len(time), reason, np.uint8))


def push(feed, start_s, end_s, lock=Lock.FREE, gap=False, **changes):
    return list(feed.push(Update(readings(start_s, end_s, **changes), gap, 0, AdcFault(0), lock, 0, 0)))


def ticks(measurements):
    return [measurement.tick - 50 * ORIGIN for measurement in measurements]


@pytest.fixture
def feed():
    return feeds.BoardFeed(STATION, ORIGIN, scale=400)


@pytest.fixture
def host(monkeypatch):
    """A host clock that moves only by sleeping."""
    clock = SimpleNamespace(now=ORIGIN + 0.005)
    clock.time, clock.monotonic = lambda: clock.now, lambda: clock.now - ORIGIN
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(feeds, "time", clock)
    return clock


def test_a_recording_comes_when_its_tags_are_due_and_repeats_evenly(host):
    blocks = [Readings.empty(), readings(3, 4, 50), readings(4, 5, 50), readings(3, 5, 50)]
    played = [(measurement, host.now) for measurement in feeds.replay(blocks, STATION, scale=2)]
    assert ticks(measurement for measurement, _ in played) == list(range(1, 201))
    for measurement, sent in played:
        assert sent == pytest.approx(measurement.tick / 50, abs=1e-5)
        assert (measurement.magnitude_rms, measurement.clock) == (1, Clock())


def test_a_recording_that_starts_half_a_cycle_off_the_second_has_its_angle_turned(host):
    (first, *_) = feeds.replay([readings(0, 1, 100, hz=50)], Station(50, 100))
    assert (first.tick % 100, abs(first.angle_deg)) == (1, 180)


def test_board_readings_are_put_on_the_reporting_grid(feed):
    measurements = push(feed, 0.013, 0.5, gap=True) + push(feed, 0.5, 1)
    assert ticks(measurements) == list(range(1, 50))
    assert [m.angle_deg for m in measurements] == pytest.approx([3.6 * tick for tick in range(1, 50)])
    assert {(m.frequency_hz, m.magnitude_rms, m.valid) for m in measurements} == {(50.5, 200, True)}


def test_invalid_readings_are_marked_and_hold_the_frequency(feed):
    push(feed, 0, 1)
    lost = push(feed, 1, 2, hz=20, reason=Reason.LOW_SIGNAL)
    assert {(m.frequency_hz, m.valid, m.filled) for m in lost} == {(50.5, False, False)}


def test_lost_reports_are_not_made_up(feed):
    measurements = push(feed, 0, 1) + push(feed, 1.09, 2, gap=True)
    assert ticks(measurements) == list(range(100))
    absent = [m for m in measurements if not m.valid]
    assert ticks(absent) == [50, 51, 52, 53, 54] and all(math.isnan(m.frequency_hz) for m in absent)
    assert [Frame.parse(STATION.data(m)).stat >> 14 for m in measurements] == [0] * 50 + [2] * 5 + [0] * 45


def test_a_long_gap_is_not_filled(feed):
    push(feed, 0, 1)
    assert ticks(push(feed, 3600, 3601, gap=True))[0] == 50 * 3600


def test_no_tag_is_sent_twice_when_the_lock_sets_the_time_back(feed):
    measurements = push(feed, 0, 1) + push(feed, 0.7, 2, Lock.LOCKED, gap=True)
    assert ticks(measurements) == list(range(100))
    assert [m.clock.locked for m in measurements] == [False] * 50 + [True] * 50


def test_the_claimed_error_grows_in_holdover_and_ends_with_the_next_lock(feed):
    assert push(feed, 0, 1)[-1].clock == Clock()
    assert push(feed, 1, 2, Lock.LOCKED)[-1].clock.code == 0
    soon = push(feed, 2, 3, Lock.HOLDOVER)[-1].clock
    later = push(feed, 3, 202, Lock.HOLDOVER)[-1].clock
    assert not soon.locked and (soon.code, soon.stat >> 4 & 3) == (6, 0)
    assert (later.code, later.stat >> 4 & 3) == (8, 2)
    assert push(feed, 202, 203, Lock.LOCKED)[-1].clock.locked


def test_holdover_of_unknown_age_claims_nothing(feed):
    assert push(feed, 0, 1, Lock.HOLDOVER)[-1].clock == Clock()

import math
import struct
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridfreq.compliance.limits import REPORTING_RATES
from gridfreq.model.errors import InputError
from gridfreq.pmu.frames import TIME_BASE, Clock, CommandReader, Measurement, Station
from support.pmu import CFG2, OFF, ON, Frame, command

READING = Measurement(1_700_000_000 * 50 + 3, 49.987, -1.25, 230.5, -30, True)
INTEGER = Station(50, 50, integer=True, full_scale=327.67)


def sent(station, **changes):
    return Frame.parse(station.data(replace(READING, **changes)))


def test_floating_point_frequency_is_absolute_and_the_angle_is_in_radians():
    frame = sent(Station(50, 50))
    assert (frame.kind, frame.id_code, frame.second) == (0, 1, 1_700_000_000)
    assert frame.fraction / TIME_BASE == 0.06
    assert frame.values == pytest.approx((230.5, -math.pi / 6, 49.987, -1.25))


def test_integer_frequency_is_millihertz_from_nominal():
    assert sent(INTEGER).values == (23050, -5236, -13, -125)
    assert sent(INTEGER).valid


@pytest.mark.parametrize(
    ("change", "column", "value"),
    [({"frequency_hz": 85}, 2, 32767), ({"rocof_hz_s": -400}, 3, -32767), ({"magnitude_rms": 400}, 0, 32767)],
)
def test_what_the_integer_format_cannot_hold_is_saturated_and_marked(change, column, value):
    frame = sent(INTEGER, **change)
    assert (frame.values[column], frame.stat >> 14) == (value, 3)


def test_absent_values_are_sent_as_absent():
    absent = {"magnitude_rms": math.nan, "angle_deg": math.nan}
    assert sent(INTEGER, **absent).values == (-0x8000, -0x8000, -13, -125)
    assert [math.isnan(value) for value in sent(Station(50, 50), **absent).values] == [1, 1, 0, 0]


@pytest.mark.parametrize(("nominal", "rate"), [(hz, rate) for hz in (50, 60) for rate in REPORTING_RATES[hz]])
def test_tags_are_exactly_evenly_spaced(nominal, rate):
    frames = [sent(Station(nominal, rate), tick=1_700_000_000 * rate + n) for n in range(2 * rate)]
    steps = {(b.second - a.second) * TIME_BASE + b.fraction - a.fraction for a, b in pairwise(frames)}
    assert steps == {TIME_BASE / rate} and frames[rate].fraction == 0


@pytest.mark.parametrize(
    ("clock", "valid", "time_quality", "stat"),
    [
        (Clock(), True, 15, 0x21F0),
        (Clock(), False, 15, 0xE1F0),
        (Clock(True, 5e-6, 0), True, 0, 0x00C0),
        (Clock(False, 5e-5, 5), True, 6, 0x2100),
        (Clock(False, 5e-4, 50), True, 7, 0x2150),
        (Clock(False, 5e-3, 500), True, 8, 0x21A0),
        (Clock(False, 5e-2, 5000), True, 9, 0x21F0),
    ],
)
def test_status_tells_validity_and_the_state_of_the_clock(clock, valid, time_quality, stat):
    frame = sent(Station(50, 50), clock=clock, valid=valid)
    assert (frame.time_quality, frame.stat) == (time_quality, stat)


@pytest.mark.parametrize("clock", [Clock(), Clock(True, 5e-6, 0), Clock(False, 5e-4, 50)])
def test_the_2005_edition_tells_of_its_clock_by_the_sync_bit_and_the_time_quality(clock):
    frame = sent(Station(50, 50, edition=2005), clock=clock)
    assert (frame.stat, frame.time_quality) == (0 if clock.locked else 0x2000, clock.code)


@pytest.mark.parametrize("absent", ["frequency_hz", "rocof_hz_s", "magnitude_rms"])
def test_a_zero_that_stands_for_an_absent_value_is_never_valid(absent):
    frame = sent(replace(INTEGER, edition=2005), **{absent: math.nan})
    assert 0 in struct.unpack(">4h", frame.body[2:]) and frame.stat >> 14 == 3


def test_any_description_makes_a_sound_header():
    body = Frame.parse(Station(50, 50, description="Müller" + "x" * 100_000).header(0, Clock())).body
    assert body.startswith(b"M\\xfcller") and len(body) == 1000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id_code": 0}, "1 to 65534"),
        ({"id_code": 65535}, "1 to 65534"),
        ({"edition": 2014}, "2005 or 2011"),
        ({"name": "a" * 17}, "1 to 16 ASCII"),
        ({"name": "Süd"}, "1 to 16 ASCII"),
        ({"rate_hz": 60}, "one of 10, 25, 50, 100"),
        ({"full_scale": 1e7}, "at most 5.5e"),
        ({"full_scale": math.nan}, "above 0"),
    ],
)
def test_a_station_that_the_frames_cannot_describe_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(INTEGER, **change)


@given(st.lists(st.binary(max_size=40), min_size=4, max_size=4), st.integers(1, 60))
def test_commands_are_found_among_noise_however_the_bytes_are_cut(noise, size):
    commands = [command(ON), command(CFG2, 9, version=2), command(OFF), b""]
    stream = b"".join(before + frame for before, frame in zip(noise, commands, strict=True))
    reader = CommandReader()
    found = [r for start in range(0, len(stream), size) for r in reader.feed(stream[start : start + size])]
    assert found == [(1, ON), (9, CFG2), (1, OFF)]


@pytest.mark.parametrize(
    "bad",
    [
        command(OFF)[:-1] + b"\0",
        command(OFF)[:9],
        command(OFF, version=7),
        command(8, extension=b"more"),
        b"\xaa\x41\xff\xff",
        b"\xaa\x41\x00\x00",
        Station(50, 50).data(READING),
    ],
    ids=["crc", "cut", "version", "extended", "huge", "empty", "data"],
)
def test_a_bad_frame_does_not_cost_the_next_command(bad):
    reader = CommandReader()
    assert reader.feed(bad + command(ON)) == [(1, ON)]
    assert reader.skipped == len(bad)


def test_the_reader_keeps_less_than_a_frame():
    reader = CommandReader()
    assert reader.feed(b"\xaa" * 10_000) == []
    assert reader.skipped > 10_000 - 18

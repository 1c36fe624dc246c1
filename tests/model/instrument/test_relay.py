"""The relay's rules, on measurements that are written out."""

import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS, MEASUREMENT_FORMATS, UNKNOWN_BOUND_HZ
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.link import Status
from gridfreq.model.instrument.program import InstrumentInputs, InstrumentProgram, Request
from gridfreq.model.instrument.relay import (
    MeasuredRelayProgram,
    RelayInputs,
    RelayModel,
    RelayProgram,
    RelaySettings,
)
from gridfreq.model.instrument.relay_evidence import MEAN_POLE_S
from gridfreq.model.instrument.relay_words import SETTINGS_WORDS, to_words
from gridfreq.model.kernel import Table
from gridfreq.model.kernel.machine import Machine
from support.relays import EVERY_KIND, check_eventful, eventful

RATE = 2000


def rows(**columns):
    """Measurements from values in their units."""
    values = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    count = len(next(iter(values.values())))
    words = [
        values.get(name, np.zeros(count)) * 2.0 ** MEASUREMENT_FORMATS[name].f_bits for name in BOUNDED_WORDS
    ]
    return np.column_stack(words).astype(np.int32)


def unbounded_trips(text, hertz, rocof=0, reason=0):
    """At one sample a second."""
    words = rows(frequency=hertz, rocof=rocof, reason=reason)[:, :8]
    return RelayModel(RelaySettings.parse(text), 1).trips(words).tolist()


def stretches(*parts):
    """A part has its seconds and hertz, and perhaps a bound and a level. A second at 50 Hz leads."""
    whole = [(*part, *(0.001, 0.5)[len(part) - 2 :]) for part in ((1, 50), *parts)]
    hertz, bound, level = np.repeat(
        [part[1:] for part in whole], [round(p[0] * RATE) for p in whole], axis=0
    ).T
    return rows(raw_frequency=hertz, frequency_bound=bound, magnitude=level, delay=0.05 * RATE)


def changes(text, *parts, word=0, reset_s=-1):
    """The times after the lead-in at which stage 1's trip, or its blocked bit, changes."""
    words = stretches(*parts)
    unlatch = np.arange(len(words)) == (1 + reset_s) * RATE
    bits = RelayModel(RelaySettings.parse(text), RATE).words(words, unlatch)[:, word] & 1
    return pytest.approx(np.flatnonzero(np.diff(bits, prepend=0)) / RATE - 1, abs=0.009)


def blind(seconds):
    return seconds, 50, UNKNOWN_BOUND_HZ


def test_delay_and_hysteresis():
    assert unbounded_trips("under:49:2:0.2", [49.1, 48.9, 49.1, 48.9, 49.1, 49.3, 49.1]) == [
        0,
        0,
        0,
        1,
        1,
        0,
        0,
    ]
    assert unbounded_trips("over:51:0:0.2,over:52:1", [50.9, 52.1, 52.1, 50.9, 50.7]) == [0, 1, 3, 1, 0]


def test_rocof_is_supervised_by_frequency_and_has_a_direction_or_both():
    assert unbounded_trips("rocof:-1:0:0.2:49.8", [50, 49.7, 49.7, 49.7], [-2, -2, -0.9, 2]) == [0, 1, 1, 0]
    assert unbounded_trips("rocof:1:0:0.2:50.2", [50, 50.3, 50.3], [2, 2, -2]) == [0, 1, 0]
    assert unbounded_trips("rocof:1:0:either_sign", [50] * 4, [2, 0.7, -2, -0.9]) == [1, 0, 1, 1]


def test_without_bounds_only_valid_readings_count():
    assert unbounded_trips("under:49:0", [48] * 3, reason=[16, 0, 16]) == [0, 1, 1]
    assert unbounded_trips("under:49:1,hold=0", [48] * 5, reason=[0, 0, 16, 0, 0]) == [0, 1, 0, 0, 1]
    released = Machine(RelayProgram(RelaySettings.parse("under:49:0"), RATE), RelayInputs)
    assert (
        released.run(np.repeat([[48 << 24, 0, 16], [48 << 24, 0, 0]], 8, axis=0)).tolist()
        == [0] * 8 + [1] * 8
    )


def test_a_reading_counts_only_beyond_its_bound():
    assert changes("under:49:0", (0.05, 48.5, 0.6)) == []
    assert changes("under:49:0", (0.05, 48.5, 0.4)) == [0]


def test_in_steady_noise_the_mean_trips_later_and_only_beyond_a_fifth_of_the_bound():
    assert changes("under:49:0", (2, 50, 1), (2, 48.9, 1)) == []
    # Two poles take three time constants to go 1.2 Hz of the 1.5.
    assert changes("under:49:0", (2, 50, 1), (2, 48.5, 1)) == [2 + 3 * MEAN_POLE_S]


@pytest.mark.parametrize("disturbance", [blind(0.2), (0.2, 50, 30), (0.1, 50, 0.001, 0.2)])
def test_a_brief_disturbance_pauses_a_timer_and_holds_a_trip(disturbance):
    (trip_s,) = changes("under:49:0.5", (0.3, 48), disturbance, (1, 48), disturbance, (1, 48)).expected
    assert 0.68 < trip_s < 0.71


def test_evidence_against_clears_a_timer_and_the_late_mean_does_not():
    assert changes("under:49:0.5", (0.3, 48), (0.01, 50), (1, 48)) == [0.81]
    assert changes("under:49:0", (0.01, 48), (0.02, 48, 1.5), (0.1, 48)) == [0]
    assert changes("under:49:0", (1, 48), (0.01, 50), (0.02, 50, 1.5), (0.1, 50)) == [0, 1]


def test_a_lasting_block_drops_the_trip_and_clears_the_timer():
    assert changes("under:49:0.5,hold=0.3", (1, 48), blind(0.4), (1, 48)) == [0.5, 1.3, 1.9]


def test_a_latched_trip_stays_until_a_reset_without_its_cause():
    assert changes("under:49:0:latch", (0.1, 48), blind(2), (1, 50)) == [0]
    assert changes("under:49:0:latch", (0.1, 48), (1, 50), reset_s=0.05) == [0]
    assert changes("under:49:0:latch", (0.1, 48), (1, 50), reset_s=0.5) == [0, 0.5]


def test_a_trip_lasts_its_least_time():
    assert changes("under:49:0:least_trip=0.3", (0.05, 48), (1, 50), (0.5, 48), (1, 50)) == [
        0,
        0.3,
        1.05,
        1.55,
    ]


def test_undervoltage_blocks_until_its_release():
    low, back = (1, 48, 0.001, 0.37), (1, 48, 0.001, 0.38)
    assert changes("under:49:0,release=0.25", low, back) == [1.25]
    assert changes("under:49:0,release=0.25", low, back, word=1) == [0, 1.25]
    assert changes("under:49:0,undervoltage=0", low) == [0] == changes("under:49:0,rated=0.4", low)
    assert changes("under:49:0,rated=0.6", back) == []


def test_the_rated_voltage_is_learnt_from_a_live_bus_and_not_from_a_swell_or_a_dead_one():
    swell, energised = (1, 50, 0.001, 1), (1, 50, 0.001, 1.5)
    assert changes("under:49:0", swell, (1, 48)) == [1]
    assert changes("under:49:0", energised, (100, 48)) == []


def test_doubt_at_the_threshold_is_no_block_but_a_wide_bound_is():
    assert changes("under:49:0", (2, 49.0005), word=1) == []
    assert changes("under:49:0", (2, 49.05), (1, 49.05, 1), word=1) == [2.015]


@pytest.mark.parametrize("window_s", [0.02, 0.1, 0.5, 2])
def test_a_window_gives_the_mean_rate_over_that_time(window_s):
    time_s = np.arange(-3, 3, 1 / RATE)
    relay = RelaySettings.parse(f"rocof:1:0:window={window_s}:either_sign")
    for hz_s in (-4, -1.05, -0.99, 0.99, 2):
        hertz = 50 + hz_s * np.maximum(time_s, 0)
        words = rows(raw_frequency=hertz, frequency_bound=0.0001, magnitude=0.5, delay=60)
        tripped_s = time_s[RelayModel(relay, RATE).trips(words) != 0]
        assert len(tripped_s) == 0 if abs(hz_s) < 1 else 0 <= tripped_s[0] - window_s / abs(hz_s) < 0.022


def test_plain_python_gives_the_models_words_with_no_overflow():
    design = Design(sample_rate_hz=RATE)
    counts, unlatch = eventful(design)
    words = Engine(design).words(counts, bounds=True)
    extreme = rows(
        raw_frequency=[20, 90] * 200, rocof=[-9000, 9000] * 200, frequency_bound=31.9, magnitude=0.7
    )
    inputs = np.vstack([np.column_stack([words, unlatch])[::3], np.pad(extreme, [(0, 0), (0, 1)])])
    program, out = MeasuredRelayProgram(EVERY_KIND, RATE, 7), []
    for row in inputs.tolist():
        program.step(program.inputs(*row), out)
    assert out == RelayModel(EVERY_KIND, RATE).words(inputs[:, :-1], inputs[:, -1]).ravel().tolist()


def instrument_bits(first, second, counts, **columns):
    """The trip and blocked bits of an instrument whose relay has these settings in its two banks."""
    program = InstrumentProgram(Setup((Design(sample_rate_hz=RATE),), relay=first))
    program.relay.table = Table(to_words(first, RATE) + to_words(second, RATE))
    given = vars(InstrumentInputs(room=0)) | {"a": counts[:, 0]} | columns
    status = Machine(program, InstrumentInputs).run(np.column_stack(np.broadcast_arrays(*given.values())))
    return Status.TRIPS.of(status), Status.BLOCKED.of(status)


def test_an_instrument_that_can_be_changed_gives_the_words_of_the_model():
    design = Design(sample_rate_hz=RATE)
    counts, unlatch = eventful(design)
    requests = unlatch * Request.RELAY_RESET
    bits = instrument_bits(
        RelaySettings.default(50), EVERY_KIND, counts, bank=SETTINGS_WORDS, identify=requests
    )
    check_eventful(*bits)
    words = Engine(design).words(counts, bounds=True)
    assert np.array_equal(np.transpose(bits), RelayModel(EVERY_KIND, RATE).words(words, unlatch)[:, :2])


def test_new_settings_restart_delays_keep_true_trips_and_drop_stages_that_are_gone():
    time_s = np.arange(2 * RATE) / RATE
    counts = np.rint(2**22 * np.cos(2 * np.pi * 48 * time_s)).astype(int)[:, None]
    first, second = map(
        RelaySettings.parse, ("under:49:0,under:49:1.2,under:49:0:latch", "under:49:9,under:49:0.5")
    )
    trips, _ = instrument_bits(first, second, counts, bank=SETTINGS_WORDS * (time_s >= 1))
    assert [trips[round(at_s * RATE)] for at_s in (0.99, 1.01, 1.49, 1.51)] == [0b101, 0b001, 0b001, 0b011]

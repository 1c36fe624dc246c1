"""Many meters on one datapath: each gives the words that it would give alone."""

import numpy as np
import pytest

from gridfreq.hdl.core import MEASUREMENT, SAMPLE, Core, RelayCore
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.kernel.machine import Machine
from gridfreq.sim.cosim import Run, cosimulate
from support.meters import alone, interleaved, shuffled
from support.relays import Blocking, Level, blocking_block

RELAY = RelaySettings.parse("under:48.5:0.01,under:49.5:0.02,over:50.5:0.01")


@pytest.mark.parametrize(
    ("design", "counts", "relay"),
    [
        (Design(phases=3), [3000, 700, 500, 450, 40, 1, 0, 600], None),
        (Design("orthogonal", sample_rate_hz=2000), [900, 500, 1500, 25], RELAY),
    ],
    ids=["eight-trackers", "three-with-relay"],
)
def test_each_meter_gives_its_own_words_in_any_order(design, counts, relay):
    """The busiest meter goes right round its history. With three meters, the fourth tag is no meter's."""
    core = Core(design, meters=8 if relay is None else 3, relay=relay)
    tags = np.arange(len(counts))
    runs = [
        interleaved(core, shuffled(counts), unanswered=2),
        interleaved(core, np.tile(tags[::-1], 20), unanswered=1),
        interleaved(core, [*np.repeat(tags, 5), *shuffled([30] * len(tags))], pauses=True),
    ]
    results = runs[0].results
    assert max(counts) > core.processor.program.history_words
    assert len(set(results[results[:, 7] == 0, -1])) >= 3
    assert relay is None or {0, 0b010, 0b011} <= set(results[:, -2])
    cosimulate(core, runs)


def test_no_unknown_bit_reaches_a_result():
    core = Core(Design("bfunction", sample_rate_hz=2000), meters=2)
    cosimulate(
        core, [interleaved(core, [1, 0], unanswered=1), interleaved(core, shuffled([9, 12]))], "icarus"
    )


@pytest.mark.parametrize("meters", [2, 5, 63, 64])
def test_a_program_with_no_delay_line_keeps_a_state_for_each_of_up_to_the_most_meters(meters):
    tags = shuffled([8] * meters)
    levels = np.random.default_rng(2).choice([0, 1 << 28, 1 << 28], (len(tags), 1))
    left = np.zeros(len(tags), int)
    for meter in range(meters):
        left[tags == meter] = Machine(Blocking(), Level).run(levels[tags == meter])
    assert set(left) == {0, 1, 2}
    run = Run(np.column_stack([levels, tags]), np.column_stack([left, tags]))
    cosimulate(blocking_block(meters), [run], "icarus")


def test_relays_of_many_meters_keep_their_own_timers():
    settings, tags = RelaySettings.parse("under:49:0.001"), shuffled([26] * 3)
    words = np.zeros((len(tags), len(MEASUREMENT.members)), np.int32)
    trips = np.zeros(len(tags), int)
    for meter, turns in enumerate([(48, 48, 50, 48), (50, 48, 48, 48), (48, 50, 48, 50)]):
        words[tags == meter, 0] = np.repeat(turns, 8)[:26] << 24
        trips[tags == meter] = RelayModel(settings, 2000).trips(words[tags == meter])
    assert [trips[tags == meter].sum() for meter in range(3)] == [8, 10, 0]
    run = Run(np.column_stack([words, tags]), np.column_stack([trips, tags]))
    cosimulate(RelayCore(settings, 2000, meters=3), [run], "icarus")


def test_one_meter_with_a_relay_has_no_tag():
    core = Core(Design("bfunction", sample_rate_hz=2000), relay=RELAY)
    assert core.i.payload.shape() == SAMPLE
    assert list(core.o.payload.shape().members) == [*MEASUREMENT.members, "trips"]
    inputs, words = alone(core, 0, 600)
    assert words[:, -1].any()
    cosimulate(core, [Run(inputs, words)])


def test_one_meter_has_the_plain_ports_and_many_cost_a_clock():
    one, many = Core(Design(), meters=1), Core(Design(), meters=5)
    assert (one.i.payload.shape(), one.o.payload.shape()) == (SAMPLE, MEASUREMENT)
    assert len(many.i.payload.meter) == len(many.o.payload.meter) == 3
    assert many.clocks_per_sample == one.clocks_per_sample + 1
    assert many.least_clock_hz == 5 * 4000 * many.clocks_per_sample


@pytest.mark.parametrize("meters", [0, -1, 65, 10**30, 2.0, "2", True, None])
def test_a_count_that_is_no_count_of_meters_is_refused(meters):
    with pytest.raises(DesignError, match="whole number from 1 to 64"):
        Core(Design(), meters=meters)


def test_meters_that_no_memory_or_clock_would_serve_are_refused():
    design = Design(sample_rate_hz=16000, phases=3, profile="metering")
    with pytest.raises(DesignError, match=r"64 meters need \d+ words of delay line"):
        Core(design, meters=64)
    with pytest.raises(DesignError, match=r"30 meters need a clock of \d+ MHz") as refusal:
        Core(design, meters=30)
    most = int(str(refusal.value).split("holds ")[1].split()[0])
    assert Core(design, meters=most).least_clock_hz <= 200e6
    with pytest.raises(DesignError, match="clock"):
        Core(design, meters=most + 1)

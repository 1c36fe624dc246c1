"""No false trip: proofs of one step from any state, which therefore hold for all time.

Each takes the relay's own code, with its state made an input, as dedicated logic.
"""

from dataclasses import make_dataclass
from types import SimpleNamespace

import pytest
from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.dedicated import Logic
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, ROCOF
from gridfreq.model.instrument.relay import Relay, RelaySettings
from gridfreq.model.instrument.relay_decision import TRIPPED, TURN, Element
from gridfreq.model.instrument.relay_evidence import WIDEST_BOUND_HZ
from gridfreq.model.instrument.relay_words import LEVEL
from gridfreq.model.kernel import Q, emit
from gridfreq.sim.formal import always

WORD, TIME = signed(32), 26
TIMERS = {"timer": 31, "trip_left": TIME, "blocked_for": TIME, "sure_left": TIME}


def restore(element, inputs):
    for name in TIMERS:
        setattr(element, name, getattr(inputs, name))


class Turn:
    """Any stage, with any settings and any evidence."""

    TAKES = TIMERS | dict.fromkeys(("low", "high", "mean_low", "mean_high"), signed(30))
    TAKES |= {"blind": 1, "delay": TIME, "least_trip": TIME, "hold": TIME}
    GIVES = ("timer", "trip_left")

    def __init__(self):
        self.element = Element(4000)

    def step(self, i, out):
        restore(self.element, i)
        reading = LEVEL.from_word(i.low), LEVEL.from_word(i.high)
        mean = LEVEL.from_word(i.mean_low), LEVEL.from_word(i.mean_high)
        self.element.step(reading, mean, i.blind, i.delay, i.least_trip, i.hold)
        emit(out, self.element.timer)
        emit(out, self.element.trip_left)


class Whole:
    """From a measurement to the pin, at the turn of an under-frequency stage."""

    TAKES = TIMERS | {"frequency": WORD, "bound": 31, "rocof": WORD, "level": WORD, "delay": WORD}
    TAKES |= {"left": TIME, "calm_left": TIME, "steady": 31, "mean": WORD, "mean_bound": WORD}
    GIVES = ("timer", "trips", "mean", "mean_bound", "left")

    def __init__(self):
        self.relay = Relay(RelaySettings.parse("under:49:0:0,rated=0.5,undervoltage=0.75,release=0.1"), 4000)
        self.relay._timers = []
        # The means may be anything, so how they move is left out, and the solver has no products to follow.
        evidence = self.relay.evidence
        evidence._rise = evidence._means._weight = evidence._mean_bounds._weight = Q(30)(0)

    def step(self, i, out):
        relay, evidence, rocof = self.relay, self.relay.evidence, ROCOF.from_word(i.rocof)
        restore(relay._element, i)
        relay.voltage.left, evidence._calm_left = i.left, i.calm_left
        evidence._steady = min(HERTZ.from_word(i.steady), HERTZ(WIDEST_BOUND_HZ))
        evidence._means._outer = HERTZ.from_word(i.mean)
        evidence._mean_bounds._outer = HERTZ.from_word(i.mean_bound)
        level, delay = MAGNITUDE.from_word(i.level), DELAY.from_word(i.delay)
        relay.sense(HERTZ.from_word(i.frequency), HERTZ.from_word(i.bound), rocof, level, delay)
        trips = relay.act(rocof, ROCOF(0))
        for word in (relay._element.timer, trips, evidence.mean, evidence.mean_bound, relay.voltage.left):
            emit(out, word)


class Once(wiring.Component):
    """Gives a program any one payload, and judges its result by `claim`."""

    def __init__(self, program, claim):
        inputs, takes = make_dataclass("Inputs", list(program.TAKES)), StructLayout(program.TAKES)
        self.logic = Logic(program, inputs, takes, StructLayout(dict.fromkeys(program.GIVES, WORD)))
        self.claim = claim
        super().__init__({"payload": In(takes), "holds": Out(1)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.logic = logic = self.logic
        taken, given = Signal(), Signal.like(self.payload)
        m.d.comb += [logic.i.valid.eq(~taken), logic.i.payload.eq(self.payload), logic.o.ready.eq(1)]
        with m.If(logic.i.valid & logic.i.ready):
            m.d.sync += [taken.eq(1), given.eq(self.payload)]
        m.d.comb += self.holds.eq(~logic.o.valid | self.claim(given, logic.o.payload))
        return m


def proven(program, claim):
    once = Once(program(), claim)
    return always(once, once.holds, once.logic.reset_clocks + once.logic.latency + 2)


def implies(cause, effect):
    return ~cause | effect


def changes(i, o):
    return SimpleNamespace(
        runs=o.timer > i.timer,
        trips=(o.timer == TRIPPED) & (i.timer != TRIPPED),
        falls=o.timer < i.timer,
        reachable=i.timer <= TRIPPED,
    )


def rule(i, o):
    timer, seeing = changes(i, o), ~i.blind
    evidence_for = seeing & ((i.low > 0) | (i.mean_low > 0))
    evidence_against = seeing & ((i.high <= 0) | (i.mean_high <= 0))
    return implies(
        timer.reachable,
        (o.timer <= TRIPPED)
        & implies(timer.runs | (o.trip_left > i.trip_left), evidence_for)
        & implies(timer.runs & ~timer.trips, o.timer <= i.timer + TURN)
        & implies(timer.trips, i.timer + TURN > i.delay)
        & implies(timer.falls, evidence_against | (i.blocked_for + TURN > i.hold)),
    )


def test_a_timer_runs_only_on_evidence_trips_only_after_its_delay_and_outlasts_a_brief_doubt():
    assert proven(Turn, rule)


def no_false_trip(i, o):
    below = HERTZ(49).word
    healthy = (i.level >= MAGNITUDE(0.375).word) & (i.left <= 1) & (i.bound < HERTZ(WIDEST_BOUND_HZ).word)
    # A level reading is allowed half its bound. The comparisons drop 8 bits of each term.
    by_reading, by_mean = i.frequency + (i.bound >> 1) < below + 512, o.mean + o.mean_bound < below + 512
    was_tripped = (i.timer == TRIPPED) | (i.trip_left != 0)
    picks_up = changes(i, o).runs | ((o.trips != 0) & ~was_tripped)
    low = i.level < MAGNITUDE(0.375).word
    release = implies(low, o.left == 401) & implies(~low, o.left >= i.left - 1)
    return implies(picks_up, healthy & (by_reading | by_mean)) & release


def test_nothing_picks_up_within_its_bound_under_voltage_or_before_the_release():
    assert proven(Whole, no_false_trip)


@pytest.mark.parametrize("program", [Turn, Whole])
def test_the_proofs_reach_a_trip(program):
    assert not proven(program, lambda i, o: ~changes(i, o).trips)

"""What a filter's taps multiply: samples from its delay line, added or subtracted in twos."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.delay_line import DelayLine, Sweep
from gridfreq.hdl.blocks.pacer import is_among, turn_of
from gridfreq.hdl.blocks.pipeline import delayed, registered, shape_between
from gridfreq.hdl.blocks.schedule import Schedule, Slot
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.kernel import Format


class Operands(wiring.Component):
    """`lanes[k]` is `x[age] + sign * x[partner]` of lane k's term, `latency` clocks after the term's step.

    It comes straight from an adder; the multiplier has the register.
    """

    def __init__(self, takes: Format, schedule: Schedule) -> None:
        self._schedule = schedule
        signs = {slot.term.sign for slot in schedule.slots if slot.term.partner is not None}
        ends = takes.lowest_word, takes.highest_word
        reached = [word + sign * partner for word in ends for partner in ends for sign in {0, *signs}]
        self.shape = shape_between(min(reached), max(reached))

        # Lanes that read the same samples share their ports.
        self._sweeps = list(dict.fromkeys(sweep for lane in schedule.lanes for sweep in self._reads(lane)))
        self._line = DelayLine(shape_of(takes), self._sweeps)
        self.latency = self._line.latency + 2 * schedule.alternates
        inputs = {"turn": In(turn_of(schedule.steps)), "sample": In(shape_of(takes))}
        super().__init__(inputs | {"lanes": Out(self.shape).array(len(schedule.lanes))})

    def _reads(self, lane: Sequence[Slot]) -> list[Sweep]:
        """A sweep for each port that a lane needs."""
        terms = [slot.term for slot in lane]
        if self._schedule.alternates:
            return [tuple(age for term in terms[::2] for age in (term.age, term.partner))]
        idle = (None,) * (self._schedule.steps - len(lane))
        ages, partners = (*(term.age for term in terms), *idle), (*(term.partner for term in terms), *idle)
        return [ages, partners] if set(partners) != {None} else [ages]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.line = line = self._line
        wiring.connect(m, wiring.flipped(self.turn), line.turn)
        m.d.comb += line.sample.eq(self.sample)
        ports = dict(zip(self._sweeps, line.words, strict=True))
        for number, lane in enumerate(self._schedule.lanes):
            words = [ports[sweep] for sweep in self._reads(lane)]
            if self._schedule.alternates:
                operand = self._for_two_steps(m, words[0], lane[0].term.sign)
            else:
                operand = words[0] if len(words) == 1 else self._combined(m, words, lane, number)
            m.d.comb += self.lanes[number].eq(operand)
        return m

    def _combined(self, m: Module, words: Sequence[Value], lane: Sequence[Slot], number: int) -> Value:
        (word, partner), subtracts = words, [slot.term.sign < 0 for slot in lane]
        if len(set(subtracts)) == 1:
            return word - partner if subtracts[0] else word + partner
        # One adder does both: to subtract is to invert, and to carry one in.
        minus = delayed(m, is_among(self.turn.step, subtracts), self._line.latency, f"minus_{number}")
        return (Cat(minus, word + 0).as_signed() + Cat(minus, partner ^ minus.as_signed()).as_signed())[1:]

    def _for_two_steps(self, m: Module, word: Value, sign: int) -> Value:
        """One port reads a sample in each even step, and its partner in the next."""
        before, operand = registered(m, word, "before"), Signal(self.shape, reset_less=True)
        with m.If(delayed(m, self.turn.step[0], self._line.latency, "is_partner")):
            m.d.sync += operand.eq(before + word if sign > 0 else before - word)
        return operand

"""The datapath of every filter block: one delay line, and multipliers that share out its products.

i -> Pacer -> DelayLine -> x[age] +- x[partner] -> Multiplier -> adder tree -> Accumulator -> Pacer -> o
                           `------- a lane for each multiplier -------'
"""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.accumulator import Accumulator
from gridfreq.hdl.blocks.delay_line import DelayLine, Sweep
from gridfreq.hdl.blocks.multiplier import Multiplier
from gridfreq.hdl.blocks.pacer import Pacer
from gridfreq.hdl.blocks.pipeline import (
    Addend,
    adder_tree,
    delayed,
    look_up,
    registered_or_zero,
    shape_between,
)
from gridfreq.hdl.blocks.schedule import Slot, Term, deal
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.filters import FirStage
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import Format

MOST_MULTIPLIERS = 1024


class FilterBank(wiring.Component):
    """Filters on one input. For each of `stages`, `sums` has its products; the stage says how to round them.

    The payload of `o`, of shape `gives`, is their results side by side, the first in the lowest bits.
    """

    products: int
    """The multiplications for each sample."""
    multipliers: int
    """Those that are built: no more than it takes to reach `clocks_per_sample`."""
    clocks_per_sample: int
    """`ceil(products / multipliers)`: the least spacing of samples."""
    latency: int
    """The clocks from the transfer of a sample to that of its result, if `o.ready` is high."""
    reset_clocks = 0
    """It is ready in the clock after a reset."""

    def __init__(
        self,
        takes: Format,
        gives: ShapeLike,
        stages: Sequence[FirStage],
        sums: Sequence[Sequence[Term]],
        multipliers: int,
    ) -> None:
        # One accumulator may serve all the sums, so each is scaled to drop as many bits as the others.
        self._stages, self._shift = stages, max(stage.shift for stage in stages)
        sums = [
            [term._replace(tap=term.tap << self._shift - stage.shift) for term in terms]
            for stage, terms in zip(stages, sums, strict=True)
        ]
        self._lanes = deal(sums, multipliers)
        self.products, self.multipliers = sum(map(len, sums)), len(self._lanes)
        self.clocks_per_sample = steps = len(self._lanes[0])
        if self.multipliers > MOST_MULTIPLIERS:
            raise DesignError(f"a block has at most {MOST_MULTIPLIERS} multipliers, not {self.multipliers}")

        terms = [term for terms in sums for term in terms]
        low, high = takes.lowest_word, takes.highest_word
        signs = {term.sign for term in terms if term.partner is not None}
        ends = [end + sign * other for end in (low, high) for other in (low, high) for sign in {0, *signs}]
        self._operand = shape_between(min(ends), max(ends))
        self._tap = shape_between(min(term.tap for term in terms), max(term.tap for term in terms))
        self.dsp_blocks = self.multipliers * Multiplier.dsp_blocks_for(self._operand, self._tap)

        # The clocks from a step to each place in the pipeline.
        self._to_operands = DelayLine.latency_for(steps)
        self._to_products = self._to_operands + Multiplier.latency_for(self._operand, self._tap)
        self._is_split = len(sums) > 1 and self.multipliers > 1
        self._to_addends = self._to_products + self._is_split + ceil_log2(self.multipliers)
        self._to_results = self._to_addends + Accumulator.latency + 1
        self.latency = Pacer.latency_for(steps, self._to_results)
        super().__init__({"i": In(stream.Signature(shape_of(takes))), "o": Out(stream.Signature(gives))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self.i.payload.shape(), self.o.payload.shape()
        m.submodules.pacer = pacer = Pacer(*shapes, self.clocks_per_sample, self._to_results)
        wiring.connect(m, wiring.flipped(self.i), pacer.i)
        wiring.connect(m, pacer.o, wiring.flipped(self.o))
        products = self._multiply(m, pacer, self._operands(m, pacer))
        results = (self._add_apart if self._is_split else self._add_in_turn)(m, pacer, products)
        m.d.comb += pacer.result.eq(Cat(results))
        return m

    def _operands(self, m: Module, pacer: Pacer) -> list[Value]:
        """For each lane, the sample that its tap multiplies, or the sum or difference of the two."""
        sweeps: dict[tuple[int, str], Sweep] = {}
        for number, lane in enumerate(self._lanes):
            idle = [None] * (self.clocks_per_sample - len(lane))
            sweeps[number, "age"] = [slot.term.age for slot in lane] + idle
            if any(slot.term.partner is not None for slot in lane):
                sweeps[number, "partner"] = [slot.term.partner for slot in lane] + idle
        m.submodules.line = line = DelayLine(pacer.sample.shape(), list(sweeps.values()))
        m.d.comb += [line.start.eq(pacer.start), line.sample.eq(pacer.sample)]
        m.d.comb += [line.step.eq(pacer.step), line.ending.eq(pacer.ending)]

        words, operands = dict(zip(sweeps, line.words, strict=True)), []
        for number, lane in enumerate(self._lanes):
            word, partner = words[number, "age"], words.get((number, "partner"))
            subtracts = [slot.term.sign < 0 for slot in lane]
            if partner is None:
                operands.append(word)
            elif len(set(subtracts)) == 1:
                operands.append(word - partner if subtracts[0] else word + partner)
            else:
                minus = delayed(m, _in_steps(pacer, subtracts), self._to_operands, f"minus_{number}")
                operands.append(word + Mux(minus, ~(partner + 0).as_signed(), partner) + minus)
        return operands

    def _multiply(self, m: Module, pacer: Pacer, operands: Sequence[Value]) -> list[Value]:
        steps, products = self.clocks_per_sample, []
        step = delayed(m, pacer.step, self._to_operands - 1, "tap_step")
        for number, (lane, operand) in enumerate(zip(self._lanes, operands, strict=True)):
            taps = [slot.term.tap for slot in lane] + [0] * (steps - len(lane))
            multiplier = Multiplier(self._operand, self._tap, b_is_constant=steps == 1)
            m.submodules[f"multiplier_{number}"] = multiplier
            m.d.comb += multiplier.a.eq(operand)
            m.d.comb += multiplier.b.eq(look_up(m, taps, self._tap, step, f"taps_{number}"))
            products.append(multiplier.product)
        return products

    def _add_in_turn(self, m: Module, pacer: Pacer, products: Sequence[Value]) -> list[Value]:
        """With one sum, or with one multiplier, no two sums are under way at once: one accumulator does."""
        lane = self._lanes[0]
        changes = [step for step in range(len(lane) - 1) if lane[step].sum != lane[step + 1].sum]
        lasts = [*(pacer.step == step for step in changes), pacer.ending]
        addend = adder_tree(m, [Addend(product) for product in products], "lanes")
        return self._accumulate(m, addend, dict(enumerate(lasts)))

    def _add_apart(self, m: Module, pacer: Pacer, products: Sequence[Value]) -> list[Value]:
        """An accumulator for each sum. The lane where one ends and the next begins feeds both, in turn."""
        results = []
        for number in range(len(self._stages)):
            addends = []
            for index, (lane, product) in enumerate(zip(self._lanes, products, strict=True)):
                if any(ours := _belongs(lane, number)):
                    name = f"lane_{index}_for_{number}"
                    keep = delayed(m, _in_steps(pacer, ours), self._to_products, f"is_{name}")
                    addends.append(Addend(registered_or_zero(m, product, keep, name)))
            total = adder_tree(m, addends, f"lanes_{number}")
            early = ceil_log2(self.multipliers) - ceil_log2(len(addends))
            results += self._accumulate(m, delayed(m, total, early, f"sum_{number}"), {number: pacer.ending})
        return results

    def _accumulate(self, m: Module, addend: Value, lasts: dict[int, Value]) -> list[Value]:
        """The results of some stages, by number, each with the signal that is high in its last step."""
        ends = [end for number in lasts for end in self._stages[number].rounded_range]
        name = f"accumulator_{min(lasts)}"
        accumulator = Accumulator(addend.shape(), self._shift, shape_between(min(ends), max(ends)))
        m.submodules[name] = accumulator
        is_last = delayed(m, Cat(lasts.values()), self._to_addends, f"{name}_last")
        m.d.comb += [accumulator.addend.eq(addend), accumulator.last.eq(is_last.any())]
        is_rounded, results = delayed(m, is_last, Accumulator.latency, f"{name}_done"), []
        for number, done in zip(lasts, is_rounded, strict=True):
            stage = self._stages[number]
            result = Signal(shape_of(stage.gives), reset_less=True, name=f"result_{number}")
            with m.If(done):
                m.d.sync += result.eq(_saturated(accumulator.rounded, stage))
            results.append(result)
        return results


def _belongs(lane: Sequence[Slot], number: int) -> list[bool]:
    return [slot.sum == number for slot in lane]


def _in_steps(pacer: Pacer, flags: Sequence[bool]) -> Value:
    """`flags[step]`, for flags that are high in one run of steps. It may be either after their end."""
    first, last = flags.index(True), len(flags) - 1 - flags[::-1].index(True)
    return Value.cast((first == 0 or pacer.step >= first) & (last == len(flags) - 1 or pacer.step <= last))


def _saturated(rounded: Value, stage: FirStage) -> Value:
    """There is logic only for a limit that some input can reach."""
    (least, greatest), into, value = stage.rounded_range, stage.into, rounded
    if greatest > into.highest_word:
        value = Mux(rounded > into.highest_word, into.highest_word, value)
    if least < into.lowest_word:
        value = Mux(rounded < into.lowest_word, into.lowest_word, value)
    return value

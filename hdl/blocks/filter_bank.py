"""The datapath of every filter block: one delay line, and multipliers that share out its products.

i -> Pacer -> DelayLine -> x[age] +- x[partner] -> Multiplier -> adder tree -> Accumulator -> Pacer -> o
                           `-------- one lane a multiplier --------'
"""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Cat, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.accumulator import Accumulator
from gridfreq.hdl.blocks.multiplier import Multiplier
from gridfreq.hdl.blocks.operands import Operands
from gridfreq.hdl.blocks.pacer import Pacer, is_among
from gridfreq.hdl.blocks.pipeline import (
    Addend,
    adder_tree,
    delayed,
    look_up,
    registered_or_zero,
    shape_between,
)
from gridfreq.hdl.blocks.schedule import Schedule, Term
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.filters import FirStage
from gridfreq.model.kernel import Format


class FilterBank(wiring.Component):
    """Filters on one input. `sums` has the products of each stage, and the stage says how to round them.

    The payload of `o`, of shape `gives`, is their results side by side, the first in the lowest bits.
    """

    products: int
    """The multiplications for each sample."""
    multipliers: int
    """Those that are built: no more than it takes to reach `clocks_per_sample`."""
    dsp_blocks: int
    """What they take together. Small operands, and constant taps with many zero bits, need fewer."""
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
        sums: Mapping[FirStage, Sequence[Term]],
        multipliers: int,
        dsp_bits: int,
    ) -> None:
        # One accumulator may serve all the sums, so each is scaled to drop as many bits as the others.
        self._stages, self._shift = list(sums), max(stage.shift for stage in sums)
        scaled = [
            [term._replace(tap=term.tap << self._shift - stage.shift) for term in terms]
            for stage, terms in sums.items()
        ]
        self._schedule = schedule = Schedule(scaled, multipliers)
        self._operands = Operands(takes, schedule)
        taps = [slot.term.tap for slot in schedule.slots]
        self._factors = self._operands.shape, shape_between(min(taps), max(taps)), dsp_bits
        self.products, self.multipliers = schedule.products, len(schedule.lanes)
        self.dsp_blocks = self.multipliers * Multiplier.dsp_blocks_for(*self._factors)
        self.clocks_per_sample = schedule.steps

        # The clocks from a step to each place in the pipeline.
        self._adds_apart = len(sums) > 1 and self.multipliers > 1
        self._to_products = self._operands.latency + Multiplier.latency_for(*self._factors)
        self._to_addends = self._to_products + self._adds_apart + ceil_log2(self.multipliers)
        self._to_results = self._to_addends + Accumulator.latency + 1
        self.latency = Pacer.latency_for(schedule.steps, self._to_results)
        super().__init__({"i": In(stream.Signature(shape_of(takes))), "o": Out(stream.Signature(gives))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pacer = Pacer.within(m, self, self._to_results)
        m.submodules.operands = operands = self._operands
        wiring.connect(m, pacer.turn, operands.turn)
        m.d.comb += operands.sample.eq(pacer.sample)
        products = self._multiply(m, pacer.turn.step)
        add = self._add_apart if self._adds_apart else self._add_together
        m.d.comb += pacer.result.eq(Cat(add(m, pacer, products)))
        return m

    def _multiply(self, m: Module, step: Value) -> list[Value]:
        steps, products = self.clocks_per_sample, []
        step = delayed(m, step, self._operands.latency - 1, "tap_step")
        for number, lane in enumerate(self._schedule.lanes):
            taps = [slot.term.tap for slot in lane] + [0] * (steps - len(lane))
            multiplier = Multiplier(*self._factors, constant=taps[0] if steps == 1 else None)
            m.submodules[f"multiplier_{number}"] = multiplier
            m.d.comb += multiplier.a.eq(self._operands.lanes[number])
            if steps > 1:
                m.d.comb += multiplier.b.eq(look_up(m, taps, multiplier.b.shape(), step, f"taps_{number}"))
            products.append(multiplier.product)
        return products

    def _add_together(self, m: Module, pacer: Pacer, products: Sequence[Value]) -> list[Value]:
        """With one sum, or with one multiplier, each step adds to only one sum. So one accumulator does."""
        last_steps = {slot.sum: step for step, slot in enumerate(self._schedule.lanes[0])}
        lasts = {number: pacer.turn.step == step for number, step in last_steps.items()}
        lasts[len(lasts) - 1] = pacer.turn.ending
        return self._accumulate(m, adder_tree(m, [Addend(product) for product in products], "lanes"), lasts)

    def _add_apart(self, m: Module, pacer: Pacer, products: Sequence[Value]) -> list[Value]:
        """An accumulator for each sum. The lane where one ends and the next begins feeds both, in turn."""
        results = []
        for number in range(len(self._stages)):
            addends = []
            for index, (lane, product) in enumerate(zip(self._schedule.lanes, products, strict=True)):
                if any(ours := [slot.sum == number for slot in lane]):
                    name = f"lane_{index}_for_{number}"
                    keep = delayed(m, is_among(pacer.turn.step, ours), self._to_products, f"is_{name}")
                    addends.append(Addend(registered_or_zero(m, product, keep, name)))
            early = ceil_log2(self.multipliers) - ceil_log2(len(addends))
            total = delayed(m, adder_tree(m, addends, f"lanes_{number}"), early, f"sum_{number}")
            results += self._accumulate(m, total, {number: pacer.turn.ending})
        return results

    def _accumulate(self, m: Module, addend: Value, lasts: Mapping[int, Value]) -> list[Value]:
        """The results of some sums. `lasts` has each one's number, and what is high in its last step."""
        ends = [end for number in lasts for end in self._stages[number].rounded_range]
        rounded, name = shape_between(min(ends), max(ends)), f"accumulator_{min(lasts)}"
        accumulator = Accumulator(addend.shape(), self._shift, rounded, 1 + self._schedule.alternates)
        m.submodules[name] = accumulator
        is_last = delayed(m, Cat(lasts.values()), self._to_addends, f"{name}_last")
        m.d.comb += [accumulator.addend.eq(addend), accumulator.last.eq(is_last.any())]

        results = []
        for number, is_done in zip(
            lasts, delayed(m, is_last, Accumulator.latency, f"{name}_done"), strict=True
        ):
            stage = self._stages[number]
            results.append(Signal(shape_of(stage.gives), reset_less=True, name=f"result_{number}"))
            with m.If(is_done):
                m.d.sync += results[-1].eq(_saturated(accumulator.rounded, stage))
        return results


def _saturated(rounded: Value, stage: FirStage) -> Value:
    """There is logic only if some input can need it. A word fits if its excess bits extend its sign."""
    if not stage.saturates:
        return rounded
    into = stage.into
    is_negative = rounded[-1] if rounded.shape().signed else Value.cast(0)
    excess = rounded[into.width - into.signed :]
    fits = Mux(is_negative, excess.all() & into.signed, ~excess.any())
    return Mux(fits, rounded, Mux(is_negative, into.lowest_word, into.highest_word))

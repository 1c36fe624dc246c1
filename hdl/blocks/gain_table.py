"""The tables that correct the gains of the orthogonal pair, away from nominal frequency."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth import Cat, Module, Signal, Value, unsigned
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.multiplier import Multiplier
from gridfreq.hdl.blocks.pacer import Pacer, clocks_for
from gridfreq.hdl.blocks.pipeline import delayed, look_up, registered, shape_between
from gridfreq.hdl.shapes import layout_of, shape_of
from gridfreq.model.engines.gains import Gains
from gridfreq.model.kernel import Table


class GainTable(wiring.Component):
    """`gains` in hardware: `o.payload.in_phase` and `.quadrature` for each word of `gains.takes` on `i`.

    The input is a frequency's place in the tables (`Gains.place_of`): an entry, and a share of the way to
    the next. Each result is `table[entry] + rise[entry] * share`, rounded half up. That is two products,
    so one multiplier takes a place every two clocks, and two take one every clock.

    `dsp_bits` and the attributes mean what a `Fir`'s do.
    """

    products = 2
    reset_clocks = 0

    def __init__(self, gains: Gains, multipliers: int = 1, *, dsp_bits: int = 16) -> None:
        self.gains = gains
        self.clocks_per_sample = clocks_for(self.products, multipliers)
        self.multipliers = self.products // self.clocks_per_sample
        rises = _rises(gains.in_phase) + _rises(gains.quadrature)
        self._rise, self._share = shape_between(min(rises), max(rises)), unsigned(gains.takes.f_bits)
        self._factors = self._rise, self._share, dsp_bits
        self.dsp_blocks = self.multipliers * Multiplier.dsp_blocks_for(*self._factors)
        # The clocks from a step to its result: the table, the multiplier and the adder.
        self._to_result = 1 + Multiplier.latency_for(*self._factors) + 1
        self.latency = Pacer.latency_for(self.clocks_per_sample, self._to_result)
        gives = layout_of({"in_phase": gains.gives, "quadrature": gains.gives})
        super().__init__(
            {"i": In(stream.Signature(shape_of(gains.takes))), "o": Out(stream.Signature(gives))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pacer = Pacer.within(m, self, self._to_result)
        place = registered(m, pacer.sample, "place")
        entry, share = place[self._share.width :], registered(m, place[: self._share.width], "share")
        tables = self.gains.in_phase, self.gains.quadrature
        if self.multipliers == 1:
            quadrature = self._interpolate(m, tables, Cat(entry, pacer.turn.step), share, "both")
            in_phase = registered(m, quadrature, "in_phase")
        else:
            in_phase = self._interpolate(m, tables[:1], entry, share, "in_phase")
            quadrature = self._interpolate(m, tables[1:], entry, share, "quadrature")
        m.d.comb += [pacer.result.in_phase.eq(in_phase), pacer.result.quadrature.eq(quadrature)]
        return m

    def _interpolate(
        self, m: Module, tables: Sequence[Table], index: Value, share: Value, name: str
    ) -> Signal:
        """`index` counts through the tables, end to end. `share` comes a clock after it."""
        gain, share_bits = shape_of(self.gains.gives), self._share.width
        m.submodules[f"{name}_multiplier"] = multiplier = Multiplier(*self._factors)
        rises = [rise for table in tables for rise in _rises(table)]
        m.d.comb += multiplier.a.eq(look_up(m, rises, self._rise, index, f"{name}_rises"))
        m.d.comb += multiplier.b.eq(share)
        # The start of the line is read only when the product is due: an index is narrower than a gain.
        starts = [start for table in tables for start in table.values[:-1]]
        late_index = delayed(m, index, multiplier.latency, f"{name}_index")
        start = look_up(m, starts, gain, late_index, f"{name}_starts")
        # In halves of the last bit, so that the half that rounds needs no adder of its own.
        halves = Cat(1, start) + multiplier.product.shift_right(share_bits - 1)
        return registered(m, halves[1 : 1 + gain.width], f"{name}_gain")


def _rises(table: Table) -> list[int]:
    return [after - before for before, after in pairwise(table.values)]

"""A pipelined multiplier of any width, in pieces that each fill one DSP block."""

from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.pipeline import Addend, adder_tree, registered, registered_or_zero
from gridfreq.model.errors import DesignError

DSP_BITS = (16, 18)
"""The signed operands of a DSP block. The first fits iCE40 and so any family; the second fills an ECP5's."""
MOST_SPARE_BITS = 4
"""So many bits beyond whole DSP operands are multiplied in LUTs, at one adder each."""


def _cut(shape: Shape, dsp_bits: int) -> range:
    """The lowest bit of each piece of an operand. The bits below the first piece are spare.

    Every piece is a signed DSP operand, so only the one that holds the sign has all `dsp_bits`.
    """
    if not isinstance(dsp_bits, int) or dsp_bits not in DSP_BITS:
        raise DesignError(f"dsp_bits must be {' or '.join(map(str, DSP_BITS))}, not {dsp_bits!r}")
    magnitude, piece = max(shape.width - shape.signed, 1), dsp_bits - 1
    spare = magnitude % piece if magnitude > piece and magnitude % piece <= MOST_SPARE_BITS else 0
    return range(spare, magnitude, piece)


def _pieces(operand: Value, cut: range) -> list[Addend]:
    lower = [Addend(operand[start : start + cut.step], start) for start in cut[:-1]]
    return [*lower, Addend(operand.shift_right(cut[-1]), cut[-1])]


class Multiplier(wiring.Component):
    """`product` is `a * b`, `latency` clocks later. It takes a pair every clock, and never stalls.

    Either shape may be signed or unsigned. Both sides of every DSP block are registered, so `a` and `b`
    may come through an adder, or straight from a RAM. A `b` that is tied to a constant needs no register,
    and with `b_is_constant` synthesis can drop the logic of its zero bits.
    """

    def __init__(self, a: Shape, b: Shape, dsp_bits: int = 16, *, b_is_constant: bool = False) -> None:
        self._cuts, self._b_is_constant = (_cut(a, dsp_bits), _cut(b, dsp_bits)), b_is_constant
        self.latency = self.latency_for(a, b, dsp_bits)
        self.dsp_blocks = self.dsp_blocks_for(a, b, dsp_bits)
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "product": Out(product)})

    @staticmethod
    def dsp_blocks_for(a: Shape, b: Shape, dsp_bits: int = 16) -> int:
        return len(_cut(a, dsp_bits)) * len(_cut(b, dsp_bits))

    @staticmethod
    def latency_for(a: Shape, b: Shape, dsp_bits: int = 16) -> int:
        """A clock for the operands, one for the partial products, and those of the tree that adds them."""
        spare_bits = _cut(a, dsp_bits).start + _cut(b, dsp_bits).start
        return 2 + ceil_log2(Multiplier.dsp_blocks_for(a, b, dsp_bits) + spare_bits)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        a_cut, b_cut = self._cuts
        a = registered(m, self.a, "a_held")
        b = self.b if self._b_is_constant else registered(m, self.b, "b_held")
        partials = []
        for x in _pieces(a, a_cut):
            for y in _pieces(b, b_cut):
                product, name = x.value * y.value, f"dsp_{x.shift}_{y.shift}"
                # Without `keep`, `synth_ice40 -dsp` of Yosys 0.71 loses one of two products that are added.
                held = Signal(product.shape(), reset_less=True, name=name, attrs={"keep": 1})
                m.d.sync += held.eq(product)
                partials.append(Addend(held, x.shift + y.shift))

        # Each spare bit adds the other operand, or nothing. The spare bits' own product is counted once.
        for bit in range(b_cut.start):
            partials.append(Addend(registered_or_zero(m, a, b[bit], f"a_by_b{bit}"), bit))
        for bit in range(a_cut.start):
            row = registered_or_zero(m, b.shift_right(b_cut.start), a[bit], f"b_by_a{bit}")
            partials.append(Addend(row, bit + b_cut.start))
        m.d.comb += self.product.eq(adder_tree(m, partials, "sum"))
        return m

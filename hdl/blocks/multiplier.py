"""A pipelined multiplier of any width, in pieces that each fill one DSP block of any FPGA."""

from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.pipeline import Addend, adder_tree, registered, registered_or_zero

DSP_BITS = 16
"""The signed operands of a DSP block: 16 bits on iCE40, and at least that on any other."""
MOST_SPARE_BITS = 4
"""So many bits beyond whole DSP operands are multiplied in LUTs, at one adder each."""


def _cut(shape: Shape) -> tuple[int, list[int]]:
    """How many low bits of an operand are spare, and the lowest bit of each piece above them.

    Every piece is a signed DSP operand, so only the one that holds the sign has all `DSP_BITS`.
    """
    magnitude, piece = max(shape.width - shape.signed, 1), DSP_BITS - 1
    spare = magnitude % piece if magnitude > piece and magnitude % piece <= MOST_SPARE_BITS else 0
    return spare, list(range(spare, magnitude, piece))


def _pieces(operand: Value) -> list[Addend]:
    *lower, top = _cut(operand.shape())[1]
    pieces = [Addend(operand[start : start + DSP_BITS - 1], start) for start in lower]
    return [*pieces, Addend(operand.shift_right(top), top)]


class Multiplier(wiring.Component):
    """`product` is `a * b`, `latency` clocks later. It takes a pair every clock, and never stalls.

    Either shape may be signed or unsigned. Both sides of every DSP block are registered, so `a` and `b`
    may come through an adder, or straight from a RAM. A `b` that is tied to a constant needs no register,
    and with `b_is_constant` synthesis can drop the logic of its zero bits.
    """

    def __init__(self, a: Shape, b: Shape, *, b_is_constant: bool = False) -> None:
        self._b_is_constant = b_is_constant
        self.latency = self.latency_for(a, b)
        self.dsp_blocks = self.dsp_blocks_for(a, b)
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "product": Out(product)})

    @staticmethod
    def dsp_blocks_for(a: Shape, b: Shape) -> int:
        return len(_cut(a)[1]) * len(_cut(b)[1])

    @staticmethod
    def latency_for(a: Shape, b: Shape) -> int:
        """A clock for the operands, one for the partial products, and those of the tree that adds them."""
        return 2 + ceil_log2(Multiplier.dsp_blocks_for(a, b) + _cut(a)[0] + _cut(b)[0])

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        a = registered(m, self.a, "a_held")
        b = self.b if self._b_is_constant else registered(m, self.b, "b_held")
        partials = []
        for x in _pieces(a):
            for y in _pieces(b):
                product = x.value * y.value
                # Without `keep`, `synth_ice40 -dsp` of Yosys 0.71 loses one of two products that are added.
                held = Signal(
                    product.shape(), reset_less=True, name=f"dsp_{x.shift}_{y.shift}", attrs={"keep": 1}
                )
                m.d.sync += held.eq(product)
                partials.append(Addend(held, x.shift + y.shift))

        # Each spare bit adds the other operand, or nothing. The spare bits' own product is counted once.
        a_spare, b_spare = _cut(a.shape())[0], _cut(b.shape())[0]
        for bit in range(b_spare):
            partials.append(Addend(registered_or_zero(m, a, b[bit], f"a_by_b{bit}"), bit))
        for bit in range(a_spare):
            row = registered_or_zero(m, b.shift_right(b_spare), a[bit], f"b_by_a{bit}")
            partials.append(Addend(row, bit + b_spare))
        m.d.comb += self.product.eq(adder_tree(m, partials, "sum"))
        return m

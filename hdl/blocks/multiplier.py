"""A pipelined multiplier of any width, in pieces that each fill one DSP block."""

from typing import Any

from amaranth import Const, Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.pipeline import Addend, adder_tree, delayed, registered, registered_or_zero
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


def _odd_pieces(constant: Const, cut: range) -> list[Addend]:
    """Without their low zeros: Yosys would strip those itself, and then miss the product's register."""
    pieces = []
    for piece, shift in _pieces(constant, cut):
        word = constant.value >> shift if shift == cut[-1] else Const.cast(piece).value
        if word:
            zeros = (word & -word).bit_length() - 1
            pieces.append(Addend(Const(word >> zeros), shift + zeros))
    return pieces


def _on_dsp(m: Module, x: Addend, y: Addend) -> Addend:
    name = f"dsp_{x.shift}_{y.shift}"
    product = registered(m, x.value * y.value, name)
    # A second reader keeps the next adder out of the DSP block. There `synth_ice40 -dsp` of Yosys 0.71
    # would lose the other product, or the sum's sign.
    m.d.sync += Signal(reset_less=True, name=f"{name}_reader", attrs={"keep": 1}).eq(product[0])
    return Addend(product, x.shift + y.shift)


class Multiplier(wiring.Component):
    """`product` is `a * b`, `latency` clocks later. It takes a pair every clock, and never stalls.

    Either shape may be signed or unsigned. Both sides of every DSP block are registered, so `a` and `b`
    may come through an adder, or straight from a RAM. A `constant` takes the place of `b`, with the same
    latency, and may need fewer than `dsp_blocks`.
    """

    def __init__(self, a: Shape, b: Shape, dsp_bits: int = 16, *, constant: int | None = None) -> None:
        self._cuts, self._constant = (_cut(a, dsp_bits), _cut(b, dsp_bits)), constant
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
        if self._constant is None:
            b = registered(m, self.b, "b_held")
            b_pieces = _pieces(b, b_cut)
        else:
            b = Const(self._constant, self.b.shape())
            b_pieces = _odd_pieces(b, b_cut)
        partials = [_on_dsp(m, x, y) for x in _pieces(a, a_cut) for y in b_pieces]

        # Each spare bit adds the other operand, or nothing. The spare bits' own product is counted once.
        for bit in range(b_cut.start):
            partials.append(Addend(registered_or_zero(m, a, b[bit], f"a_by_b{bit}"), bit))
        for bit in range(a_cut.start):
            row = registered_or_zero(m, b.shift_right(b_cut.start), a[bit], f"b_by_a{bit}")
            partials.append(Addend(row, bit + b_cut.start))
        if partials:
            early = self.latency - 2 - ceil_log2(len(partials))
            m.d.comb += self.product.eq(delayed(m, adder_tree(m, partials, "sum"), early, "product"))
        return m

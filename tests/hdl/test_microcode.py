"""What the compiler saves, and that the processor still gives plain Python's words in the clocks counted."""

import itertools

import numpy as np
import pytest
from amaranth.lib import data

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.core import Block
from gridfreq.hdl.microcode import Opcode, assemble
from gridfreq.model.errors import CheckFailed
from gridfreq.model.kernel import Line, Table, correlate, divide, dot, emit, narrow, wrap
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN
from gridfreq.model.kernel.tracer import trace
from gridfreq.sim.cosim import Run, cosimulate
from support.programs import Pair, interpret, pairs


def compiled(source):
    return assemble(trace(source, Pair))


def block_of(source, words, meters=1):
    takes, gives = (
        data.StructLayout(dict.fromkeys(names, WORD)) for names in ("xy", [f"w{n}" for n in range(words)])
    )
    return Block(source, Pair, takes, gives, meters=meters)


def mirrored(count, sign):
    taps = np.random.default_rng(count).integers(-(2**20), 2**20, count)
    return Table(taps + sign * taps[::-1])


class Filters:
    def __init__(self, filters, correlates=False):
        self.filters = [(mirrored(count, sign), stride) for count, sign, stride in filters]
        self.line, self.correlates = Line(max(count * stride for count, _, stride in filters) + 4), correlates

    def step(self, inputs, out):
        self.line.push(inputs.x)
        for taps, stride in self.filters:
            emit(out, narrow(dot(taps, self.line, inputs.y & 3, stride), 26))
        if self.correlates:
            emit(out, narrow(correlate(self.line, self.line, inputs.y & 1, 1, 1), 32))


@pytest.mark.parametrize("meters", [1, 2])
def test_folded_filters_equal_plain_python(meters):
    """Even and odd lengths and strides; words whose sum needs 33 bits; more samples than the circle holds."""
    kinds = list(itertools.product((16, 17), (1, -1), (1, 2, 3)))
    inputs = np.random.default_rng(1).permutation(pairs(400 if meters == 1 else 0))
    words, tags = interpret(Filters(kinds), Pair, inputs), np.ones((len(inputs), meters - 1), int)
    block = block_of(Filters(kinds), len(kinds), meters)
    assert Opcode.ANTISYMMETRIC in block.processor.microcode.opcodes
    cosimulate(block, [Run(np.hstack([inputs, tags]), np.hstack([words, tags]))])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_folded_filter_takes_half_the_clocks_and_half_the_table(sign):
    short, long = (compiled(Filters([(count, sign, 1)])) for count in (100, 300))
    assert long.clocks_per_sample - short.clocks_per_sample == 100
    assert len(long.tables) == 150


def test_a_short_filter_is_folded_only_if_the_history_is_in_two_banks_anyway():
    assert Opcode.PAIR not in compiled(Filters([(20, 1, 1)])).opcodes
    assert Opcode.SYMMETRIC in compiled(Filters([(20, 1, 1)], correlates=True)).opcodes


class Overlapping:
    """No branch is taken while y is above 0, and the longest correlation starts in one bank."""

    def __init__(self):
        self.taps, self.line, self.total = mirrored(21, 1), Line(48), 0

    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        self.line.push(x >> 4)
        share = divide(x, y, 31)
        if y > 0:
            self.total = wrap(self.total + narrow(x * y, 32))
        square = narrow(share * share, 31)
        sums = dot(self.taps, self.line, 0, 2) + correlate(self.line, self.line, 2, 9, 9)
        emit(out, square ^ self.total ^ narrow(sums + dot(self.taps, self.line), 30) ^ self.line[y & 7])


def test_the_count_of_clocks_is_reached_and_never_passed():
    inputs = np.abs(pairs(12)[-12:]) | 1
    run, block = Run(inputs, interpret(Overlapping(), Pair, inputs)), block_of(Overlapping(), 1)
    cosimulate(block, [run], "icarus")
    block.clocks_per_sample -= 1
    with pytest.raises(CheckFailed, match="waited"):
        cosimulate(block, [run], "icarus")


class Waits:
    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        share = divide(x, y, 8)
        emit(out, narrow(share * y, 8))
        emit(out, ((x | 1) ^ (y & 6)) + (x >> 3) - (y >> 2))


def test_other_work_fills_the_waits_for_the_multiplier_and_the_divider():
    code = compiled(Waits())
    assert code.clocks_per_sample == len(code.instructions) + 1  # the return to the start loses one


class Limits:
    def step(self, inputs, out):
        x = inputs.x
        emit(out, wrap(abs(x)))
        for limit in (WORD_MIN, -1, 0, 2, WORD_MAX - 1, WORD_MAX):
            emit(out, (1 if limit < x else 0) | (2 if limit >= x else 0))


def test_abs_is_one_instruction_and_constants_change_sides():
    inputs, block = pairs(0)[::14], block_of(Limits(), 7)
    code = block.processor.microcode
    assert Opcode.ABS in code.opcodes and Opcode.SUB not in code.opcodes
    assert code.constants == [0, WORD_MAX]
    cosimulate(block, [Run(inputs, interpret(Limits(), Pair, inputs), pauses=True)], "icarus")

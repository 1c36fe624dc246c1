"""The processor at the edges of its fields and memories: it gives the right words, or it refuses."""

from dataclasses import dataclass

import numpy as np
import pytest
from amaranth.lib import data

from gridfreq.boards import tools
from gridfreq.hdl import limits
from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.core import Block
from gridfreq.hdl.export import to_verilog
from gridfreq.hdl.microcode import assemble
from gridfreq.hdl.processor import Processor
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import Line, Table, correlate, dot, emit, narrow, wrap
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.program import Const, Op, Program, Var
from gridfreq.sim.cosim import Run, cosimulate
from gridfreq.sim.netlist import synthesise
from support.programs import Pair, interpret, pairs

PAIR = data.StructLayout({"x": WORD, "y": WORD})


def words(count):
    return data.StructLayout({f"word{index}": WORD for index in range(count)})


def noise(count, bits=32, seed=1):
    return np.random.default_rng(seed).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), count)


class LongSums:
    """A sum is long in the few samples that ask for it, so that the line can fill quickly."""

    def __init__(self, taps, stride, terms):
        self.taps, self.stride, self.terms = Table(noise(taps, 16)), stride, terms
        self.line = Line(max((taps - 1) * stride + 1, terms) + 1)

    def step(self, inputs, out):
        self.line.push(inputs.x)
        emit(out, narrow(dot(self.taps, self.line, 1, self.stride), 16) if inputs.y else 0)
        emit(out, narrow(correlate(self.line, self.line, 1, inputs.y, self.terms), 28) if inputs.y else 0)


@pytest.mark.parametrize(("taps", "stride", "terms"), [(4100, 1, 2), (4096, 2, 4097), (40, 127, 8192)])
def test_long_sums_take_every_term(taps, stride, terms):
    """Counts of 13 and 14 bits, and the widest stride, with every word of the line filled."""
    count = LongSums(taps, stride, terms).line.length + 600
    inputs = np.column_stack([noise(count, 24), np.zeros(count, int)])
    inputs[[10, count // 2, -500, -2, -1], 1] = [terms, terms, terms - 1, 1, terms]
    expected = interpret(LongSums(taps, stride, terms), Pair, inputs)
    assert np.array_equal(Machine(LongSums(taps, stride, terms), Pair).run(inputs), expected.ravel())
    cosimulate(Block(LongSums(taps, stride, terms), Pair, PAIR, words(2)), [Run(inputs, expected)])


class Wide:
    """Over 1024 constants and registers, and a branch over 4096 instructions."""

    def __init__(self):
        self.constants, self.total = noise(1100).tolist(), 5

    def step(self, inputs, out):
        x = inputs.x
        if inputs.y > 0:
            for constant in self.constants:
                self.total = wrap(wrap(wrap(self.total + constant) ^ x) + (self.total >> 7))
        emit(out, self.total)


class OnlyTable:
    def __init__(self):
        self.table = Table(noise(4096))

    def step(self, inputs, out):
        emit(out, self.table[inputs.x & 4095])


class Least:
    """One register, which holds 0."""

    def step(self, inputs, out):
        emit(out, 0)


@pytest.mark.parametrize("meters", [1, 2])
@pytest.mark.parametrize(("program", "count"), [(Wide, 6), (OnlyTable, 300), (Least, 5)])
def test_the_widest_and_the_least_programs(program, count, meters):
    inputs = pairs()[-count:]
    expected, tags = interpret(program(), Pair, inputs), np.ones((count, meters - 1), int)
    run = Run(np.hstack([inputs, tags]), np.hstack([expected, tags]))
    cosimulate(Block(program(), Pair, PAIR, words(1), meters=meters), [run], "icarus")


class ManyConstants:
    def __init__(self):
        self.constants = noise(1021).tolist()

    def step(self, inputs, out):
        x = inputs.x
        for constant in self.constants:
            x ^= constant
        emit(out, x)


def test_constants_in_the_last_registers_survive_ice40_synthesis():
    block, inputs = Block(ManyConstants(), Pair, PAIR, words(1)), pairs()[-2:]
    assert block.processor.microcode.registers == 1023
    run = Run(inputs, interpret(ManyConstants(), Pair, inputs))
    cosimulate(block, [run], verilog=synthesise(block, tools.ICE40))


def test_a_memory_that_is_not_used_is_left_out():
    assert "history" not in to_verilog(Processor(OnlyTable(), Pair), "top")
    assert "history" in to_verilog(Processor(LongSums(2, 1, 2), Pair), "top")


@dataclass
class Nothing:
    pass


class Silent:
    def step(self, inputs, out):
        pass


def test_a_program_with_no_input_and_no_result_is_a_processor_but_no_block():
    assert "module top(" in to_verilog(Processor(Silent(), Nothing), "top")
    with pytest.raises(DesignError, match="emits nothing"):
        Block(Silent(), Nothing, words(0), words(0))


class Sometimes:
    def step(self, inputs, out):
        emit(out, inputs.x)
        if inputs.y:
            emit(out, inputs.y)


@pytest.mark.parametrize(
    ("program", "takes", "gives", "meters", "message"),
    [
        (Least, PAIR, words(2), 1, "emits 1 words a sample, and the output payload has 2"),
        (Least, PAIR, words(0), 1, "emits 1 words a sample, and the output payload has 0"),
        (Sometimes, PAIR, words(3), 1, "emits 1 to 2 words"),
        (Sometimes, PAIR, words(2), 2, "emits 1 to 2 words"),
        (Least, data.StructLayout({"x": 8}), words(1), 1, "no field y"),
        (Least, data.StructLayout({"x": 33, "y": 1}), words(1), 1, "x has 33 bits"),
        (Least, PAIR, data.StructLayout({"meter": 4}), 2, "named meter"),
    ],
)
def test_payloads_that_do_not_suit_the_program_are_refused(program, takes, gives, meters, message):
    with pytest.raises(DesignError, match=message):
        Block(program(), Pair, takes, gives, meters=meters)


def program(*body, state=(), tables=(), history=0):
    return Program(list(body), (), list(state), list(tables), history)


@pytest.mark.parametrize(
    ("of_size", "most", "message"),
    [
        (lambda n: program(history=n), limits.MOST_HISTORY_WORDS, "words of delay line"),
        (lambda n: program(tables=[0] * n), limits.MOST_TABLE_WORDS, "words of tables"),
        (
            lambda n: program(*[Op("emit", None, [Const(0)])] * (n - 2)),
            limits.MOST_INSTRUCTIONS,
            "instructions",
        ),
        (lambda n: program(state=[Var(0) for _ in range(n - 1)]), limits.MOST_REGISTERS, "registers"),
        (lambda n: program(Op("shift_left", Var(), [Const(1), Const(n)])), 31, "shift_left takes 0 to 31"),
        (lambda n: program(Op("shift_right", Var(), [Const(1), Const(n)])), 31, "shift_right takes 0 to 31"),
        (lambda n: program(Op("narrow", Var(), [Const(n)] * 3, ("product",))), 62, "narrow takes 0 to 62"),
        (lambda n: program(Op("divide", Var(), [Const(n)] * 3)), 31, "divide takes 1 to 31"),
        (lambda n: program(Op("emit", None, [Const(n)])), 2**31 - 1, "does not fit a word"),
        (lambda n: program(Op("store", None, [Const(n)] * 2), history=512), 511, "at least one word"),
    ],
)
def test_each_limit_is_exact(of_size, most, message):
    assemble(of_size(most))
    with pytest.raises(DesignError, match=message):
        assemble(of_size(most + 1))

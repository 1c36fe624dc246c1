"""Dedicated logic from kernel programs, against those programs as plain Python."""

import re
import runpy

import pytest
from amaranth import signed
from amaranth.lib import data
from hypothesis import given
from hypothesis import strategies as st

from gridfreq.boards import tools
from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.dedicated import Logic, ranges
from gridfreq.hdl.dedicated.ranges import Range
from gridfreq.hdl.export import to_verilog
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import Line, Table, dot, emit, narrow, wrap
from gridfreq.model.kernel.words import WORD_MAX, WORD_MIN
from gridfreq.sim.cosim import Run, cosimulate
from gridfreq.sim.netlist import synthesise
from support.imports import ROOT
from support.programs import EveryBlock, EveryFormat, EveryOperation, Pair, interpret, pairs

TAKES = data.StructLayout(dict.fromkeys("xy", WORD))


def logic_and_words(program, inputs):
    words = interpret(program(), Pair, inputs)
    gives = data.StructLayout({f"word{index}": WORD for index in range(words.shape[1])})
    return Logic(program(), Pair, TAKES, gives), words


@pytest.mark.parametrize("program", [EveryBlock, EveryFormat])
def test_every_word_equals_plain_python(program):
    inputs = pairs(60)
    logic, words = logic_and_words(program, inputs)
    cosimulate(logic, [Run(inputs, words[:-2]), Run(inputs[:30], words[:30], pauses=True)], "icarus")


def test_it_survives_the_usual_ice40_flow():
    inputs = pairs(20)[::4]
    logic, words = logic_and_words(EveryFormat, inputs)
    netlist = synthesise(to_verilog(logic, "top"), tools.Family("ice40", "-dsp"))
    cosimulate(logic, [Run(inputs, words)], verilog=netlist)


def test_the_manuals_example_runs_as_hardware(tmp_path, capsys):
    page = (ROOT / "docs/kernel.md").read_text("utf-8")
    (tmp_path / "sag.py").write_text("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    runpy.run_path(str(tmp_path / "sag.py"))
    shared, dedicated = map(int, re.findall(r"(\d+) clocks a sample", capsys.readouterr().out))
    assert dedicated < shared


@st.composite
def members(draw):
    """A word, and a range that holds it."""
    words = st.one_of(st.integers(-9, 9), st.integers(WORD_MIN, WORD_MAX))
    low, value, high = sorted(draw(words) for _ in range(3))
    return value, Range(low, high)


@given(members(), members(), st.integers(0, 31))
def test_a_range_holds_every_result(left, right, bits):
    (a, one), (b, other) = left, right
    for kind, value in {"add": a + b, "sub": a - b, "and": a & b, "or": a | b, "xor": a ^ b}.items():
        assert ranges.result(kind, one, other).holds(Range.spanning(wrap(value)))
    for kind, value in {"shift_left": a << bits, "shift_right": a >> bits}.items():
        assert ranges.result(kind, one, Range.spanning(bits)).holds(Range.spanning(wrap(value)))
    for comparison, holds in {"<": a < b, ">=": a >= b, "==": a == b, "!=": a != b}.items():
        first, second = ranges.given(comparison, one, other)
        assert not holds or (first.holds(Range.spanning(a)) and second.holds(Range.spanning(b)))
        assert comparison not in ("<", "==") or ranges.verdict(comparison, one, other) in (None, holds)


class Counts:
    def __init__(self):
        self.count = 0

    def step(self, inputs, out):
        self.count += 1
        if inputs.x or self.count > 1000:
            self.count = 0
        emit(out, self.count)


def test_a_bounded_counter_is_shown_to_fit_its_field():
    assert Logic(Counts(), Pair, TAKES, data.StructLayout({"count": 10})).dsp_blocks == 0
    with pytest.raises(DesignError, match="count may be from 0 to 1000, which its 10 bits cannot hold"):
        Logic(Counts(), Pair, TAKES, data.StructLayout({"count": signed(10)}))


class EmitsSometimes:
    def step(self, inputs, out):
        if inputs.x:
            emit(out, 1)


class LongFilter:
    def __init__(self):
        self.taps, self.line = Table(range(1, 4101)), Line(4100)

    def step(self, inputs, out):
        self.line.push(inputs.x)
        emit(out, narrow(dot(self.taps, self.line), 30))


@pytest.mark.parametrize(
    ("program", "words", "message"),
    [
        (EmitsSometimes, 1, "emit as many words"),
        (LongFilter, 1, "at most 4096"),
        (EveryOperation, 37, "correlate"),
    ],
)
def test_what_it_cannot_build_is_refused(program, words, message):
    with pytest.raises(DesignError, match=message):
        Logic(program(), Pair, TAKES, data.StructLayout({f"word{index}": WORD for index in range(words)}))

"""The language as a new user meets it: where programs may stand, and what a mistake says."""

import re
import runpy
import subprocess
import sys
import textwrap
from collections import ChainMap

import numpy as np
import pytest

from gridfreq.hdl.microcode import assemble
from gridfreq.model.design import Design
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import KernelError, Line, emit, narrow
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.tracer import trace
from support.imports import ROOT
from support.programs import Pair, interpret, pairs

SCRIPT = """\
from gridfreq.model.kernel import *
VOLTS, HERTZ = SQ(4, 12, "V"), Q(24, "Hz")
class Program:
    def __init__(self):
        self.count, self.level, self.gain = 0, VOLTS(0), 0.5
        self.line, self.other, self.taps = Line(4), Line(4), Table([1, 2, 3])
    def bump(self):
        self.count += 1
        return self.count
    def again(self):
        self.again()
    @property
    def halved(self):
        return self.count >> 1
    @property
    def counted(self):
        return self.count > 3
    @property
    def longest(self):
        return sorted({self.line.length, 3})[-1]
    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        self.line.push(x)
        volts = VOLTS.from_word(x >> 16)
"""


def program_ending(lines, folder):
    path = folder / "mine.py"
    path.write_text(SCRIPT + textwrap.indent(lines, " " * 8) + "\n")
    return runpy.run_path(str(path))["Program"], path


def test_a_property_with_state_never_passes_for_a_constant(tmp_path):
    program, _ = program_ending("self.count = x\nif self.counted: emit(out, x)", tmp_path)
    with pytest.raises(KernelError, match=r"Program\.counted: self\.count > 3 is not in the language"):
        trace(program(), Pair)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("emit(out, vots)", "the name 'vots' is not defined; did you mean 'volts'?"),
        ("emit(out, self.cuont)", "Program has no attribute 'cuont'; did you mean 'count'?"),
        ("emit(out, inputs.z)", "the inputs have no field 'z'"),
        ("self.total = x", "__init__ must give its value after reset"),
        ("self.gain = x", "must start as a word or a Fixed, not 0.5"),
        ("late += 1", "late is read before it is assigned"),
        ("emit(out, self.bump(1))", "Program.bump(): too many positional arguments"),
        ("emit(out, x + self.gain)", "expected a word, not 0.5"),
        ("emit(out, x // y)", "a quotient stands only in divide()"),
        ("emit(out, x + (1 << 40))", "does not fit 32 bits"),
        ("emit(out, narrow(x, 3))", "write a lone word as x * 1"),
        ("emit(out, narrow(x * y, 63))", "from 0 to 62, not 63"),
        ("emit(out, self.line[4])", "entry 4 is read of a line that has 4"),
        ("emit(out, self.taps[-1])", "entry -1 is read of a table that has 3"),
        (
            "emit(out, narrow(dot(self.taps, self.line, x & 1, 2), 0))",
            "5 entries are read of a line that has 4",
        ),
        ("emit(out, narrow(dot(self.line, self.line), 0))", "the taps of dot() must be a Table"),
        ("emit(out, (1, 2)[x])", "only a Line or a Table can have a variable index"),
        ("for k in range(x): pass", "range() takes only constants"),
        ("print(x)", "print cannot be called in the language"),
        ("if x: return", "return stands only outside any if"),
        ("if x and self.bump(): pass", "only the first operand of a condition may assign state"),
        ("if x: line = self.line\nelse: line = self.other\nemit(out, line[0])", "line is a Line in one case"),
        ("self.level = volts + volts", "level starts as SQ(4, 12) V, and cannot hold SQ(20, 12) V"),
        ("self.level = 0", "level starts as SQ(4, 12) V, and cannot hold a plain word"),
        ("emit(out, volts + HERTZ(1))", "different units"),
        ("emit(out, volts + y)", "convert a variable with .of()"),
        ("emit(out, volts if y else 0)", "SQ(4, 12) V in one case and a plain word in the other"),
        ("emit(out, max(volts, 0))", "this max() is SQ(4, 12) V in one case"),
        ("emit(out, volts >> 1)", "for its bits use .word"),
        ("emit(out, volts * volts)", "give it a format with .round()"),
        ("emit(out, self.line[volts])", "use floor() or .word"),
    ],
)
def test_a_mistake_names_its_cause_file_and_line(lines, cause, tmp_path):
    program, path = program_ending(lines, tmp_path)
    with pytest.raises(KernelError) as caught:
        trace(program(), Pair)
    place, source = str(caught.value).splitlines()
    assert place.startswith(f"{path}:{len(path.read_text().splitlines())}: in Program.step: ")
    assert cause in place and source.strip() == lines.splitlines()[-1]


def test_a_mistake_within_a_call_names_the_caller_too(tmp_path):
    program, path = program_ending("self.again()", tmp_path)
    with pytest.raises(KernelError, match=r"mine\.py:11: in Program\.again: .*recursive") as caught:
        trace(program(), Pair)
    assert caught.value.__notes__[-1] == f"called from {path}:{len(path.read_text().splitlines())}"


@pytest.mark.parametrize(
    "lines",
    [
        "last = 0\nfor k in range(4):\n    if x >> 29 > k - 2: last = k\nemit(out, last)",
        "for k in range(3):\n    if k == 0 or x > k: last = k\nemit(out, last)",
        "both = (x, 1)\nif y < 0: both = (2, y)\nemit(out, both[0] ^ both[1])",
        "product = x * y\nx = 3\nemit(out, narrow(product - y * x, 32))",
        "emit(out, narrow(x * 1 - y * y, 31))",
        "emit(out, narrow(x * 1 + 2147483647 * -2147483648, 31))",
        "emit(out, 1 if 2 < self.bump() & 7 < 5 else 0)",
        "old = self.count\nself.count = x\nif y: self.count = old\nemit(out, old ^ self.count)",
        "emit(out, self.line[3 - self.count])\nself.count = x & 3",
        "for k, (a, b) in enumerate(zip((x, y, 3), (y, x), strict=False), 1):\n    emit(out, a ^ b ^ k)",
        "self.count = x\nemit(out, self.halved + self.longest)",
        "emit(out, max(x, y, 7) ^ min([x >> k for k in range(3)]) ^ ~y)",
    ],
)
def test_subtle_programs_equal_plain_python(lines, tmp_path):
    program, inputs = program_ending(lines, tmp_path)[0], pairs()
    expected = interpret(program(), Pair, inputs).ravel()
    np.testing.assert_array_equal(Machine(program(), Pair).run(inputs), expected)


def test_a_program_may_use_the_names_around_it():
    for gain in (3, -5):

        class Scales:
            def step(self, inputs, out):
                emit(out, narrow(inputs.x * gain, 0))  # noqa: B023

        assert Machine(Scales(), Pair).run([[7, 0]]) == [7 * gain]


def test_a_program_with_no_file_is_told_so():
    names = {}
    exec("class Typed:\n    def step(self, inputs, out): pass", names)
    with pytest.raises(KernelError, match=r"the source of Typed\.step cannot be read"):
        trace(names["Typed"](), Pair)


def test_the_manuals_example_runs_as_a_script(tmp_path):
    page = (ROOT / "docs/kernel.md").read_text("utf-8")
    program, model, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "sag.py").write_text(program + model)
    done = subprocess.run(
        [sys.executable, "sag.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert f"```\n{done.stdout}```" in page


@pytest.mark.parametrize(
    ("method", "profile", "phases", "clocks"),
    [
        ("tracker", "protection", 1, 648),
        ("tracker", "protection", 3, 679),
        ("tracker", "metering", 1, 775),
        ("tracker", "metering", 3, 806),
        ("orthogonal", "protection", 1, 745),
        ("orthogonal", "protection", 3, 962),
        ("orthogonal", "metering", 1, 905),
        ("orthogonal", "metering", 3, 1122),
        ("bfunction", "protection", 1, 719),
        ("bfunction", "protection", 3, 1040),
        ("bfunction", "metering", 1, 879),
        ("bfunction", "metering", 3, 1200),
    ],
)
def test_a_clock_that_served_version_0_1_0_still_serves(method, profile, phases, clocks):
    code = assemble(trace(MeterProgram(Design(method, phases=phases, profile=profile)), Sample))
    assert code.clocks_per_sample <= clocks


class Doubled:
    def __init__(self):
        self.line, self.names = Line(5), ChainMap({"shift": 1})

    def __getitem__(self, age):
        return self.line[age] << self.names["shift"]

    def step(self, inputs, out):
        self.line.push(inputs.x >> 1)
        emit(out, self[3])
        emit(out, self[inputs.y & 3])


def test_an_objects_own_subscript_is_traced():
    words = interpret(Doubled(), Pair, pairs())
    assert np.array_equal(Machine(Doubled(), Pair).run(pairs()), words.ravel())


class Backwards(Line):
    def __getitem__(self, age):
        return super().__getitem__(self.length - 1 - age)


def test_a_line_with_its_own_subscript_is_refused():
    source = Doubled()
    source.line = Backwards(5)
    with pytest.raises(KernelError, match="its own __getitem__"):
        trace(source, Pair)

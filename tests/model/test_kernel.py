"""The compiled program against the same source as plain Python, and what the language refuses."""

import numpy as np
import pytest

from gridfreq.model.kernel import Line, divide, emit, narrow
from gridfreq.model.kernel.builder import KernelError
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN
from gridfreq.model.kernel.tracer import trace
from support.programs import EveryBlock, EveryOperation, Pair, interpret, pairs


@pytest.mark.parametrize("program", [EveryOperation, EveryBlock])
def test_compiled_equals_plain_python(program):
    inputs = pairs(5000)  # long enough for the history to be moved back up its buffer
    np.testing.assert_array_equal(
        Machine(program(), Pair).run(inputs), interpret(program(), Pair, inputs).ravel()
    )


def test_narrow_rounds_half_up_and_saturates():
    assert [narrow(value, 2) for value in (5, 6, -6, -7)] == [1, 2, -1, -2]
    assert (narrow(1 << 40, 2), narrow(-1 << 40, 2)) == (WORD_MAX, WORD_MIN)


def test_divide_rounds_down_and_saturates():
    assert [divide(*pair, 4) for pair in ((1, 3), (3, 3), (9, 3), (-1, 3), (1, 0))] == [5, 15, 15, 0, 0]


def test_plain_python_finds_an_overflow():
    with pytest.raises(OverflowError):
        emit([], WORD_MAX + 1)


class Multiplies:
    def step(self, inputs, out):
        emit(out, inputs.x * inputs.y)


class Loops:
    def step(self, inputs, out):
        while inputs.x:
            emit(out, 1)


class PushesSometimes:
    line = Line(4)

    def step(self, inputs, out):
        if inputs.x:
            self.line.push(1)


class ReadsFirst:
    line = Line(4)

    def step(self, inputs, out):
        self.line.push(self.line[1])


class ShiftsByAVariable:
    def step(self, inputs, out):
        emit(out, inputs.x >> inputs.y)


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (Multiplies, "only in narrow"),
        (Loops, "while inputs.x"),
        (PushesSometimes, "exactly once"),
        (ReadsFirst, "after this sample's push"),
        (ShiftsByAVariable, "constant from 0 to 31"),
    ],
)
def test_what_hardware_could_not_match_is_refused(program, message):
    with pytest.raises(KernelError, match=message):
        trace(program(), Pair)

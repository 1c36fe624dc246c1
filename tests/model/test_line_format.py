"""A line's format must cover every value in it, whichever arm of a branch pushed the newest."""

import numpy as np

from gridfreq.model.kernel import SQ, Line, Q, emit
from gridfreq.model.kernel.machine import Machine
from support.programs import Pair, interpret

SMALL = SQ(4, 0)


class TwoFormats:
    def __init__(self):
        self.line = Line(2)

    def step(self, inputs, out):
        self.line.push(Q(0).from_word(inputs.x) if inputs.x > 7 else SMALL.from_word(inputs.x))
        emit(out, SMALL.of(self.line[1]))


def test_an_older_and_wider_value_still_saturates():
    inputs = np.array([[1, 0], [100, 0], [2, 0], [3, 0]], np.int32)
    assert interpret(TwoFormats(), Pair, inputs).ravel().tolist() == [0, 1, 7, 2]
    assert Machine(TwoFormats(), Pair).run(inputs).tolist() == [0, 1, 7, 2]

"""The datapath and each block that runs on it, against the program as plain Python."""

import numpy as np
import pytest
from amaranth.lib import data

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.core import Block
from gridfreq.model.errors import CheckFailed
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.kernel import narrow
from gridfreq.model.kernel.program import Const, Op, Program, Var
from gridfreq.sim.cosim import Run, cosimulate
from support.programs import EveryBlock, EveryOperation, Pair, interpret, pairs
from support.timing import Pulses, TimeProgram, pulses


def layout(names):
    return data.StructLayout(dict.fromkeys(names, WORD))


def block_and_words(program, inputs):
    words = interpret(program(), Pair, inputs)
    gives = layout(f"word{index}" for index in range(words.shape[1]))
    return Block(program(), Pair, layout("xy"), gives), words


@pytest.mark.parametrize("program", [EveryOperation, EveryBlock])
def test_every_word_equals_plain_python(program):
    inputs = pairs()
    block, words = block_and_words(program, inputs)
    cosimulate(block, [Run(inputs, words[:-5]), Run(inputs[:150], words[:150], pauses=True)])


def test_a_product_is_subtracted_exactly_in_one_clock(monkeypatch):
    x, y, result = Var(), Var(), Var()
    sums = [
        Op("narrow", result, [Const(0), x, y], ("minus_product",)),
        Op("narrow", result, [Const(32), y, x], ("minus_product",)),
        Op("narrow", result, [Const(31), x, x, x, y], ("product", "minus_product")),
    ]
    body = [Op("input", x, [Const(0)]), Op("input", y, [Const(1)])]
    body += [op for total in sums for op in (total, Op("emit", None, [result]))]
    monkeypatch.setattr("gridfreq.hdl.processor.trace", lambda *_: Program(body, ("x", "y"), [], [], 0))
    block, inputs = Block(None, Pair, layout("xy"), layout("abc")), pairs(100)
    assert block.clocks_per_sample == 3 + 2 + 4 + 3 * 4  # the loop, inputs, terms, and narrow with emit
    words = [[narrow(-x * y, 0), narrow(-x * y, 32), narrow(x * x - x * y, 31)] for x, y in inputs.tolist()]
    cosimulate(block, [Run(inputs, np.array(words))], "icarus")


def test_the_bench_sees_one_wrong_bit():
    inputs = pairs()[:3]
    block, words = block_and_words(EveryOperation, inputs)
    words[2, 5] ^= 1
    with pytest.raises(CheckFailed, match="word5 2"):
        cosimulate(block, [Run(inputs, words)], "icarus")


def test_the_bench_sees_a_late_result():
    inputs = pairs()[:3]
    block, words = block_and_words(EveryOperation, inputs)
    block.latency = block.latency * 3 // 4
    with pytest.raises(CheckFailed, match="took"):
        cosimulate(block, [Run(inputs, words)], "icarus")


def test_time_base_equals_plain_python():
    inputs = pulses([0.1, 1.1, 2.1, 2.4, 3.1], 5, 50, trim=-999)[:8400]
    words = interpret(TimeProgram(), Pulses, inputs)
    assert set(words[:, 0]) == set(Lock)
    cosimulate(Block(TimeProgram(), Pulses, layout(vars(Pulses())), layout("abcd")), [Run(inputs, words)])

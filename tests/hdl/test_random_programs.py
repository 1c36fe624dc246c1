"""Random programs give the same words as plain Python, as the model and as both kinds of hardware.

For a longer run, set GRIDFREQ_PROGRAMS to a number of programs. A failure prints the program's text.
"""

import itertools
import os

import numpy as np
import pytest
from amaranth.lib import data

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.core import Block
from gridfreq.hdl.dedicated import Logic
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN
from gridfreq.sim.cosim import Run, cosimulate
from support.programs import EDGES, interpret
from support.random_programs import RandomProgram

PROGRAMS = int(os.environ.get("GRIDFREQ_PROGRAMS", 20))
CLOCKS = 12_000
"""For each program in hardware. Icarus needs no build, and would show an unknown bit."""


def rows(random, count, fields):
    """Words of every size, a third of them at an edge."""
    shape = count, fields
    words = random.integers(WORD_MIN, WORD_MAX, shape) >> random.integers(0, 31, shape)
    return np.where(random.random(shape) < 0.33, random.choice(EDGES, shape), words).astype(np.int32)


def layout(names):
    return data.StructLayout(dict.fromkeys(names, WORD))


def loaded(seed, folder):
    program = RandomProgram(seed)
    print(program.text)
    return program, program.load(folder), np.random.default_rng(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3 * PROGRAMS))
def test_the_model_equals_plain_python(seed, tmp_path):
    program, module, random = loaded(seed, tmp_path)
    inputs = rows(random, 1100, len(program.inputs))
    expected = interpret(module.Program(), module.Inputs, inputs)
    machine = Machine(module.Program(), module.Inputs)
    words = np.concatenate([machine.run(part) for part in np.split(inputs, [1, 1, 100])])
    np.testing.assert_array_equal(words.reshape(-1, program.emits), expected)


@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_hardware_equals_plain_python(seed, tmp_path):
    program, module, random = loaded(seed, tmp_path)
    meters = int(random.choice([1, 1, 1, 2, 3, 5]))
    gives = layout(f"word{index}" for index in range(program.emits))
    block = Block(module.Program(), module.Inputs, layout(program.inputs), gives, meters=meters)

    def run(count, unanswered=0, pauses=False):
        inputs, tags = rows(random, count, len(program.inputs)), random.integers(0, meters, count)
        words = np.zeros((count, program.emits), int)
        for meter in set(tags):
            words[tags == meter] = interpret(module.Program(), module.Inputs, inputs[tags == meter])
        if meters > 1:
            inputs, words = np.column_stack([inputs, tags]), np.column_stack([words, tags])
        return Run(inputs, words[: count - unanswered], pauses)

    count = min(max(CLOCKS // block.clocks_per_sample, 12), 600)
    cosimulate(block, [run(count, unanswered=1), run(count // 12 + 2, pauses=True)], "icarus")


def suits_dedicated_logic(seed):
    """It has no `correlate`, and a long filter would pass its limit of clocks."""
    text = RandomProgram(seed).text
    return "correlate(" not in text and max(map(len, text.splitlines())) < 3000


@pytest.mark.parametrize(
    "seed", [*itertools.islice(filter(suits_dedicated_logic, itertools.count()), PROGRAMS)]
)
def test_dedicated_logic_equals_plain_python(seed, tmp_path):
    program, module, random = loaded(seed, tmp_path)
    gives = layout(f"word{index}" for index in range(program.emits))
    logic = Logic(module.Program(), module.Inputs, layout(program.inputs), gives)

    def run(count, unanswered=0, pauses=False):
        inputs = rows(random, count, len(program.inputs))
        return Run(inputs, interpret(module.Program(), module.Inputs, inputs)[: count - unanswered], pauses)

    count = min(max(CLOCKS // 4 // logic.clocks_per_sample, 12), 300)
    cosimulate(logic, [run(count, unanswered=1), run(count // 12 + 2, pauses=True)], "icarus")

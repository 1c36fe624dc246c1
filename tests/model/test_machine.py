"""The compiled model: its two functions, its buffers, and the cache of its object code."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import (
    Line,
    Table,
    cache,
    correlate,
    dot,
    emit,
    lowering,
    machine,
    narrow,
    native,
    wrap,
)
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.tracer import trace
from support.programs import EveryBlock, EveryOperation, Pair, interpret, pairs


@pytest.fixture(params=["general", "tailored"])
def either_function(request, monkeypatch):
    if request.param == "tailored":
        monkeypatch.setattr(machine, "TAILORED_AFTER", 0)


def assert_equals_plain_python(make, inputs):
    np.testing.assert_array_equal(Machine(make(), Pair).run(inputs), interpret(make(), Pair, inputs).ravel())


@pytest.mark.parametrize("program", [EveryOperation, EveryBlock])
def test_the_tailored_function_equals_plain_python(program, monkeypatch):
    monkeypatch.setattr(machine, "TAILORED_AFTER", 0)
    assert_equals_plain_python(program, pairs())


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_changing_to_the_tailored_function_changes_no_word(method, profile, monkeypatch):
    design = Design(method, phases=3, profile=profile)
    turns = 50.3 * np.arange(9000)[:, None] / design.sample_rate_hz - np.arange(3) / 3
    noise = np.random.default_rng(2).integers(-9999, 9999, turns.shape)
    inputs = Engine(design).inputs((7e6 * np.cos(2 * np.pi * turns)).astype(int) + noise)
    changing = Machine(MeterProgram(design), Sample)
    expected = changing.copy().run(inputs)
    first = changing.run(inputs[:3000])
    monkeypatch.setattr(machine, "TAILORED_AFTER", 0)
    np.testing.assert_array_equal(np.append(first, changing.run(inputs[3000:])), expected)


class Sums:
    def __init__(self, counts=(1, 2, 16, 17, 18, 33, 49), strides=(1, 2, 5, 6)):
        random = np.random.default_rng(3)
        self.filters = [Table(random.integers(-(2**23), 2**23, count)) for count in counts]
        self.filters += [Table([5, -7, 0, 7, 5]), Table(range(129))]
        self.strides = strides
        self.line = Line(129 * max(strides) + 70)

    def step(self, inputs, out):
        self.line.push(inputs.x >> 3)
        for taps in self.filters:
            for stride in self.strides:
                emit(out, narrow(dot(taps, self.line, inputs.y & 3, stride), 26))
        emit(out, narrow(correlate(self.line, self.line, inputs.x & 3, (inputs.y & 63) + 1, 64), 33))


def test_sums_of_every_length_about_a_block(either_function):
    assert_equals_plain_python(Sums, pairs(700))


class Strays:
    def __init__(self):
        self.table, self.line, self.count = Table([1, 2, 3]), Line(255), 0

    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        self.line.push(x)
        self.count += 1
        emit(out, self.count)
        emit(out, self.line[0])
        emit(out, self.table[x] ^ self.line[y] ^ self.line[x + 2_000_000_000] ^ self.table[y - 2_000_000_000])
        emit(out, narrow(dot(self.table, self.line, x) + dot(self.table, self.line, y, 127), 0))
        emit(out, narrow(correlate(self.line, self.line, x, y, 5), 0))


def test_a_stray_index_harms_nothing_else(either_function):
    inputs = pairs(9000)
    words = Machine(Strays(), Pair).run(inputs).reshape(len(inputs), -1)
    np.testing.assert_array_equal(words[:, 0], np.arange(len(inputs)) + 1)
    np.testing.assert_array_equal(words[:, 1], inputs[:, 0])
    # Words from outside the buffers would differ between two machines.
    np.testing.assert_array_equal(Machine(Strays(), Pair).run(inputs), words.ravel())


class OddIndices:
    """Plain Python accepts every one of them."""

    def __init__(self, length):
        self.table, self.line, self.last = Table(range(length)), Line(length), length - 1

    def step(self, inputs, out):
        self.line.push(inputs.x)
        small = inputs.y & 3
        far, back = small + 1_000_000_000, small - self.last
        emit(out, self.table[far - 1_000_000_000])
        emit(out, self.line[back + self.last])
        emit(out, self.table[self.last - small])
        emit(out, self.line[self.last - small])
        emit(out, 1 if 0 <= inputs.x < 4 and self.table[inputs.x] else 0)


@pytest.mark.parametrize("length", [4, 16383, 16384, 70000])
def test_indices_reach_both_ends_of_any_memory(length):
    assert_equals_plain_python(lambda: OddIndices(length), pairs())


class Delays:
    def __init__(self, length):
        self.line, self.last = Line(length), length - 1

    def step(self, inputs, out):
        self.line.push(inputs.x)
        emit(out, self.line[self.last - inputs.y])


@pytest.mark.parametrize("length", [1, 4096, 4097, 70000])
def test_a_line_of_any_length_keeps_its_words(length):
    inputs = np.zeros((length + 9000, 2), np.int32)
    inputs[:, 0] = np.arange(len(inputs))
    words = Machine(Delays(length), Pair).run(inputs)
    np.testing.assert_array_equal(words, np.maximum(inputs[:, 0] - (length - 1), 0))


def test_too_long_a_line_is_refused():
    program = trace(Delays(4), Pair)
    program.history_words = lowering.MOST_WORDS + 1
    with pytest.raises(DesignError, match="delay lines hold 16777217 words; the limit is 16777216"):
        lowering.Lowering(program)


class Silent:
    def step(self, inputs, out):
        pass


def test_nothing_in_and_nothing_out():
    assert not len(Machine(Silent(), Pair).run(pairs()))
    assert not len(Machine(Delays(3), Pair).run(np.empty((0, 2), np.int32)))


@pytest.mark.parametrize("clone", [Machine.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_goes_on_alone(clone):
    inputs, original = pairs(), Machine(EveryOperation(), Pair)
    original.run(inputs)
    twin = clone(original)
    expected = original.run(inputs)
    del original
    np.testing.assert_array_equal(twin.run(inputs), expected)


class Adds:
    def __init__(self, step=1):
        self.more = step

    def step(self, inputs, out):
        emit(out, wrap(inputs.x + self.more))


class Subtracts(Adds):
    def step(self, inputs, out):
        emit(out, wrap(inputs.x - self.more))


def answer(program):
    """As a new process would find it."""
    native.load.cache_clear()
    return Machine(program, Pair).run(np.array([[10, 0]])).item()


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """An empty cache in `tmp_path`, and the list of texts compiled since."""
    texts, compile_text = [], native._compile
    monkeypatch.setattr(cache, "cache_folder", lambda topic: tmp_path)
    monkeypatch.setattr(native, "_compile", lambda text, *how: texts.append(text) or compile_text(text, *how))
    return texts


def test_programs_that_differ_only_in_numbers_are_compiled_once(compiled):
    assert (answer(Adds(1)), answer(Adds(5)), len(compiled)) == (11, 15, 1)
    assert (answer(Subtracts(5)), len(compiled)) == (5, 2)


def test_another_processor_or_llvmlite_compiles_again(compiled, monkeypatch):
    answer(Adds())
    triple, name, _ = native.processor()
    monkeypatch.setattr(native, "processor", lambda: (triple, name, ""))
    assert (answer(Adds()), len(compiled)) == (11, 2)
    monkeypatch.setattr(native.llvmlite, "__version__", "99")
    assert (answer(Adds()), len(compiled)) == (11, 3)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:32], lambda b: b[:-1], lambda b: b[:99] + b"?" + b[100:]]
)
def test_a_damaged_file_is_replaced(damage, compiled, tmp_path):
    answer(Adds())
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert (answer(Adds()), answer(Adds()), len(compiled)) == (11, 11, 2)


def test_a_file_under_another_name_is_not_run(compiled, tmp_path):
    answer(Adds()), answer(Subtracts())
    first, second = tmp_path.iterdir()
    first.write_bytes(second.read_bytes())
    assert (answer(Adds()), answer(Subtracts())) == (11, 9)


def test_a_cache_that_vanishes_does_no_harm(compiled, tmp_path):
    tmp_path.rmdir()
    assert answer(Adds()) == 11


def test_threads_may_compile_at_once(compiled, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, [Adds(), Subtracts()] * 4)) == [11, 9] * 4
    assert len(compiled) == len(list(tmp_path.iterdir())) == 2

"""Runs a program at speed, as one numba function.

Constants that come from a `Design` are passed in an array, so designs that differ only in their
numbers share one compiled function, which is kept on disk.
"""

import copy
import functools
import importlib.util
import inspect
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.kernel import vector
from gridfreq.model.kernel.cache import cache_folder, digest
from gridfreq.model.kernel.program import Block, Compare, Const, Op, Program, Test, Value, Var, constant, walk
from gridfreq.model.kernel.tracer import trace

Words = NDArray[np.int32]

_SLACK = 4096
"""Samples for which the history can slide down its buffer before it is moved back up."""
_LONGEST_FILLED_STRIDE = 5
"""Up to here, a strided filter is quicker as a full one with zeros between its taps."""

# Masking an index shows the compiler that it is not negative, which saves a test at every access.
_MODULE = """\
from numba import njit
from gridfreq.model.kernel.vector import dot, saturate, strided

@njit(_nrt=False, error_model="numpy", inline="always")
def divide(top, bottom, bits):
    return min(((top & 0x7FFFFFFF) << bits) // bottom, (1 << bits) - 1) if top > 0 and bottom > 0 else 0

@njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def run(inputs, out, state, k, tables, history, base):
    sent = 0
{load}
    for n in range(inputs.shape[0]):
        base -= 1
{body}
{save}
    return sent
"""

_FORMS = {
    "move": "{0}",
    "add": "{0} + {1} << 32 >> 32",
    "sub": "{0} - {1} << 32 >> 32",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "min": "min({0}, {1})",
    "max": "max({0}, {1})",
    "shift_left": "{0} << {1} << 32 >> 32",
    "shift_right": "{0} >> {1}",
    "divide": "divide({0}, {1}, {2})",
    "load": "history[base + {0} + {1} & 0xFFFFFF] + 0",
    "lookup": "tables[{0} + {1} & 0xFFFFFF] + 0",
    "input": "inputs[n, {0}] + 0",
    "store": "history[base + {1} & 0xFFFFFF] = {0}",
    "emit": "out[sent & 0x7FFFFFFF] = {0}; sent += 1",
    "product": "{0} * {1}",
    "minus_product": "-({0} * {1})",
    "dot": "dot(tables, {0}, {1}, history, base + {2} + {3})",
    "strided": "strided(tables, {0}, {1}, history, base + {2} + {3}, {4})",
    "correlate": "dot(history, base + {0}, {1}, history, base + {2} + {3})",
}


class _Writer:
    """The text of the function, and the constants that it reads."""

    def __init__(self, program: Program) -> None:
        self.constants: list[int] = []
        self.tables = list(program.tables)
        self._names = {word: f"s{index}" for index, word in enumerate(program.state)}
        saved = range(len(program.state))
        self.text = _MODULE.format(
            load="\n".join(f"    s{index} = state[{index}]" for index in saved),
            body="\n".join(self._block(program.body, " " * 8)),
            save="\n".join(f"    state[{index}] = s{index}" for index in saved),
        )

    def _name(self, value: Value) -> str:
        if isinstance(value, Var):
            return self._names.setdefault(value, f"t{len(self._names)}")
        if value.literal:
            return f"({value.value})"
        self.constants.append(value.value)
        return f"k[{len(self.constants) - 1}]"

    def _form(self, kind: str, args: list[Value]) -> str:
        if kind == "dot":
            address, count, stride = (constant(args[index]) for index in (0, 1, 4))
            if stride > _LONGEST_FILLED_STRIDE:
                kind = "strided"
            elif stride > 1:
                filled = [0] * ((count - 1) * stride + 1)
                filled[::stride] = self.tables[address : address + count]
                args = [Const(len(self.tables)), Const(len(filled)), *args[2:]]
                self.tables += filled
        return _FORMS[kind].format(*map(self._name, args))

    def _expression(self, op: Op) -> str:
        if op.kind != "narrow":
            return self._form(op.kind, op.args)
        shift = op.args[0]
        assert isinstance(shift, Const)
        half = self._name(Const(1 << shift.value >> 1, shift.literal))
        total = " + ".join(self._form(kind, args) for kind, args in op.each_term())
        return f"saturate({total} + {half} >> {self._name(shift)})"

    def _test(self, test: Test) -> str:
        if isinstance(test, Compare):
            return "(" + f" {test.kind} ".join(map(self._name, test.args)) + ")"
        return "(" + (" & " if test.kind == "and" else " | ").join(map(self._test, test.parts)) + ")"

    def _block(self, block: Block, indent: str) -> Iterator[str]:
        if not block:
            yield f"{indent}pass"
        for item in block:
            if isinstance(item, Op):
                yield indent + (f"{self._name(item.dest)} = " if item.dest else "") + self._expression(item)
                continue
            yield f"{indent}if {self._test(item.test)}:"
            yield from self._block(item.then, indent + "    ")
            if item.otherwise:
                yield f"{indent}else:"
                yield from self._block(item.otherwise, indent + "    ")


@functools.cache
def _load(text: str) -> Any:
    """numba caches only functions that stand in a file, so the text becomes one, named by its content."""
    name = f"gridfreq_kernel_{digest(text, inspect.getsource(vector))}"
    path = cache_folder("kernels") / f"{name}.py"
    if not path.exists():
        if sys.stderr is not None and sys.stderr.isatty():
            print("Compiling the model (once for each kind of engine)...", file=sys.stderr)
        scratch = path.with_suffix(f".{os.getpid()}.tmp")
        scratch.write_text(text)
        scratch.replace(path)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.run


class Machine:
    """A program and its state. `source` gives the state to start from, and is not changed."""

    def __init__(self, source: Any, inputs: type) -> None:
        program = trace(source, inputs)
        writer = _Writer(program)
        self._run = _load(writer.text)
        self._inputs = len(program.inputs)
        self._most_words = sum(item.kind == "emit" for item in walk(program.body))
        self._constants = np.array(writer.constants, np.int64)
        self._tables = np.array(writer.tables + [0] * vector.LANES, np.int32)
        self._state = np.array([word.initial for word in program.state], np.int64)
        self._history = np.zeros(_SLACK + program.history_words + vector.LANES, np.int32)
        self._base = _SLACK

    def copy(self) -> "Machine":
        """A machine in the same state, which goes on independently. Much quicker than tracing again."""
        twin = copy.copy(self)
        twin._state, twin._history = self._state.copy(), self._history.copy()
        return twin

    def run(self, inputs: Words) -> Words:
        """Step once for each row of `inputs`. Returns every word emitted, end to end."""
        inputs = np.require(inputs, np.int32, ["C", "W", "A"])
        if inputs.ndim != 2 or inputs.shape[1] != self._inputs:
            raise ValueError(f"expected {self._inputs} words a sample, not an array of shape {inputs.shape}")
        out = np.empty(len(inputs) * self._most_words, np.int32)
        sent = 0
        while len(inputs):
            if self._base == 0:
                self._history[_SLACK:] = self._history[:-_SLACK]
                self._base = _SLACK
            part, inputs = inputs[: self._base], inputs[self._base :]
            memories = self._state, self._constants, self._tables, self._history
            sent += self._run(part, out[sent:], *memories, self._base)
            self._base -= len(part)
        return out[:sent]

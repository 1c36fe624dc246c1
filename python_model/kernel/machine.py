"""Runs a program at speed, as one function of machine code."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.kernel import native, vector
from gridfreq.model.kernel.lowering import Lowering
from gridfreq.model.kernel.program import Program, walk

Words = NDArray[np.int32]

_SLACK = 4096
"""Samples for which the history can slide down its buffer before it is moved back up."""
_WORD_BYTES = 4
TAILORED_AFTER = 1 << 21
"""Samples after which a program gets a function of its own, which is quicker but has to be compiled."""


class _Compiled:
    """A program's function and what that only reads, which any number of machines share."""

    def __init__(self, program: Program, tailored: bool) -> None:
        lowering = Lowering(program, tailored)
        self.history_reach, reach = lowering.history_reach, lowering.table_reach
        self._run = native.load(lowering.text, pointers=6, thorough=tailored)
        self._constants = np.array(lowering.constants, np.int64)
        self._tables = np.zeros(reach.stop - reach.first + vector.LANES, np.int32)
        # The first word goes where a block is aligned.
        start = -reach.first + (reach.first - self._tables.ctypes.data // _WORD_BYTES) % vector.LANES
        self._tables[start : start + len(lowering.tables)] = lowering.tables
        self._fixed = self._constants.ctypes.data, self._tables[start:].ctypes.data

    def run(self, inputs: Words, out: Words, state: Words, history: Words) -> int:
        arrays = inputs.ctypes.data, out.ctypes.data, state.ctypes.data
        return self._run(len(inputs), *arrays, *self._fixed, history.ctypes.data)


class _Code:
    """The function that suits the work which a machine and all its copies have been given."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._samples = 0
        self.general = _Compiled(program, tailored=False)
        self._tailored: _Compiled | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing to a deep copy or another process, which loads the function again."""
        return _Code, (self._program,)

    def for_more(self, samples: int) -> _Compiled:
        self._samples += samples
        if self._tailored is None and self._samples > TAILORED_AFTER:
            self._tailored = _Compiled(self._program, tailored=True)
        return self._tailored or self.general


class Machine:
    """A program and its state. `source` gives the state to start from, and is not changed."""

    def __init__(self, source: Any, inputs: type) -> None:
        # Imported here, since a machine made by `of` needs no tracer.
        from gridfreq.model.kernel.tracer import trace

        self._start(trace(source, inputs))

    @classmethod
    def of(cls, program: Program) -> "Machine":
        """The machine of a program that is already traced."""
        machine = cls.__new__(cls)
        machine._start(program)
        return machine

    def _start(self, program: Program) -> None:
        self._program = program
        self._code = _Code(program)
        self._most_words = sum(item.kind == "emit" for item in walk(program.body))
        self._state = np.array([word.initial for word in program.state], np.int32)
        reach = self._code.general.history_reach
        self._history = np.zeros(_SLACK + reach.stop - reach.first, np.int32)
        self._lowest = -reach.first
        """Where in the buffer the history begins when it has slid all the way down."""
        self._room = _SLACK

    def copy(self) -> "Machine":
        """A machine in the same state, which goes on independently. Much quicker than tracing again."""
        twin = copy.copy(self)
        twin._state, twin._history = self._state.copy(), self._history.copy()
        return twin

    def run(self, inputs: Words) -> Words:
        """Step once for each row of `inputs`. Returns every word emitted, end to end."""
        inputs, width = np.require(inputs, np.int32, ["C", "A"]), len(self._program.inputs)
        if inputs.ndim != 2 or inputs.shape[1] != width:
            raise ValueError(f"expected {width} words a sample, not an array of shape {inputs.shape}")
        out = np.empty(len(inputs) * self._most_words, np.int32)
        history, words = self._history[self._lowest :], self._program.history_words
        compiled, sent = self._code.for_more(len(inputs)), 0
        while len(inputs):
            if self._room == 0:
                history[_SLACK : _SLACK + words] = history[:words]
                self._room = _SLACK
            part, inputs = inputs[: self._room], inputs[self._room :]
            sent += compiled.run(part, out[sent:], self._state, history[self._room :])
            self._room -= len(part)
        return out[:sent]

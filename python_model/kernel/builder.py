"""Collects the operations of a program and lays out its state, tables and delay lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gridfreq.model.kernel.fixed import Format
from gridfreq.model.kernel.primitives import Line, Table, split
from gridfreq.model.kernel.program import Block, Branch, Const, Op, Test, Value, Var, negate
from gridfreq.model.kernel.words import KernelError, word


@dataclass(frozen=True)
class Pushed:
    """A delay line that has had this sample's push."""

    offset: int
    newest: Value
    format: Format | None


class Builder:
    """A temporary is written once, or once in each arm of a branch, so equal operations share a result."""

    def __init__(self, assigned: set[tuple[int, str]], settled: bool) -> None:
        self.body: Block = []
        self.block = self.body
        self.assigned = assigned
        """The attributes known to be state, as (id of the owner, name)."""
        self.state: dict[tuple[int, str], Var] = {}
        self.tables: list[int] = []
        self.lines: dict[Line, Pushed] = {}
        self.history_words = 0
        self.effects = 0
        """Counts what a program does that outlasts an expression: assigning state, pushing, emitting."""
        self.uses = 0
        """Counts its reads of state and of delay lines."""
        self.doubtful = False
        self._settled = settled
        self._table_addresses: dict[tuple[int, ...], int] = {}
        self._known: dict[Any, Value] = {}
        """At this point of the program: the result of each operation, and the value of each word of state."""

    def doubt(self, mistake: str) -> None:
        """A mistake in a constant. It is none if that turns out to be state, so it waits until `settled`."""
        self.doubtful = True
        if self._settled:
            raise KernelError(mistake)

    def add(self, kind: str, dest: Var | None, *args: Value, **details: Any) -> None:
        for arg in args:
            if isinstance(arg, Const):
                word(arg.value)
        self.block.append(Op(kind, dest, list(args), **details))

    def compute(self, kind: str, *args: Value, terms: tuple[str, ...] = ()) -> Value:
        key = kind, args, terms
        if key not in self._known:
            self._known[key] = result = Var()
            self.add(kind, result, *args, terms=terms)
        return self._known[key]

    def read(self, kind: str, index: Value, more: int, within: range) -> Value:
        """A `load` or a `lookup` of the entry `index + more`."""
        key = kind, index, more, within
        if key not in self._known:
            self._known[key] = result = Var()
            self.add(kind, result, index, Const(within.start + more), within=within)
        return self._known[key]

    def branch(self, test: Test) -> Branch:
        self.block.append(branch := Branch(test))
        return branch

    @contextmanager
    def inside(self, arm: Block) -> Iterator[None]:
        """Trace one arm of a branch. What it works out is not known after it."""
        outer, known, self.block = self.block, self._known, arm
        self._known = dict(known)
        yield
        self.block, self._known = outer, known

    def join(self, branch: Branch, choices: list[tuple[Value, Value]]) -> list[Var]:
        """End a branch. Returns a variable for each choice, with the value from the arm that ran."""
        for arm in (branch.then, branch.otherwise):
            self._forget(arm)
        if not branch.then and branch.otherwise:
            branch.test, branch.then, branch.otherwise = negate(branch.test), branch.otherwise, []
            choices = [(second, first) for first, second in choices]
        # A value that needs no work is set before the branch, which saves the jump over an arm.
        before = not branch.otherwise
        results = [Var() for _ in choices]
        for result, (first, second) in zip(results, choices, strict=True):
            for value in (first, second):
                if isinstance(value, Const):
                    word(value.value)
            branch.then.append(Op("move", result, [first]))
            if before:
                self.block.insert(len(self.block) - 1, Op("move", result, [second]))
            else:
                branch.otherwise.append(Op("move", result, [second]))
        return results

    def _forget(self, block: Block) -> None:
        for item in block:
            if isinstance(item, Branch):
                self._forget(item.then + item.otherwise)
            else:
                self._known.pop(item.dest, None)

    def _state_word(self, owner: object, name: str) -> Var:
        key = id(owner), name
        if key not in self.state:
            self.assigned.add(key)
            self.state[key] = Var(word(int(split(getattr(owner, name))[0])))
        return self.state[key]

    def read_state(self, owner: object, name: str) -> Value:
        self.uses += 1
        state = self._state_word(owner, name)
        if state not in self._known:
            self._known[state] = copy = Var()
            self.add("move", copy, state)
        return self._known[state]

    def write_state(self, owner: object, name: str, value: Value) -> None:
        state = self._state_word(owner, name)
        self.add("move", state, value)
        self._known[state] = value
        self.effects += 1

    def emit(self, value: Value) -> None:
        self.add("emit", None, value)
        self.effects += 1

    def table_address(self, table: Table) -> int:
        if not table.values:
            raise KernelError("a table needs at least one entry")
        if table.values not in self._table_addresses:
            self._table_addresses[table.values] = len(self.tables)
            self.tables += table.values
        return self._table_addresses[table.values]

    def push(self, line: Line, value: Value, format: Format | None) -> None:
        if line in self.lines or self.block is not self.body:
            raise KernelError("a line is pushed exactly once a sample, outside any if")
        if line.length < 1:
            raise KernelError("a line needs a length of at least 1")
        self.lines[line] = Pushed(self.history_words, value, format)
        self.add("store", None, value, Const(self.history_words))
        self.history_words += line.length
        self.effects += 1

    def pushed(self, line: Line) -> Pushed:
        self.uses += 1
        if line not in self.lines:
            raise KernelError("a line is read only after this sample's push")
        return self.lines[line]

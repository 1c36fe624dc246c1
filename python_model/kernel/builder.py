"""Collects the operations of a program and lays out its state, tables and delay lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridfreq.model.kernel.primitives import Line, Table, word
from gridfreq.model.kernel.program import Block, Const, Op, Value, Var


class KernelError(Exception):
    """The source is outside the kernel language."""


class Builder:
    def __init__(self, assigned: set[tuple[int, str]]) -> None:
        self.body: Block = []
        self.block = self.body
        self.assigned = assigned
        """The attributes known to be state, as (id of the owner, name)."""
        self.state: dict[tuple[int, str], Var] = {}
        self.tables: list[int] = []
        self.history_words = 0
        self._table_addresses: dict[tuple[int, ...], int] = {}
        self._line_offsets: dict[Line, int] = {}

    @contextmanager
    def inside(self, block: Block) -> Iterator[None]:
        outer, self.block = self.block, block
        yield
        self.block = outer

    def add(self, kind: str, dest: Var | None, *args: Any, terms: tuple[str, ...] = ()) -> None:
        for arg in args:
            if not isinstance(arg, Const | Var):
                raise KernelError(f"expected a word, not {arg!r}")
            if isinstance(arg, Const):
                word(arg.value)
        self.block.append(Op(kind, dest, list(args), terms))

    def compute(self, kind: str, *args: Any, terms: tuple[str, ...] = ()) -> Var:
        result = Var()
        self.add(kind, result, *args, terms=terms)
        return result

    def state_word(self, owner: object, name: str) -> Var:
        key = id(owner), name
        self.assigned.add(key)
        if key not in self.state:
            self.state[key] = Var(word(int(getattr(owner, name))))
        return self.state[key]

    def table_address(self, table: Table) -> int:
        if table.values not in self._table_addresses:
            self._table_addresses[table.values] = len(self.tables)
            self.tables += table.values
        return self._table_addresses[table.values]

    def push(self, line: Line, value: Value) -> None:
        if line in self._line_offsets or self.block is not self.body:
            raise KernelError("a line is pushed exactly once a sample, outside any if")
        self._line_offsets[line] = self.history_words
        self.add("store", None, value, Const(self.history_words))
        self.history_words += line.length

    def line_offset(self, line: Line) -> int:
        if line not in self._line_offsets:
            raise KernelError("a line is read only after this sample's push")
        return self._line_offsets[line]

"""Traces expressions. One evaluates to a `Const`, a `Var`, or any other object, which is constant."""

import ast
import inspect
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridfreq.model.kernel import primitives
from gridfreq.model.kernel.builder import Builder, KernelError
from gridfreq.model.kernel.primitives import Line, Table
from gridfreq.model.kernel.program import Branch, Compare, Const, Junction, Test, Value, Var, negate

ZERO = Const(0, literal=True)

_ARITHMETIC: dict[type, tuple[str | None, Callable[[int, int], int]]] = {
    ast.Add: ("add", operator.add),
    ast.Sub: ("sub", operator.sub),
    ast.BitAnd: ("and", operator.and_),
    ast.BitOr: ("or", operator.or_),
    ast.BitXor: ("xor", operator.xor),
    ast.LShift: ("shift_left", operator.lshift),
    ast.RShift: ("shift_right", operator.rshift),
    ast.Mult: (None, operator.mul),
    ast.FloorDiv: (None, operator.floordiv),
    ast.Pow: (None, operator.pow),
}
# The comparison that the hardware has, whether the operands swap, and the same for constants.
_COMPARISONS: dict[type, tuple[str, bool, Callable[[Any, Any], bool]]] = {
    ast.Lt: ("<", False, operator.lt),
    ast.Gt: ("<", True, operator.gt),
    ast.GtE: (">=", False, operator.ge),
    ast.LtE: (">=", True, operator.le),
    ast.Eq: ("==", False, operator.eq),
    ast.NotEq: ("!=", False, operator.ne),
    ast.Is: ("==", False, operator.is_),
    ast.IsNot: ("!=", False, operator.is_not),
}


@dataclass(frozen=True)
class Inputs:
    """Stands for the `inputs` argument of `step`."""

    names: tuple[str, ...]


def lift(value: Any, literal: bool = False) -> Any:
    return Const(int(value), literal) if isinstance(value, int) else value


def lower(value: Any) -> Any:
    return value.value if isinstance(value, Const) else value


def _constant(value: Any, low: int, high: int) -> Const:
    if not isinstance(value, Const) or not low <= value.value <= high:
        raise KernelError(f"expected a constant from {low} to {high}")
    return value


class Expressions:
    """The expressions of one call of one function."""

    def __init__(self, builder: Builder, names: dict[str, Any], module: dict[str, Any]) -> None:
        self.builder = builder
        self.names = names
        self.module = module

    def inline(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return lift(value, literal=True)
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name):
                return lift(self.module.get(name, self.module["__builtins__"].get(name)), literal=True)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Tuple(items) | ast.List(items):
                return tuple(self.value(item) for item in items)
            case ast.BinOp(left, op, right):
                return self.arithmetic(op, self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic(ast.Sub(), ZERO, self.value(operand))
            case ast.Subscript(owner, index):
                return self._subscript(self.value(owner), index)
            case ast.IfExp(test, then, otherwise):
                return self._choose(self.test(test), then, otherwise)
            case ast.Call():
                return self._call(node)
        raise KernelError(f"{ast.unparse(node)} is not in the language")

    def _attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Inputs):
            return self.builder.compute("input", Const(owner.names.index(name), literal=True))
        if (id(owner), name) in self.builder.assigned:
            return self.builder.compute("move", self.builder.state_word(owner, name))
        return lift(getattr(owner, name), literal=inspect.ismodule(owner) or inspect.isclass(owner))

    def arithmetic(self, op: ast.operator, left: Any, right: Any) -> Value:
        kind, fold = _ARITHMETIC.get(type(op), (None, None))
        if fold and isinstance(left, Const) and isinstance(right, Const):
            return Const(fold(left.value, right.value), left.literal and right.literal)
        if kind is None:
            raise KernelError("a product stands only in narrow(), and a quotient only in divide()")
        if kind.startswith("shift"):
            _constant(right, 0, 31)
        return self.builder.compute(kind, left, right)

    def _address(self, index: ast.expr, offset: int) -> tuple[Any, Const]:
        """Split an index into a variable and a constant, which the hardware adds at no cost."""
        if isinstance(index, ast.BinOp) and isinstance(index.op, ast.Add | ast.Sub):
            left, right = self.value(index.left), self.value(index.right)
            if isinstance(right, Const):
                return left, Const(offset + (right.value if isinstance(index.op, ast.Add) else -right.value))
            return self.arithmetic(index.op, left, right), Const(offset)
        return self.value(index), Const(offset)

    def _subscript(self, owner: Any, index: ast.expr) -> Any:
        if isinstance(owner, Line):
            return self.builder.compute("load", *self._address(index, self.builder.line_offset(owner)))
        if isinstance(owner, Table):
            return self.builder.compute("lookup", *self._address(index, self.builder.table_address(owner)))
        if isinstance(index, ast.Slice):
            ends = (end and lower(self.value(end)) for end in (index.lower, index.upper, index.step))
            return owner[slice(*ends)]
        return lift(owner[lower(self.value(index))])

    def _choose(self, test: Test | bool, then: ast.expr, otherwise: ast.expr) -> Any:
        if isinstance(test, bool):
            return self.value(then if test else otherwise)
        result, branch = Var(), Branch(test)
        self.builder.block.append(branch)
        for block, node in ((branch.then, then), (branch.otherwise, otherwise)):
            with self.builder.inside(block):
                self.builder.add("move", result, self.value(node))
        return result

    def test(self, node: ast.expr) -> Test | bool:
        """A condition. All its operands are evaluated first, so none may have a side effect."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.test(operand)
                return not inner if isinstance(inner, bool) else negate(inner)
            case ast.BoolOp(op, operands):
                return self._junction("and" if isinstance(op, ast.And) else "or", operands)
            case ast.Compare(left, [op], [right]):
                kind, swap, fold = _COMPARISONS[type(op)]
                pair = [self.value(left), self.value(right)]
                if not any(isinstance(side, Var) for side in pair):
                    return fold(*map(lower, pair))
                return Compare(kind, pair[::-1] if swap else pair)
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return self._junction("and", [ast.Compare(a, [op], [b]) for a, op, b in links])
        value = self.value(node)
        return Compare("!=", [value, ZERO]) if isinstance(value, Var) else bool(lower(value))

    def _junction(self, kind: str, operands: list[ast.expr]) -> Test | bool:
        parts = []
        for operand in operands:
            part = self.test(operand)
            if not isinstance(part, bool):
                parts.append(part)
            elif part == (kind == "or"):
                return part
        return Junction(kind, parts) if parts else kind == "and"

    def _arguments(self, node: ast.Call) -> tuple[list[Any], dict[str, Any]]:
        args = [self.value(arg) for arg in node.args]
        return args, {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}

    def _call(self, node: ast.Call) -> Any:
        function, builder = self.value(node.func), self.builder
        if function is primitives.narrow:
            terms = self._terms(node.args[0], negative=False)
            shift = _constant(self.value(node.args[1]), 0, 62)
            flat = [arg for _, args in terms for arg in args]
            return builder.compute("narrow", shift, *flat, terms=tuple(kind for kind, _ in terms))
        args, keywords = self._arguments(node)
        if function is primitives.wrap:
            return Const(primitives.wrap(args[0].value)) if isinstance(args[0], Const) else args[0]
        if function is primitives.divide:
            return builder.compute("divide", args[0], args[1], _constant(args[2], 1, 31))
        if function is primitives.emit:
            return builder.add("emit", None, args[1])
        if getattr(function, "__func__", None) is Line.push:
            return builder.push(function.__self__, args[0])
        if function in (min, max, abs) and any(isinstance(arg, Var) for arg in args):
            if function is abs:
                return builder.compute("max", args[0], builder.compute("sub", ZERO, args[0]))
            return builder.compute(function.__name__, *args)
        if function in (min, max, abs, len, range, zip, enumerate):
            return lift(function(*map(lower, args), **{k: lower(v) for k, v in keywords.items()}))
        return self.inline(function, args, keywords)

    def _terms(self, node: ast.expr, negative: bool) -> list[tuple[str, list[Any]]]:
        """The terms of the sum in `narrow`."""
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                return self._terms(left, negative) + self._terms(right, negative != isinstance(op, ast.Sub))
            case ast.BinOp(left, ast.Mult(), right):
                first, second = self.value(left), self.value(right)
                return [
                    ("product", [first, self.arithmetic(ast.Sub(), ZERO, second) if negative else second])
                ]
            case ast.Call() if not negative:
                function = self.value(node.func)
                if function in (primitives.dot, primitives.correlate):
                    args, keywords = self._arguments(node)
                    sum_of = self._dot if function is primitives.dot else self._correlate
                    return [(function.__name__, sum_of(*args, **keywords))]
        raise KernelError("narrow() takes a sum of products, dot() and correlate()")

    def _dot(self, taps: Table, line: Line, age: Any = ZERO, stride: Any = None) -> list[Any]:
        step = _constant(stride or Const(1, literal=True), 1, 127)
        address, offset = self.builder.table_address(taps), self.builder.line_offset(line)
        return [Const(address), Const(len(taps.values)), age, Const(offset), step]

    def _correlate(self, first: Line, second: Line, lag: Any, count: Any, most: Any) -> list[Any]:
        offsets = [Const(self.builder.line_offset(line)) for line in (first, second)]
        return [offsets[0], count, lag, offsets[1], _constant(most, 1, first.length)]

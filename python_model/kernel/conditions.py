"""Traces the test of an `if`, and joins the values that its two arms leave."""

import ast
import functools
import operator
from collections.abc import Callable
from typing import Any

from gridfreq.model.kernel import words
from gridfreq.model.kernel.builder import Builder
from gridfreq.model.kernel.fixed import Fixed, Product, align
from gridfreq.model.kernel.primitives import split, typed
from gridfreq.model.kernel.program import Branch, Compare, Const, Junction, Test, negate
from gridfreq.model.kernel.scope import Scope, Unusable, common_format
from gridfreq.model.kernel.symbols import Word, lift, lower, operand, varies
from gridfreq.model.kernel.words import KernelError

# The comparison that the hardware has, whether the operands swap, and the same for constants.
_COMPARISONS: dict[type, tuple[str | None, bool, Callable[[Any, Any], bool]]] = {
    ast.Lt: ("<", False, operator.lt),
    ast.Gt: ("<", True, operator.gt),
    ast.GtE: (">=", False, operator.ge),
    ast.LtE: (">=", True, operator.le),
    ast.Eq: ("==", False, operator.eq),
    ast.NotEq: ("!=", False, operator.ne),
    ast.Is: ("==", False, operator.is_),
    ast.IsNot: ("!=", False, operator.is_not),
    ast.In: (None, False, lambda item, items: item in items),
    ast.NotIn: (None, False, lambda item, items: item not in items),
}


class Conditions:
    """The conditions of one call of one function."""

    def __init__(self, builder: Builder, scope: Scope) -> None:
        self.builder, self.scope = builder, scope

    def value(self, node: ast.expr) -> Any:
        raise NotImplementedError

    def test(self, node: ast.expr) -> Test | bool:
        """A condition. All its operands are worked out first, so only the first may have a side effect."""
        with self.scope.at(node):
            match node:
                case ast.UnaryOp(ast.Not(), inner):
                    result = self.test(inner)
                    return not result if isinstance(result, bool) else negate(result)
                case ast.BoolOp(op, operands):
                    parts = [functools.partial(self.test, each) for each in operands]
                    return self._junction("and" if isinstance(op, ast.And) else "or", parts)
                case ast.Compare(left, ops, rights):
                    seen = [self.value(left)]
                    links = [
                        functools.partial(self._link, seen, *pair) for pair in zip(ops, rights, strict=True)
                    ]
                    return self._junction("and", links)
            value = self.value(node)
            if not varies(value) or isinstance(value, tuple):
                return bool(lower(value))
            return Compare("!=", [operand(split(value)[0]), operand(0)])

    def _link(self, seen: list[Any], op: ast.cmpop, right: ast.expr) -> Test | bool:
        seen.append(self.value(right))
        (kind, swap, fold), pair = _COMPARISONS[type(op)], tuple(seen[-2:])
        if not varies(pair) or any(each is None for each in pair):
            return fold(*lower(pair))
        if kind is None:
            raise KernelError("`in` tests only constants")
        if any(isinstance(each, Fixed | Product) for each in pair):
            pair = align(*pair)[:2]
        args = [operand(each) for each in pair]
        for arg in args:
            if isinstance(arg, Const):
                words.word(arg.value)
        return Compare(kind, args[::-1] if swap else args)

    def _junction(self, kind: str, operands: list[Any]) -> Test | bool:
        parts: list[Test] = []
        for work_out in operands:
            effects, part = self.builder.effects, work_out()
            if parts and effects != self.builder.effects:
                raise KernelError("only the first operand of a condition may assign state, push or emit")
            if not isinstance(part, bool):
                parts.append(part)
            elif part == (kind == "or"):
                return part
        return kind == "and" if not parts else parts[0] if len(parts) == 1 else Junction(kind, parts)

    def merge(self, branch: Branch, pairs: list[tuple[Any, Any]]) -> list[Any]:
        """End a branch. For each pair of values, one from each arm, gives that of the arm that ran."""
        choices: list[tuple[Any, Any]] = []

        def plan(first: Any, second: Any) -> Callable[[list[Word]], Any]:
            if first is second or (isinstance(first, float | str) and first == second):
                return lambda _: first
            if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
                parts = [plan(*pair) for pair in zip(first, second, strict=True)]
                return lambda chosen: tuple(part(chosen) for part in parts)
            shared = common_format(first, second)
            if isinstance(shared, Unusable):
                return lambda _: shared
            place = len(choices)
            choices.append((split(first)[0].value, split(second)[0].value))
            return lambda chosen: typed(chosen[place], shared)

        plans = [plan(lift(self.builder, first), lift(self.builder, second)) for first, second in pairs]
        chosen = [Word(self.builder, result) for result in self.builder.join(branch, choices)]
        return [each(chosen) for each in plans]

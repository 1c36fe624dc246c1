"""Traces expressions. One evaluates to a symbol, a `Fixed` of one, or any other object, which is constant."""

import ast
import inspect
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridfreq.model.kernel import fixed, memories, primitives, words
from gridfreq.model.kernel.conditions import Conditions
from gridfreq.model.kernel.fixed import Fixed, Format, Product
from gridfreq.model.kernel.primitives import Line, Table, split, typed
from gridfreq.model.kernel.program import Const, Test
from gridfreq.model.kernel.scope import Unusable, common_format, suggestion
from gridfreq.model.kernel.symbols import Sum, Word, lift, lower, operand, varies
from gridfreq.model.kernel.words import KernelError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}
_ON_SYMBOLS = (
    abs,
    sum,
    len,
    words.narrow,
    words.divide,
    primitives.wrap,
    primitives.clamp,
    fixed.floor,
    fixed.nearest,
    fixed.fraction,
)
_ON_SEQUENCES = (zip, enumerate, reversed, tuple, list)
_ON_CONSTANTS = (range, round, int, float, divmod, isinstance, fixed.SQ, fixed.UQ, fixed.Q)


@dataclass(frozen=True)
class Inputs:
    """Stands for the `inputs` argument of `step`."""

    names: tuple[str, ...]


def _among(function: Any, functions: tuple[Any, ...]) -> bool:
    return any(function is each for each in functions)


class Expressions(Conditions):
    """The expressions of one call of one function."""

    def inline(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Any) -> None:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Any:
        with self.scope.at(node):
            return self._value(node)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                found, literal = self.scope.look_up(name)
                return lift(self.builder, found, literal)
            case ast.Attribute(owner, name):
                return self.attribute(self.value(owner), name)
            case ast.Constant(value):
                return lift(self.builder, value, literal=True)
            case ast.BinOp(left, op, right):
                return self.arithmetic(op, self.value(left), self.value(right))
            case ast.Call(function, args, keywords) if all(keyword.arg for keyword in keywords):
                callee, given = self.value(function), self._items(args)
                return self._call(callee, given, {str(each.arg): self.value(each.value) for each in keywords})
            case ast.Tuple(items) | ast.List(items):
                return tuple(self._items(items))
            case ast.UnaryOp(ast.USub() | ast.Invert() as op, inner):
                return self.arithmetic(op, self.value(inner))
            case ast.Subscript(owner, index):
                return self._subscript(self.value(owner), index)
            case ast.IfExp(test, then, otherwise):
                return self._choose(self.test(test), then, otherwise)
            case ast.ListComp(item, [loop]) | ast.GeneratorExp(item, [loop]) if not loop.ifs:
                return self._comprehension(item, loop)
        raise KernelError(f"{ast.unparse(node)} is not in the language")

    def _items(self, nodes: list[ast.expr]) -> list[Any]:
        items: list[Any] = []
        for node in nodes:
            starred = isinstance(node, ast.Starred)
            items += self.sequence(self.value(node.value)) if starred else [self.value(node)]  # type: ignore[attr-defined]
        return items

    def sequence(self, items: Any) -> list[Any]:
        if isinstance(items, Word | Fixed | Line | Table):
            raise KernelError(f"expected a sequence that is known while tracing, not {items!r}")
        return [lift(self.builder, item) for item in items]

    def _comprehension(self, item: ast.expr, loop: ast.comprehension) -> tuple[Any, ...]:
        outer, results = self.scope.names, []
        items, self.scope.names = self.sequence(self.value(loop.iter)), dict(outer)
        for each in items:
            self.assign(loop.target, each)
            results.append(self.value(item))
        self.scope.names = outer
        return tuple(results)

    def attribute(self, owner: Any, name: str) -> Any:
        builder = self.builder
        if isinstance(owner, Inputs):
            if name not in owner.names:
                raise KernelError(f"the inputs have no field {name!r}{suggestion(name, owner.names)}")
            return Word(builder, builder.compute("input", Const(owner.names.index(name), literal=True)))
        if (id(owner), name) in builder.assigned:
            return typed(Word(builder, builder.read_state(owner, name)), split(getattr(owner, name))[1])
        described = getattr(type(owner), name, None)
        if isinstance(described, property) and not isinstance(owner, Format):
            return self._inline_or(lambda: getattr(owner, name), described.fget, owner)
        if not hasattr(owner, name):
            kind = "a plain word" if isinstance(owner, Word) else type(owner).__name__
            raise KernelError(f"{kind} has no attribute {name!r}{suggestion(name, dir(owner))}")
        return lift(builder, getattr(owner, name), literal=inspect.ismodule(owner) or inspect.isclass(owner))

    def _inline_or(self, plain: Callable[[], Any], function: Any, *args: Any) -> Any:
        """A property or a `__getitem__` that uses state must be traced. Any other may be any Python."""
        builder = self.builder
        before = builder.uses, builder.effects
        try:
            return self.inline(function, list(args), {})
        except KernelError:
            if (builder.uses, builder.effects) != before or self._names_state(function, args[0]):
                raise
        return lift(builder, plain())

    def _names_state(self, function: Any, owner: Any) -> bool:
        """Tracing may have stopped before it came to the state of the owner, or of what the owner holds."""
        holders = [owner, *getattr(owner, "__dict__", {}).values()]
        names = getattr(getattr(function, "__code__", None), "co_names", ())
        return any((id(holder), name) in self.builder.assigned for holder in holders for name in names)

    def _has_state(self, owner: Any) -> bool:
        held = getattr(owner, "__dict__", {}).items()
        return any(
            isinstance(each, Line) or (id(owner), name) in self.builder.assigned for name, each in held
        )

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        if isinstance(owner, Inputs | Fixed | Word | Line | Table):
            raise KernelError(f"{name} cannot be assigned: only an object of the program has state")
        if not hasattr(owner, name):
            raise KernelError(f"{name} is assigned, so __init__ must give its value after reset")
        (bits, given), kept = split(value), split(getattr(owner, name))[1]
        if not hasattr(split(getattr(owner, name))[0], "__index__"):
            raise KernelError(
                f"{name} is assigned, so it must start as a word or a Fixed, not {getattr(owner, name)!r}"
            )
        if not (kept.holds(given) if kept and given else kept is given):
            raise KernelError(
                f"{name} starts as {kept or 'a plain word'}, and cannot hold {given or 'a plain word'}"
            )
        self.builder.write_state(owner, name, operand(bits))

    def arithmetic(self, op: ast.AST, *operands: Any) -> Any:
        function = _OPERATORS.get(type(op))
        if function is None:
            raise KernelError(f"the operator {type(op).__name__} is not in the language")
        if all(isinstance(each, Word | float) and not varies(each) for each in operands):
            literal = all(isinstance(each, float) or each.value.literal for each in operands)
            return lift(self.builder, function(*lower(operands)), literal)
        try:
            return function(*operands)
        except TypeError:
            if any(isinstance(each, Sum | Product) for each in operands):
                raise KernelError("a product stands only in narrow(), or in a format's .round()") from None
            if any(isinstance(each, Fixed) for each in operands):
                raise KernelError("a fixed-point value has + - * and /; for its bits use .word") from None
            if all(isinstance(each, Word) for each in operands):
                raise KernelError("a quotient stands only in divide(), or in a format's .divide()") from None
            odd = next(each for each in operands if not isinstance(each, Word))
            raise KernelError(f"expected a word, not {odd!r}") from None

    def _subscript(self, owner: Any, index: ast.expr) -> Any:
        getter = getattr(type(owner), "__getitem__", None)
        if isinstance(owner, Line | Table):
            if getter not in (Line.__getitem__, Table.__getitem__):
                raise KernelError("a Line or a Table cannot have its own __getitem__: use another method")
            if not (isinstance(index, ast.BinOp) and isinstance(index.op, ast.Add | ast.Sub)):
                return memories.read(self.builder, owner, self.value(index), 0)
            left, right = self.value(index.left), self.value(index.right)
            if isinstance(lower(right), int):
                more = lower(right) if isinstance(index.op, ast.Add) else -lower(right)
                return memories.read(self.builder, owner, left, more)
            return memories.read(self.builder, owner, self.arithmetic(index.op, left, right), 0)
        if isinstance(index, ast.Slice):
            key = slice(*(end and self.value(end) for end in (index.lower, index.upper, index.step)))
        else:
            key = self.value(index)
        if inspect.isfunction(getter):
            if varies(key) or self._has_state(owner):
                return self.inline(getter, [owner, key], {})
            return self._inline_or(lambda: owner[lower(key)], getter, owner, key)
        if varies(key):
            raise KernelError("only a Line or a Table can have a variable index")
        return lift(self.builder, owner[lower(key)])

    def _choose(self, test: Test | bool, then: ast.expr, otherwise: ast.expr) -> Any:
        if isinstance(test, bool):
            return self.value(then if test else otherwise)
        branch, results = self.builder.branch(test), []
        for arm, node in ((branch.then, then), (branch.otherwise, otherwise)):
            with self.builder.inside(arm):
                results.append(self.value(node))
        (chosen,) = self.merge(branch, [(results[0], results[1])])
        if isinstance(chosen, Unusable):
            raise KernelError(f"this is {chosen.why}")
        return chosen

    def _call(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        builder, owner = self.builder, getattr(function, "__self__", function)
        if isinstance(owner, Format) or _among(function, _ON_SYMBOLS):
            return lift(builder, function(*args, **keywords), literal=function is not len)
        if function is primitives.emit:
            return builder.emit(operand(split(_emitted(*args, **keywords))[0]))
        if getattr(function, "__func__", None) is Line.push:
            return memories.push(builder, owner, *args, **keywords)
        if function is primitives.dot or function is primitives.correlate:
            return getattr(memories, function.__name__)(builder, *args, **keywords)
        if function is min or function is max:
            return self._extreme(function, args if len(args) > 1 else self.sequence(*args))
        if function is getattr and len(args) == 2:
            return self.attribute(*args)
        if function is setattr:
            return self.set_attribute(*args)
        if _among(function, _ON_SEQUENCES):
            return tuple(function(*args, **{k: lower(v) for k, v in keywords.items()}))
        if _among(function, _ON_CONSTANTS) or owner is math:
            if varies((*args, *keywords.values())):
                raise KernelError(f"{function.__name__}() takes only constants")
            return lift(builder, function(*lower(tuple(args)), **{k: lower(v) for k, v in keywords.items()}))
        return self.inline(function, args, keywords)

    def _extreme(self, function: Any, values: list[Any]) -> Any:
        if not varies(tuple(values)):
            return lift(self.builder, function(lower(tuple(values))))
        result = values[0]
        for value in values[1:]:
            # Python gives one operand back as it is, so the two must be alike.
            shared = common_format(result, value)
            if isinstance(shared, Unusable):
                raise KernelError(f"this {function.__name__}() is {shared.why}")
            pick = words.least if function is min else words.greatest
            result = typed(pick(split(result)[0], split(value)[0]), shared)
        return result


def _emitted(out: Any, value: Any) -> Any:
    return value

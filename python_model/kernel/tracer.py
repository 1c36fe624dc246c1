"""Flattens a program's `step`, and all that it calls, to a `Program`."""

import ast
import dataclasses
import functools
import inspect
from typing import Any

from gridfreq.model.kernel.builder import Builder
from gridfreq.model.kernel.expressions import Expressions, Inputs
from gridfreq.model.kernel.program import Program, walk
from gridfreq.model.kernel.scope import LocatedError, Scope
from gridfreq.model.kernel.tidy import tidy
from gridfreq.model.kernel.words import KernelError

DEEPEST_CALL = 40

_signature = functools.lru_cache(maxsize=1024)(inspect.signature)


class _Call(Expressions):
    """The statements of one inlined call."""

    def __init__(
        self, builder: Builder, function: Any, args: list[Any], keywords: dict[str, Any], depth: int
    ) -> None:
        if inspect.ismethod(function):
            function, args = function.__func__, [function.__self__, *args]
        if not inspect.isfunction(function):
            raise KernelError(f"{getattr(function, '__name__', function)} cannot be called in the language")
        if depth > DEEPEST_CALL:
            raise KernelError(f"calls are inlined, and may go {DEEPEST_CALL} deep: is this one recursive?")
        try:
            bound = _signature(function).bind(*args, **keywords)
        except TypeError as error:
            raise KernelError(f"{function.__qualname__}(): {error}") from None
        bound.apply_defaults()
        super().__init__(builder, Scope(function, bound.arguments))
        self._depth, self._entry = depth, builder.block
        self._returned = False
        self._result: Any = None

    def run(self) -> Any:
        self._block(self.scope.statements)
        return self._result

    def inline(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        call = _Call(self.builder, function, args, keywords, self._depth + 1)
        try:
            return call.run()
        except LocatedError as error:
            error.add_note(f"called from {self.scope.place()}")
            raise

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self._returned:
                return
            with self.scope.at(statement):
                self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as source):
                self.assign(target, self.value(source))
            case ast.AugAssign(target, op, source):
                self.assign(target, self.arithmetic(op, self.value(target), self.value(source)))
            case ast.If(test, then, otherwise):
                self._if(test, then, otherwise)
            case ast.For(target, items, body, []):
                for item in self.sequence(self.value(items)):
                    self.assign(target, item)
                    self._block(body)
            case ast.Return(result):
                if self.builder.block is not self._entry:
                    raise KernelError("return stands only outside any if that tests a variable")
                self._result = result and self.value(result)
                self._returned = True
            case ast.Expr(source):
                self.value(source)
            case ast.Pass():
                pass
            case _:
                raise KernelError(f"{ast.unparse(node).splitlines()[0]} is not in the language")

    def _if(self, condition: ast.expr, then: list[ast.stmt], otherwise: list[ast.stmt]) -> None:
        test = self.test(condition)
        if isinstance(test, bool):
            self._block(then if test else otherwise)
            return
        branch, before, after = self.builder.branch(test), self.scope.names, []
        for arm, statements in ((branch.then, then), (branch.otherwise, otherwise)):
            self.scope.names = dict(before)
            with self.builder.inside(arm):
                self._block(statements)
            after.append(self.scope.names)
        first, second = after
        changed = [name for name in first if name in second and first[name] is not second[name]]
        merged = self.merge(branch, [(first[name], second[name]) for name in changed])
        self.scope.names = first | second | dict(zip(changed, merged, strict=True))

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.scope.names[name] = value
            case ast.Attribute(owner, name):
                self.set_attribute(self.value(owner), name, value)
            case ast.Tuple(targets):
                items = self.sequence(value)
                if len(items) != len(targets):
                    raise KernelError(f"{len(items)} values are given to {len(targets)} names")
                for part, item in zip(targets, items, strict=True):
                    self.assign(part, item)
            case _:
                raise KernelError(f"cannot assign to {ast.unparse(target)}")


def trace(source: Any, inputs: type) -> Program:
    """The program that `source.step(inputs, out)` runs, starting from the state that `source` has now."""
    if not dataclasses.is_dataclass(inputs):
        raise KernelError(f"the inputs must be a dataclass of int fields, not {inputs!r}")
    if not hasattr(source, "step"):
        raise KernelError(f"a program needs a method step(inputs, out), and {type(source).__name__} has none")
    names = tuple(field.name for field in dataclasses.fields(inputs))
    assigned: set[tuple[int, str]] = set()

    def attempt(settled: bool) -> Builder:
        builder = Builder(assigned, settled)
        _Call(builder, source.step, [Inputs(names), None], {}, 0).run()
        return builder

    # An attribute passes for a constant until it is seen to be assigned, so trace until no more are.
    known = -1
    while known != len(assigned):
        known, builder = len(assigned), attempt(settled=False)
    if builder.doubtful:
        attempt(settled=True)
    tidy(builder.body)
    read = {arg for item in walk(builder.body) for arg in item.args}
    state = [word for word in builder.state.values() if word in read]
    return Program(builder.body, names, state, builder.tables, builder.history_words)

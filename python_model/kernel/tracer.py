"""Flattens a program's `step`, and all that it calls, to a `Program`."""

import ast
import dataclasses
import functools
import inspect
import textwrap
from collections import Counter
from typing import Any

from gridfreq.model.kernel.builder import Builder, KernelError
from gridfreq.model.kernel.expressions import Expressions, Inputs, lift
from gridfreq.model.kernel.program import Branch, Const, Program, Var, walk
from gridfreq.model.kernel.tidy import tidy


@functools.cache
def _parse(function: Any) -> tuple[list[ast.stmt], set[str]]:
    """A function's statements, and the local names that are given a value in more than one place."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    assert isinstance(definition, ast.FunctionDef)
    nodes = list(ast.walk(definition))
    counts = Counter(n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    counts.update(n.arg for n in nodes if isinstance(n, ast.arg))
    return definition.body, {name for name, count in counts.items() if count > 1}


class _Call(Expressions):
    """The statements of one inlined call."""

    def __init__(self, builder: Builder, function: Any, arguments: dict[str, Any]) -> None:
        super().__init__(builder, {}, function.__globals__)
        self._function = function
        self._statements, changing = _parse(function)
        self._variables = {name: Var() for name in sorted(changing)}
        self._entry = builder.block
        self._returned = False
        self._result: Any = None
        for name, value in arguments.items():
            self._bind(name, lift(value, literal=True))

    def run(self) -> Any:
        self._block(self._statements)
        return self._result

    def inline(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        return _inline(self.builder, function, args, keywords)

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self._returned:
                return
            try:
                self._statement(statement)
            except KernelError as error:
                line = self._function.__code__.co_firstlineno + statement.lineno - 1
                error.add_note(f"in {self._function.__qualname__}, line {line}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self.value(value))
            case ast.AugAssign(target, op, value):
                self._assign(target, self.arithmetic(op, self.value(target), self.value(value)))
            case ast.If(test, then, otherwise):
                self._if(test, then, otherwise)
            case ast.For(target, items, body, []):
                for item in self.value(items):
                    self._assign(target, item)
                    self._block(body)
            case ast.Return(value) if self.builder.block is self._entry:
                self._result = value and self.value(value)
                self._returned = True
            case ast.Expr(value):
                self.value(value)
            case ast.Pass():
                pass
            case _:
                raise KernelError(f"{ast.unparse(node).splitlines()[0]} is not in the language here")

    def _if(self, condition: ast.expr, then: list[ast.stmt], otherwise: list[ast.stmt]) -> None:
        test = self.test(condition)
        if isinstance(test, bool):
            self._block(then if test else otherwise)
            return
        branch = Branch(test)
        self.builder.block.append(branch)
        for block, statements in ((branch.then, then), (branch.otherwise, otherwise)):
            with self.builder.inside(block):
                self._block(statements)

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._bind(name, lift(value))
            case ast.Attribute(owner, name):
                self.builder.add("move", self.builder.state_word(self.value(owner), name), lift(value))
            case ast.Tuple(targets):
                for part, item in zip(targets, [self._snapshot(item) for item in value], strict=True):
                    self._assign(part, item)
            case _:
                raise KernelError(f"cannot assign to {ast.unparse(target)}")

    def _snapshot(self, value: Any) -> Any:
        return self.builder.compute("move", value) if isinstance(value, Var) else value

    def _bind(self, name: str, value: Any) -> None:
        if name in self._variables and isinstance(value, Const | Var):
            self.builder.add("move", self._variables[name], value)
            self.names[name] = self._variables[name]
        else:
            self.names[name] = self._snapshot(value)


def _inline(builder: Builder, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
    if inspect.ismethod(function):
        function, args = function.__func__, [function.__self__, *args]
    if not inspect.isfunction(function):
        raise KernelError(f"{function!r} cannot be called in the language")
    bound = inspect.signature(function).bind(*args, **keywords)
    bound.apply_defaults()
    return _Call(builder, function, bound.arguments).run()


def trace(source: Any, inputs: type) -> Program:
    """The program that `source.step(inputs, out)` runs, starting from the state that `source` has now."""
    names = tuple(field.name for field in dataclasses.fields(inputs))
    assigned: set[tuple[int, str]] = set()
    # An attribute passes for a constant until it is seen to be assigned, so trace until no more are.
    while True:
        known, builder = len(assigned), Builder(assigned)
        _inline(builder, source.step, [Inputs(names), None], {})
        if len(assigned) == known:
            break
    tidy(builder.body)
    read = {arg for item in walk(builder.body) for arg in item.args}
    state = [word for word in builder.state.values() if word in read]
    return Program(builder.body, names, state, builder.tables, builder.history_words)

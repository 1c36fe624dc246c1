"""A function as the tracer sees it: its statements, its names, and where in its file an error is."""

import ast
import builtins
import functools
import linecache
from collections.abc import Iterable
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from gridfreq.model.kernel.fixed import Fixed, Format
from gridfreq.model.kernel.symbols import Word
from gridfreq.model.kernel.words import KernelError

_MISTAKES = (KernelError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


class LocatedError(KernelError):
    """Its message starts with the file and the line."""


@dataclass(frozen=True)
class Unusable:
    """What a name holds after a branch whose arms left things in it that no word can choose between."""

    why: str


def _describe(value: Any) -> str:
    if isinstance(value, Fixed):
        return str(value.format)
    if isinstance(value, Word):
        return "a plain word"
    return repr(value) if value is None or isinstance(value, float | str) else f"a {type(value).__name__}"


def common_format(first: Any, second: Any) -> Format | Unusable | None:
    """The format of a value that may be either of two. None is that of a plain word."""
    if isinstance(first, Word) and isinstance(second, Word):
        return None
    if isinstance(first, Fixed) and isinstance(second, Fixed):
        one, other = first.format, second.format
        for format in (one, other, one.whole_word):
            if format.holds(one) and format.holds(other):
                return format
    for value in (first, second):
        if isinstance(value, Unusable):
            return value
    return Unusable(f"{_describe(first)} in one case and {_describe(second)} in the other")


def suggestion(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    near = get_close_matches(name, list(known), 1)
    return f"; did you mean {near[0]!r}?" if near else ""


@functools.lru_cache(maxsize=64)
def _definitions(text: str) -> dict[int, ast.FunctionDef]:
    """A file's functions, by the line on which Python says that each starts."""
    found, pending = {}, list[ast.AST](ast.parse(text).body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.FunctionDef):
            found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        for part in ("body", "orelse", "finalbody", "handlers", "cases"):
            pending += getattr(node, part, ())
    return found


@functools.lru_cache(maxsize=1024)
def _definition(function: Any) -> ast.FunctionDef:
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    node = _definitions(text).get(code.co_firstlineno)
    if node is None or node.name != code.co_name:
        raise KernelError(
            f"{code.co_filename}:{code.co_firstlineno}: the source of {function.__qualname__} cannot be "
            "read: a program's functions are defined with def, in a file that has not changed since"
        )
    return node


class Scope:
    """One call of a function. Within `with scope.at(node)`, a mistake is reported at that node's line."""

    def __init__(self, function: Any, arguments: dict[str, Any]) -> None:
        self._function = function
        self.statements = _definition(function).body
        self.names = arguments
        self._lines: list[int] = []

    def look_up(self, name: str) -> tuple[Any, bool]:
        """A name's value, and whether that is the same for every `Design`."""
        function, code = self._function, self._function.__code__
        if name in self.names:
            if isinstance(value := self.names[name], Unusable):
                raise KernelError(f"{name} is {value.why}")
            return value, True
        if name in code.co_varnames or name in code.co_cellvars:
            raise KernelError(f"{name} is read before it is assigned")
        if name in code.co_freevars:
            return function.__closure__[code.co_freevars.index(name)].cell_contents, False
        for names in (function.__globals__, vars(builtins)):
            if name in names:
                return names[name], True
        known = [*self.names, *function.__globals__, *vars(builtins)]
        raise KernelError(f"the name {name!r} is not defined{suggestion(name, known)}")

    def place(self) -> str:
        """The file and line that are being traced."""
        return f"{self._function.__code__.co_filename}:{self._lines[-1]}"

    def at(self, node: ast.expr | ast.stmt) -> "Scope":
        self._lines.append(node.lineno)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        line = self._lines.pop()
        if isinstance(error, _MISTAKES) and not isinstance(error, LocatedError):
            file = self._function.__code__.co_filename
            text = linecache.getline(file, line).strip()
            raise LocatedError(
                f"{file}:{line}: in {self._function.__qualname__}: {error}\n    {text}"
            ) from None

"""Removes the copies and unused results that tracing leaves, each of which would cost a clock."""

from collections import defaultdict

from gridfreq.model.kernel.program import Block, Branch, Compare, Op, Value, Var, comparisons

Path = tuple[tuple[Branch, bool], ...]
"""The branches around an item, from the outside in, and for each whether it is in the first arm."""


class _Usage:
    """Where in the program each variable is read and written. Branches only go forward."""

    def __init__(self, body: Block) -> None:
        self.items: list[Op | Compare] = []
        self._paths: list[Path] = []
        self._list(body, ())
        self.reads: dict[Value, list[int]] = defaultdict(list)
        self.writes: dict[Value, list[int]] = defaultdict(list)
        for place, item in enumerate(self.items):
            for arg in item.args:
                if isinstance(arg, Var):
                    self.reads[arg].append(place)
            if isinstance(item, Op) and item.dest is not None:
                self.writes[item.dest].append(place)

    def _list(self, block: Block, path: Path) -> None:
        for item in block:
            found = [item] if isinstance(item, Op) else list(comparisons(item.test))
            self.items += found
            self._paths += [path] * len(found)
            if isinstance(item, Branch):
                self._list(item.then, (*path, (item, True)))
                self._list(item.otherwise, (*path, (item, False)))

    def _leads_to(self, first: int, second: int) -> bool:
        """Whether one run of the program can pass the first place, and later the second."""
        if first >= second:
            return False
        for one, other in zip(self._paths[first], self._paths[second], strict=False):
            if one != other:
                return one[0] is not other[0]
        return True

    def _any_between(self, starts: list[int], places: list[int], ends: list[int]) -> bool:
        return any(
            any(self._leads_to(start, place) for start in starts)
            and any(self._leads_to(place, end) for end in ends)
            for place in places
        )

    def _rename(self, old: Var, new: Value, move: int) -> None:
        """Put `new` in the place of `old`, and forget the copy between them."""
        op = self.items[move]
        assert isinstance(op, Op) and op.dest is not None
        self.writes[op.dest].remove(move)
        if isinstance(op.args[0], Var):
            self.reads[op.args[0]].remove(move)
        for place in self.reads[old]:
            args = self.items[place].args
            args[:] = [new if arg is old else arg for arg in args]
        for place in self.writes[old]:
            self.items[place].dest = new  # type: ignore[union-attr]
        self.reads[new] += self.reads.pop(old)
        self.writes[new] += self.writes.pop(old)

    def unused(self, place: int, op: Op) -> bool:
        if op.dest is None or self.reads[op.dest]:
            return False
        self.writes[op.dest].remove(place)
        for arg in op.args:
            if isinstance(arg, Var):
                self.reads[arg].remove(place)
        return True

    def bypass(self, place: int, source: Value, copy: Var) -> bool:
        """Let the readers of a copy read its source, if that does not change in the meantime."""
        if copy.initial is not None or len(self.writes[copy]) != 1:
            return False
        if self._any_between([place], self.writes[source], self.reads[copy]):
            return False
        self._rename(copy, source, place)
        return True

    def redirect(self, place: int, source: Value, copy: Var) -> bool:
        """Let the operations that make a temporary write straight to where it is copied."""
        if not isinstance(source, Var) or source.initial is not None:
            return False
        made, path = self.writes[source], self._paths[place]
        if not all(each < place and self._paths[each][: len(path)] == path for each in made):
            return False
        others = [each for each in self.writes[copy] if each != place]
        if self._any_between(made, self.reads[copy], [place]):
            return False
        if self._any_between(made, others, self.reads[source]):
            return False
        self._rename(source, copy, place)
        return True


def _without(block: Block, needless: set[Op]) -> Block:
    kept: Block = []
    for item in block:
        if isinstance(item, Branch):
            item.then, item.otherwise = _without(item.then, needless), _without(item.otherwise, needless)
            if item.then or item.otherwise:
                kept.append(item)
        elif item not in needless:
            kept.append(item)
    return kept


def tidy(body: Block) -> None:
    """Simplify in place until nothing more can go."""
    size = None
    while size != (size := len((usage := _Usage(body)).items)):
        ops = [(place, item) for place, item in enumerate(usage.items) if isinstance(item, Op)]
        needless = {op for place, op in reversed(ops) if usage.unused(place, op)}
        for remove in (usage.bypass, usage.redirect):
            for place, op in ops:
                copies = op.kind == "move" and op not in needless
                if copies and op.dest and (op.dest is op.args[0] or remove(place, op.args[0], op.dest)):
                    needless.add(op)
        body[:] = _without(body, needless)

"""Removes the copies and unused results that inlining leaves, each of which would cost a clock."""

from collections import defaultdict

from gridfreq.model.kernel.program import Block, Branch, Op, Value, Var, walk


class _Usage:
    """Where in the program each variable is read and written. Branches only go forward."""

    def __init__(self, body: Block) -> None:
        self.items = list(walk(body))
        self.place = {item: place for place, item in enumerate(self.items)}
        self.reads: dict[Value, list[int]] = defaultdict(list)
        self.writes: dict[Value, list[int]] = defaultdict(list)
        for place, item in enumerate(self.items):
            for arg in item.args:
                self.reads[arg].append(place)
            if isinstance(item, Op) and item.dest is not None:
                self.writes[item.dest].append(place)

    def written_once(self, value: Value | None) -> bool:
        return isinstance(value, Var) and value.initial is None and len(self.writes[value]) == 1

    def unused(self, op: Op) -> bool:
        return op.dest is not None and not self.reads[op.dest]

    def redirect(self, previous: Op | Branch, move: Op) -> bool:
        """Let the operation before a copy write to the copy's destination."""
        source = move.args[0]
        if not (isinstance(previous, Op) and previous.dest is source and self.written_once(source)):
            return False
        if len(self.reads[source]) != 1:
            return False
        previous.dest = move.dest
        return True

    def bypass(self, move: Op) -> bool:
        """Let the readers of a copy read its source, if that does not change in the meantime."""
        source, copy = move.args[0], move.dest
        if copy is None or not self.written_once(copy):
            return False
        readers = self.reads[copy]
        if any(self.place[move] < place < max(readers) for place in self.writes[source]):
            return False
        for place in readers:
            args = self.items[place].args
            args[:] = [source if arg is copy else arg for arg in args]
        self.reads[source] += readers
        return True


def _sweep(block: Block, usage: _Usage, redirecting: bool) -> None:
    kept: Block = []
    for item in block:
        if isinstance(item, Branch):
            _sweep(item.then, usage, redirecting)
            _sweep(item.otherwise, usage, redirecting)
            needless = not item.then and not item.otherwise
        elif redirecting:
            needless = item.kind == "move" and bool(kept) and usage.redirect(kept[-1], item)
        else:
            needless = usage.unused(item) or (item.kind == "move" and usage.bypass(item))
        if not needless:
            kept.append(item)
    block[:] = kept


def tidy(body: Block) -> None:
    """Simplify in place until nothing more can go."""
    size = None
    while size != (size := sum(1 for _ in walk(body))):
        for redirecting in (False, True):
            _sweep(body, _Usage(body), redirecting)

"""Gives each node of a graph its clock.

Adders, comparators and selectors are built once for each use, with registers between them. Products,
quotients and the memories each have one unit, for which the operations on the longest path go first.
"""

from dataclasses import dataclass, field

from gridfreq.hdl.dedicated.dataflow import Graph, Node
from gridfreq.model.errors import DesignError

MOST_CLOCKS = 4096
HALF_BITS = 16
"""A factor of more than `HALF_BITS + 1` bits is multiplied in two halves, so the multiplier is narrow."""
READ_CLOCKS = 2
"""From choosing an address to having the word."""
MULTIPLY_CLOCKS = 2
"""From choosing two factors to adding their product."""

# Delays through logic, in units of about a LUT and its wire. A unit's is that of choosing its operands.
_DELAYS = {"add": 3, "sub": 3, "<": 3, "==": 2, "select": 1, "and": 1, "or": 1, "xor": 1}
_UNIT_DELAYS = {"narrow": 4, "divide": 2, "load": 4, "lookup": 4, "store": 2}
_CLOCK_DELAY = 8


@dataclass(frozen=True)
class Pass:
    """One clock of the multiplier: `wide` times a part of `split`."""

    wide: Node
    split: Node
    part: str
    """`whole`, `low` or `high`."""
    negative: bool
    offset: int | None
    """If not None, the wide factor is the history's word at `wide + offset`."""


def _parts(factor: Node) -> list[str]:
    if factor.range.signed_width <= HALF_BITS + 1:
        return ["whole"] if factor.range.low or factor.range.high else []
    has_low = factor.kind != "constant" or factor.number % 2**HALF_BITS
    return ["low", "high"] if has_low else ["high"]


def passes(node: Node) -> list[Pass]:
    """Of a `narrow`."""
    found = []
    for term in node.terms:
        wide, split = node.args[term.left], node.args[term.right]
        if term.line is None:
            split, wide = sorted((split, wide), key=lambda n: (len(_parts(n)), n.kind != "constant"))
        offset = term.offset if term.line else None
        found += [Pass(wide, split, part, term.negative, offset) for part in _parts(split)]
    return found


def divider_clocks(node: Node) -> int:
    """It finds two bits a clock."""
    return (node.number + 1) // 2


def _demands(node: Node) -> tuple[list[tuple[str, int]], int]:
    """The units that a node takes, each at a clock from its start, and the clocks until it is ready."""
    match node.kind:
        case "narrow":
            each = passes(node)
            lead = READ_CLOCKS if any(one.offset is not None for one in each) else 0
            taken = [("history", clock) for clock, one in enumerate(each) if one.offset is not None]
            # One clock more, in which the accumulator is read and set for the next sum.
            taken += [("multiplier", lead + clock) for clock in range(len(each) + 1)]
            return taken, lead + len(each) + MULTIPLY_CLOCKS + 1
        case "divide":
            return [("divider", clock) for clock in range(divider_clocks(node) + 1)], divider_clocks(node) + 3
        case "load" | "lookup":
            return [("history" if node.kind == "load" else "tables", 0)], READ_CLOCKS + 1
        case "store":
            return [("history", 0)], 1
    return [], int(node.kind == "register")


def _insert_registers(graph: Graph) -> None:
    """A value keeps still once it is ready, so its register needs no enable, and no twin on other paths."""
    delays: dict[Node, int] = {}
    registers: dict[Node, Node] = {}
    for node in graph.nodes():
        own = _DELAYS.get(node.kind) or _UNIT_DELAYS.get(node.kind, 0)
        for place, arg in enumerate(node.args):
            if delays.get(arg, 0) + own > _CLOCK_DELAY:
                node.args[place] = registers.setdefault(arg, Node("register", arg.range, [arg]))
        if node.kind not in _UNIT_DELAYS:
            delays[node] = own + max((delays.get(arg, 0) for arg in node.args), default=0)


@dataclass
class Schedule:
    """Clocks count from 0, the first in which the inputs are held."""

    nodes: list[Node]
    start: dict[Node, int] = field(default_factory=dict)
    ready: dict[Node, int] = field(default_factory=dict)
    """The first clock in which the node's signal is right."""

    @property
    def last_clock(self) -> int:
        """In this one the results and the next state are taken."""
        return max([1, *self.ready.values()])

    def of_kind(self, *kinds: str) -> list[Node]:
        return [node for node in self.nodes if node.kind in kinds]


def schedule(graph: Graph) -> Schedule:
    """Adds `register` nodes to the graph."""
    _insert_registers(graph)
    plan = Schedule(graph.nodes())
    demands = {node: _demands(node) for node in plan.nodes}
    for unit in ("multiplier", "divider", "history", "tables"):
        _check_length(sum(name == unit for taken, _ in demands.values() for name, _ in taken))
    remaining = {node: clocks for node, (_, clocks) in demands.items()}
    for node in reversed(plan.nodes):
        for arg in node.args:
            remaining[arg] = max(remaining[arg], demands[arg][1] + remaining[node])

    busy: set[tuple[str, int]] = set()
    # The sort is stable, so a node still follows its arguments.
    for node in sorted(plan.nodes, key=lambda node: -remaining[node]):
        (taken, clocks), start = demands[node], max((plan.ready[arg] for arg in node.args), default=0)
        while any((unit, start + clock) in busy for unit, clock in taken):
            start += 1
        busy.update((unit, start + clock) for unit, clock in taken)
        plan.start[node], plan.ready[node] = start, start + clocks
    _check_length(plan.last_clock + 1)
    return plan


def _check_length(clocks: int) -> None:
    if clocks > MOST_CLOCKS:
        raise DesignError(
            f"the program takes {clocks} clocks or more, and dedicated logic has at most {MOST_CLOCKS}: "
            "put long filters in blocks, or use the shared processor"
        )

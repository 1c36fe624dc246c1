"""Orders a block's instructions, so that others run while the multiplier or the divider is at work."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from gridfreq.hdl.microcode.opcodes import Code, Opcode, Pending, longest_path

_LOOK_AHEAD = 200
"""Steps. Further ones would fill more waits, but their results would hold registers for longer."""


@dataclass(eq=False)
class Step:
    """The instructions of one operation, or of a whole `if`."""

    code: Code
    reads: set[Hashable]
    writes: set[Hashable]
    """Variables, delay lines, and the output."""
    units: set[Opcode] = field(default_factory=set)
    """Those that it needs to itself, each named by the instruction that takes its result."""
    collect: Pending | None = None
    """Takes the result of the unit that `code` starts, which needs `wait` clocks more."""
    wait: int = 0


def _predecessors(steps: list[Step]) -> dict[Step, set[Step]]:
    """For each step, those that must have ended before it begins."""
    writer: dict[Hashable, Step] = {}
    readers: dict[Hashable, list[Step]] = defaultdict(list)
    before = {}
    for step in steps:
        before[step] = {writer[place] for place in step.reads | step.writes if place in writer}
        for place in step.writes:
            before[step].update(readers.pop(place, ()))
            writer[place] = step
        for place in step.reads - step.writes:
            readers[place].append(step)
    return before


def order(steps: list[Step]) -> Code:
    """The source's order, but that a later step goes first while the next one would have to wait.

    Time is counted as if every step took its longest. A step that is quicker leaves more to wait, but
    ends no later, so the longest path stays the worst case.
    """
    before, waiting, ended = _predecessors(steps), steps[::-1], set[Step]()
    running: dict[Opcode, tuple[int, Step, Pending]] = {}
    code: Code = []
    now = 0
    while waiting or running:
        due = min(running, key=lambda unit: running[unit][0], default=None)
        near = range(len(waiting) - 1, max(len(waiting) - _LOOK_AHEAD, 0) - 1, -1)
        free = (n for n in near if before[waiting[n]] <= ended and waiting[n].units.isdisjoint(running))
        place = None if due is not None and running[due][0] <= now else next(free, None)
        if place is None:
            assert due is not None
            ready, step, collect = running.pop(due)
            code.append(replace(collect, clocks=1 + max(ready - now, 0)))
            now = max(ready, now) + 1
            ended.add(step)
            continue
        step = waiting.pop(place)
        code += step.code
        now += longest_path(step.code)
        if step.collect is None:
            ended.add(step)
        else:
            running[step.collect.opcode] = now + step.wait, step, step.collect
    return code

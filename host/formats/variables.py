"""From a file's variables to recordings: which are samples, and which of the others time them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from gridfreq.formats import variable_names as names
from gridfreq.formats.columns import is_counter, rises
from gridfreq.formats.parts import few, joined
from gridfreq.formats.recording import MOST_CHANNELS, Channel, Recording
from gridfreq.formats.stored import Contents, Stored
from gridfreq.formats.variable_timing import Column, holds_mains, with_timing
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_PARTS = 64
MOST_CLOCKS = 200
"""Variables that hold times or a rate."""

_FEWEST_ROWS = 12
_HEAD_ROWS = 2000
_SEARCHED_COLUMNS = 32


@dataclass
class _Table:
    """One variable's columns, by what they hold."""

    array: Stored
    samples: list[Column]
    time: Column | None
    named: bool
    """Whether the time is called so, or only rises."""


def _may_be_clock(array: Stored, head: Floats) -> bool:
    """Times in whole seconds need not change within the head."""
    return rises(head) or (array.shape[0] > len(head) and not np.diff(head).any())


def _rises_throughout(array: Stored, column: int, head: Floats) -> bool:
    """The head of a fast recording may be less than a cycle, in which a wave rises too."""
    if not rises(head):
        return False
    rows = np.linspace(0, array.shape[0] - 1, min(24, len(head))).astype(int).tolist()
    return bool((np.diff([array.read(row, row + 1, [column])[0, 0] for row in rows]) > 0).mean() > 0.9)


def _table(labels: names.Labels, array: Stored) -> _Table:
    rows, width = array.shape
    columns = [Column(array, k, channel) for k, channel in enumerate(names.channels_of(labels, array))]
    if array.dtype.kind in "mM":
        return _Table(array, [], columns[0], True)
    searched = list(range(width)) if width <= _SEARCHED_COLUMNS else [0, 1, width - 1]
    head = array.read(0, min(rows, _HEAD_ROWS), searched)
    times, others = [], set()
    for k, values in zip(searched, head.T, strict=True):
        name = columns[k].channel.name.rpartition(":")[2]
        named = names.is_time(name)
        if not (_may_be_clock(array, values) if named else _rises_throughout(array, k, values)):
            continue
        others.add(k)
        has_unit = named and names.time_unit_of(columns[k].channel)
        if has_unit or (not is_counter(values) and (named or names.may_be_time(name))):
            times.append((not named, k))
    unnamed, best = min(times, default=(True, None))
    samples = [column for column in columns if column.index not in others]
    return _Table(array, samples, None if best is None else columns[best], not unnamed)


def _tables(contents: Contents) -> list[_Table]:
    """A table's longer side is time, unless a variable of times has the length of its other side only."""
    arrays = [array for array in contents.arrays if array.shape[0] >= _FEWEST_ROWS]
    if (width := sum(array.shape[1] for array in arrays)) > MOST_CHANNELS:
        raise InputError(f"has {width} channels; the limit is {MOST_CHANNELS}")
    labels = names.find_labels(contents)
    tables = [_table(labels, array) for array in arrays]
    timed = {table.array.shape[0] for table in tables if table.time and table.named}
    for place, array in enumerate(arrays):
        rows, width = array.shape
        if width in timed and rows not in timed and rows <= MOST_CHANNELS:
            tables[place] = _table(labels, array.transposed())
        elif width > _SEARCHED_COLUMNS and 10 * width > rows and rows not in timed:
            contents.warnings.append(
                f"{names.shown(array.name)} is long both ways; taken as {width} channels of {rows} samples"
            )
    return tables


def _recording(kind: str, columns: list[Column]) -> Recording:
    def read(first: int, stop: int, indices: Sequence[int]) -> Floats:
        chosen = groupby((columns[k] for k in indices), lambda column: column.array)
        parts = [array.read(first, stop, [column.index for column in group]) for array, group in chosen]
        return parts[0] if len(parts) == 1 else np.hstack([np.empty((stop - first, 0)), *parts])

    channels: list[Channel] = [column.channel for column in columns]
    # Even times, too, may have been worked out from a nominal rate.
    return Recording(kind, channels, columns[0].array.shape[0], read, ranked=False, may_follow_mains=True)


def _timing(
    table: _Table, clocks: list[_Table], rates: list[names.StatedRate]
) -> tuple[Column | None, tuple[names.StatedRate, ...]]:
    """The nearest times and the nearest rates. What merely rises is the time only if no rate is stated."""
    near = partial(names.nearness, table.array.name)
    own = "".join(table.array.name[-1:]).lower()
    rates = [rate for rate in rates if rate.owner in ("", own)] or rates
    nearest = max((near(rate.name) for rate in rates), default=(0, 0, 0))
    stated = tuple(rate for rate in rates if near(rate.name) == nearest)
    fitting = [
        clock
        for clock in clocks
        if clock.array.shape[0] == table.array.shape[0]
        and (clock.named or not rates)
        and near(clock.array.name)[0] >= nearest[0]
    ]
    best = max(fitting, key=lambda clock: (clock.named, near(clock.array.name)), default=table)
    return table.time or best.time, stated


def recording_of(kind: str, contents: Contents, rate_hz: float | None, timing: str | None) -> Recording:
    """Variables of one length and timing make a part. The longest with a mains wave comes first."""
    with np.errstate(all="ignore"):
        tables = _tables(contents)
    rates, clocks = [], []
    if rate_hz is None:
        called = {table.array.name[-1].lower() for table in tables if table.array.name}
        rates = [rate for array in contents.arrays if (rate := names.stated_rate(array, called))]
        clocks = [table for table in tables if table.time and (table.named or not table.samples)]
    if len(rates) + len(clocks) > MOST_CLOCKS:
        raise InputError(
            f"has more than the limit of {MOST_CLOCKS} variables of times or rates; give --sample-rate"
        )
    groups: dict[object, tuple[list[Column], Column | None, tuple[names.StatedRate, ...]]] = {}
    before = 0
    for table in tables:
        if not table.samples:
            continue
        time, stated = _timing(table, clocks, rates)
        key = table.array.shape[0], None if rate_hz else time, frozenset(rate.rate_hz for rate in stated)
        groups.setdefault(key, ([], time, stated))[0].extend(
            replace(column, channel=replace(column.channel, number=before + column.index + 1))
            for column in table.samples
        )
        before += table.array.shape[1]
    unread = f"; {few(contents.unread)}" if contents.unread else ""
    if not groups:
        only = ", only of times or row numbers" if tables else ""
        raise InputError(f"holds no real array of {_FEWEST_ROWS} samples or more{only}{unread}")

    parts: list[Recording] = []
    failures: dict[str, InputError] = {}
    longest = sorted(groups.values(), key=lambda group: -group[0][0].array.shape[0])
    for columns, time, stated in longest[:MOST_PARTS]:
        part = _recording(kind, columns)
        try:
            if rate_hz is None:
                part = with_timing(part, time, stated, timing)
            else:
                part.set_rate(rate_hz)
            parts.append(part)
        except InputError as error:
            failures[names.shown(columns[0].array.name)] = InputError(f"{error}{'' if failures else unread}")
    if len(parts) > 1:
        parts.sort(key=lambda part: not (part.segments and holds_mains(part, part.segments[0].mean_rate_hz)))
    if len(longest) > MOST_PARTS:
        contents.unread.append(f"all but the {MOST_PARTS} longest sets of variables")
    for part in parts if contents.unread else ():
        part.notes.append(f"left out: {few(contents.unread)}")
    return joined(parts, failures, contents.warnings)

"""CSV and TSV, as oscilloscopes, spreadsheets and simulators save them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats import labview, text
from gridfreq.formats.columns import guess_unit, is_counter, time_column
from gridfreq.formats.recording import CHUNK_ROWS, Channel, Recording, Segment, Spool, counted
from gridfreq.formats.stated_rate import Statement, most_precise, settled
from gridfreq.formats.table_layout import Layout, clock_seconds, find_layout, is_absent, is_comment, time_unit
from gridfreq.formats.timing import set_times, warn_of_doubt
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_READINGS = 3_000_000
"""Of a frequency series, which is held in memory."""

_HEAD_LINES = 2000
_DAY_S = 86400
_FEWEST_ROWS = 12
_NOT_TEXT = {
    b"PK\3\4": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
}


@dataclass(frozen=True)
class _Table:
    spool: Spool
    columns: list[Channel]
    time: int | None
    numbers: int | None
    """The column that numbers the rows."""
    counters: list[int]
    """All columns that count, some of which may wrap."""
    dropped: int
    """Lines left out for having no time."""
    statements: Sequence[Statement]


def _require_text(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(4096)
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"is {kind}; save or unpack it as CSV")
    if text.is_binary(head):
        raise InputError(
            "is not a recording that gridfreq can read: it is not text, nor any format that it knows"
        )


class _ClockTimes:
    """Times of day as seconds from the first, through midnight."""

    def __init__(self) -> None:
        self._origin: tuple[int, float] | None = None
        self._latest = 0.0

    def seconds(self, cell: str) -> float:
        day, second = clock_seconds(cell)
        if np.isnan(second):
            return second
        self._origin = self._origin or (day, second)
        elapsed = (day - self._origin[0]) * _DAY_S + second - self._origin[1]
        self._latest = elapsed if day else elapsed + _DAY_S * round((self._latest - elapsed) / _DAY_S)
        return self._latest


def _sample_lines(block: list[str], layout: Layout) -> list[str]:
    """Without comments and blank lines."""
    if re.search("[#%/!*]", "".join(block)):
        block = [line for line in block if not is_comment(line)]
    filled = [k for k, line in enumerate(block) if line.strip(" \t,;")]
    alone = len(layout.columns) == 1 and layout.clock_column is None
    if alone and filled and len(filled) > 0.9 * (filled[-1] + 1):
        # In a single column, a rare blank line is an empty cell.
        return [line if line.strip() else "nan" for line in block[: filled[-1] + 1]]
    return [block[k] for k in filled]


def _not_samples(lines: list[str], empty: list[int], layout: Layout) -> list[int]:
    """Which of the lines without a number are a footer or a repeated header, rather than missing samples."""
    words = [k for k in empty if not all(map(is_absent, text.cells(lines[k], layout.delimiter)))]
    if len(layout.columns) > 1 or layout.clock_column is not None:
        return words
    # In a single column words may stand for a sample, except at the end.
    ending = [k for place, k in enumerate(empty) if len(empty) - place == len(lines) - k]
    return ending if set(ending) & set(words) else []


def _rows(layout: Layout, blocks: Iterator[list[str]]) -> Iterator[Floats]:
    """The numbers of each line, after its time of day if there is one."""
    columns, clock, at = (
        [channel.number - 1 for channel in layout.columns],
        _ClockTimes(),
        layout.clock_column,
    )
    for lines in filter(None, (_sample_lines(block, layout) for block in blocks)):
        rows = text.parse_rows(lines, layout.delimiter, columns, layout.decimal_comma)
        if at is not None:
            stamps = (text.cells(line, layout.delimiter)[at : at + 1] or [""] for line in lines)
            rows = np.column_stack([[clock.seconds(cell) for (cell,) in stamps], rows])
        words = _not_samples(lines, np.flatnonzero(np.isnan(rows).all(axis=1)).tolist(), layout)
        rows[~(np.abs(rows) < 1e37)] = np.nan  # instruments write 9.9E37 for no value
        yield np.delete(rows, words, axis=0)


def _set_timing(recording: Recording, spool: Spool, column: int, channel: Channel) -> None:
    origin = spool.read(0, 1, [column])[0, 0]

    def stored(first: int, stop: int) -> Floats:
        return spool.read(first, stop, [column])[:, 0] - origin

    named = {"millis": 1e-3, "micros": 1e-6}.get(channel.name.lower()) or time_unit(channel.name)
    unit = time_unit(channel.unit) or named or guess_unit(recording, stored(0, min(spool.rows, CHUNK_ROWS)))
    recording.notes.insert(0, f"time is column {channel}")
    set_times(recording, lambda first, stop: stored(first, stop) * unit)


def _load(path: Path, use_time: bool, progress: bool, encoding: str | None = None) -> _Table:
    _require_text(path)
    with progress_bar("reading", path.stat().st_size, progress) as advance:
        blocks: Iterator[list[str]] = text.line_blocks(path, 0, advance, encoding)
        lines = text.records(next(blocks) + next(blocks, []))
        blocks = map(text.records, blocks)
        if labview.is_labview(lines):
            lines, blocks = labview.as_table(lines), labview.without_headers(blocks)
        layout = find_layout(lines[:_HEAD_LINES])
        if not layout.columns:
            raise InputError("has times, but no column of samples")
        rows = _rows(layout, chain([lines[layout.first_line :]], blocks))
        head, columns = next(filter(len, rows), None), layout.columns
        if head is None:
            raise InputError("holds no samples")
        time: int | None
        if layout.clock_column is None:
            time = time_column(columns, head, layout.stated_rate_hz)
        else:
            time, columns = 0, [Channel(layout.clock_column + 1, unit="s"), *columns]
        counters = [k for k in range(len(columns)) if is_counter(head[:, k])]
        numbers = next((k for k in counters if not (np.diff(head[:, k]) <= 0).any()), None)
        key = numbers if time is None else time if use_time else None
        spool, dropped = Spool(len(columns)), 0
        for block in chain([head], rows):
            keep = np.ones(len(block), bool) if key is None else np.isfinite(block[:, key])
            spool.append(block[keep])
            dropped += len(block) - int(keep.sum())
    return _Table(spool, columns, time, numbers, counters, dropped, layout.statements)


def read_frequency_series(path: Path) -> tuple[Floats, Floats]:
    """Seconds from the first reading, and hertz. A `valid` column, as `measure` writes it, is obeyed."""
    table = _load(path, True, True)
    # Readings a second apart have times that look like row numbers.
    time = table.time if table.time is not None else table.numbers
    if time is None or not table.spool.rows:
        raise InputError("has no column of rising times")
    if table.spool.rows > MOST_READINGS:
        raise InputError(f"has {table.spool.rows} readings; the limit is {MOST_READINGS}")
    head = table.spool.read(0, 2000, range(len(table.columns)))
    found = [
        k for k, column in enumerate(head.T) if k != time and ((column > 15) & (column < 95)).mean() > 0.8
    ]
    found.sort(key=lambda k: "freq" not in table.columns[k].name.lower())
    if not found:
        raise InputError("has no column of frequencies between 15 and 95 Hz")
    valid = [k for k, channel in enumerate(table.columns) if channel.name == "valid"]
    rows = table.spool.read(0, table.spool.rows, [time, found[0], *valid])
    origin = rows[0, 0]
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 1:] > 0).all(axis=1)]
    return (rows[:, 0] - origin) * (time_unit(table.columns[time].unit) or 1), rows[:, 1]


def weigh_statements(recording: Recording, statements: Sequence[Statement]) -> None:
    """The more precise of the time column and the notes gives the rate; if they disagree, the column."""
    segments = recording.segments
    if not statements or not segments or not all(segment.even for segment in segments):
        return
    stated, own_hz = most_precise(statements, []), segments[0].rate_hz
    apart = abs(stated.rate_hz / own_hz - 1)
    # An oscilloscope states the rate of its converter, and saves one sample of every few.
    kept = stated.rate_hz / own_hz
    if apart > 2 * (stated.doubt + 2 * recording.rate_doubt) + 1e-6:
        if kept < 1.5:
            recording.warnings.append(
                f"{stated.words} disagrees with the times, which give {own_hz:.7g} Hz and are used; "
                "--timing rate ignores them"
            )
        else:
            recording.notes.append(f"the times give {own_hz:.7g} Hz and are used, not {stated.words}")
    elif stated.doubt < recording.rate_doubt or apart < 1e-9:
        recording.segments = [
            Segment.at_rate(s.first, s.stop, s.start_s, stated.rate_hz) if apart > 1e-9 else s
            for s in segments
        ]
        recording.duration_s += recording.segments[-1].end_s - segments[-1].end_s
        recording.rate_doubt = min(stated.doubt, apart)


def read_table(
    path: Path,
    rate_hz: float | None = None,
    progress: bool = False,
    *,
    encoding: str | None = None,
    timing: str | None = None,
) -> Recording:
    table = _load(path, rate_hz is None and timing != "rate", progress, encoding)
    spool, columns, time = table.spool, table.columns, table.time
    kept = [k for k in range(len(columns)) if k != time and k not in table.counters]
    if not kept:
        raise InputError("has no column of samples, only of times or row numbers")

    def read(first: int, stop: int, indices: Sequence[int]) -> Floats:
        return spool.read(first, stop, [kept[k] for k in indices])

    channels = [columns[k] for k in kept]
    recording = Recording("text table", channels, spool.rows, read, ranked=False)
    if table.dropped:
        recording.warnings.append(f"{counted(table.dropped, 'line')} without a readable time left out")
    if timing == "rate" and rate_hz is None and not table.statements:
        raise InputError("states no sample rate; leave out --timing, or give --sample-rate")
    if timing == "timestamps" and time is None:
        raise InputError("has no column of rising times; leave out --timing")
    if rate_hz is None and time is not None and spool.rows and timing != "rate":
        _set_timing(recording, spool, time, columns[time])
        weigh_statements(recording, () if timing else table.statements)
        warn_of_doubt(recording)
        return recording
    recording.may_follow_mains = True
    if rate_hz is None and table.statements:
        stated = settled(table.statements, recording.warnings)
        rate_hz, recording.rate_doubt = stated.rate_hz, stated.doubt
        recording.notes.append(f"the sample rate, {rate_hz:.6g} Hz, is from the file's notes")
    if rate_hz is None:
        recording.refuse_frequency_series()
        if spool.rows < _FEWEST_ROWS:
            raise InputError(f"is too short: it has {counted(spool.rows, 'row')} of numbers")
        raise InputError("has no column of rising times; give its sample rate with --sample-rate")
    recording.set_rate(rate_hz)
    if time is None and table.numbers is not None and recording.segments:
        # Row numbers show where rows were lost.
        numbers, period_s, recording.segments = [table.numbers], 1 / rate_hz, []
        doubt = recording.rate_doubt
        set_times(recording, lambda first, stop: spool.read(first, stop, numbers)[:, 0] * period_s)
        recording.rate_doubt = doubt
    return recording

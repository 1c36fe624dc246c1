"""SEL compressed event reports. They have no times: the relay samples in step with the mains."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats import text
from gridfreq.formats.cev_layout import Heading, checksum_fits, find_heading
from gridfreq.formats.parts import joined
from gridfreq.formats.recording import Recording, Segment, Spool, chunk_rows, chunks, counted
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_REPORTS = 64

_TRACKED_HZ = (15, 95)
_NO_VALUE = -99999
_END = re.compile(r"""\W*(?:SETTINGS|FID)\b|\x03""", re.IGNORECASE)
_NUMBERS = re.compile(r"""[\s"']*(?:[-+\u2212]?[.,]?\d|\$)|\s*[,;]""")


class _Rows:
    """A report's samples. After them in the spool comes a column that is 1 where the row is damaged."""

    def __init__(self, heading: Heading, lines: Iterator[str]) -> None:
        self._heading, self._width = heading, len(heading.columns)
        self.spool = Spool(self._width + 1)
        self.steps = np.full(self._width, np.inf)
        self.mismatched = self.malformed = 0
        samples = self._sample_lines(lines)
        while block := list(islice(samples, min(chunk_rows(self._width), 4096))):
            self.spool.append(self._parse(block))

    def _sample_lines(self, lines: Iterator[str]) -> Iterator[str]:
        """A line that is not one of numbers is a damaged row only if more rows follow."""
        held = 0
        for line in lines:
            if _END.match(line):
                return
            if not line.strip(" \t,;"):
                continue
            if not _NUMBERS.match(line) or line.count(self._heading.delimiter) < self._width - 1:
                held += 1
                if held > 16:
                    return
                continue
            yield from ["?"] * held
            yield line.partition("\x03")[0]
            held = 0

    def _parse(self, block: list[str]) -> Floats:
        heading, width = self._heading, self._width
        rows = np.full((len(block), width + 1), np.nan)
        table = [heading.cells(line) for line in block]
        lengths = Counter(map(len, table))
        for row, cells, fits in zip(rows, table, map(checksum_fits, block), strict=True):
            # With a cell too many or too few, the values may be in the wrong columns.
            if len(cells) < width or (lengths[len(cells)] < len(block) / 40 and not fits):
                self.malformed += 1
                continue
            row[:width] = [text.number(cell, heading.decimal_comma(cell)) for cell in cells[:width]]
            row[width] = fits is False
            self.mismatched += fits is False
            if self.spool.rows == 0:
                self.steps = np.minimum(self.steps, [_last_digit(cell) for cell in cells[:width]])
        rows[(rows == _NO_VALUE) | ~(np.abs(rows) < 1e37)] = np.nan
        return rows

    @property
    def edited(self) -> bool:
        """So many checksums are wrong that the file was rewritten rather than damaged."""
        return self.mismatched > self.spool.rows / 2

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        rows = self.spool.read(first, stop, [*columns, self._width])
        return rows[:, :-1] if self.edited else np.where(rows[:, -1:] == 0, rows[:, :-1], np.nan)

    def warnings(self) -> Iterator[str]:
        if self.edited:
            yield "its checksums do not fit, so it was changed after it left the relay"
        elif self.mismatched:
            yield f"{counted(self.mismatched, 'row')} with a wrong checksum taken as missing"
        if self.malformed:
            yield f"{counted(self.malformed, 'damaged row')} taken as missing"


def _last_digit(cell: str) -> float:
    """Its size; infinite if the cell is no number."""
    digits = re.fullmatch(r"\s*[-+]?\d+(?:[.,](\d*))?\s*", cell)
    return 10.0 ** -min(len(digits[1] or ""), 30) if digits else math.inf


def _tracked(frequency_hz: Floats) -> Floats:
    return np.where((frequency_hz >= _TRACKED_HZ[0]) & (frequency_hz <= _TRACKED_HZ[1]), frequency_hz, np.nan)


def _set_rate(recording: Recording, rate_hz: float) -> None:
    """Unlike other recordings, one that follows the mains holds the wave at any rate."""
    recording.set_rate(rate_hz)
    recording.segments = [Segment.at_rate(0, recording.rows, 0, rate_hz)]


def _time_by_column(recording: Recording, rows: _Rows, column: int, per_cycle: float) -> bool:
    """Each row lasts a share of its own FREQ's cycle. False if the column holds no frequency."""
    spans = list(chunks(0, recording.rows))
    known = (
        hertz[np.isfinite(hertz)] for hertz in (_tracked(rows.read(a, b, [column])[:, 0]) for a, b in spans)
    )
    latest = next((hertz[0] for hertz in known if len(hertz)), None)
    if latest is None:
        return False
    times, now_s, low, high, unknown = Spool(1), 0.0, latest, latest, 0
    for first, stop in spans:
        hertz = np.append(latest, _tracked(rows.read(first, stop, [column])[:, 0]))
        unknown += int(np.isnan(hertz).sum())
        hertz = hertz[np.maximum.accumulate(np.where(np.isnan(hertz), 0, np.arange(len(hertz))))][1:]
        ends_s = now_s + np.cumsum(1 / (per_cycle * hertz))
        times.append(np.append(now_s, ends_s[:-1]))
        now_s, latest, low, high = ends_s[-1], hertz[-1], min(low, hertz.min()), max(high, hertz.max())
    _set_rate(recording, per_cycle * high)
    recording.times, recording.duration_s = times.column, float(now_s)
    if low < high:
        last_s = float(times.column(recording.rows - 1, recording.rows)[0])
        recording.segments = [Segment(0, recording.rows, 0, last_s, 4 * per_cycle * high, even=False)]
    span = f"{low:g} to {high:g}" if low < high else f"{low:g}"
    digit_hz = float(np.nan_to_num(rows.steps[column], posinf=0))
    recording.rate_doubt = digit_hz / 2 / low
    recording.notes.append(
        f"timed by the relay's FREQ column, {span} Hz, at {per_cycle:g} samples a cycle; "
        f"its rounding may put the frequency off by {digit_hz / 2:g} Hz"
    )
    if unknown:
        read = recording.read
        recording.read = lambda a, b, indices: read(a, b, indices) + 0 * _tracked(rows.read(a, b, [column]))
        if unknown > rows.malformed + rows.mismatched * (not rows.edited):
            recording.warnings.append(f"FREQ has no value in {counted(unknown, 'row')}, taken as missing")
    return True


def _set_timing(recording: Recording, heading: Heading, rows: _Rows, rate_hz: float | None) -> None:
    per_cycle = heading.number("SAM/CYC_A")
    if rate_hz is not None:
        recording.set_rate(rate_hz)
        recording.warnings.append(
            "the relay samples in step with the mains, so at a fixed --sample-rate "
            "this report cannot show the frequency"
        )
        return
    if not 3 <= per_cycle <= 1e4:
        raise InputError("does not say how many samples it has a cycle (SAM/CYC_A); give --sample-rate")
    if heading.frequency is not None and _time_by_column(recording, rows, heading.frequency, per_cycle):
        return
    for name in ("FREQ", "NFREQ"):
        if _TRACKED_HZ[0] <= (hertz := heading.number(name)) <= _TRACKED_HZ[1]:
            _set_rate(recording, per_cycle * hertz)
            recording.warnings.append(
                "the relay samples in step with the mains and gives no FREQ for each row, so this report "
                f"cannot show the frequency: it reads as about the summary's {name}, {hertz:g} Hz, "
                "whatever the grid did"
            )
            return
    raise InputError("states no frequency (FREQ), which its times depend on; give --sample-rate")


def _report(heading: Heading, lines: Iterator[str], rate_hz: float | None) -> Recording:
    rows = _Rows(heading, lines)
    kept = [k for k in range(len(heading.columns)) if k != heading.frequency]
    if rows.spool.rows < 2 or not kept:
        raise InputError("has the heading of an event report, but no samples")
    gains = np.array([math.sqrt(2) if heading.is_wave(k) else 1 for k in kept])
    steps = np.nan_to_num(rows.steps[kept], posinf=0) * gains
    channels = [replace(heading.columns[k], step=float(step)) for k, step in zip(kept, steps, strict=True)]

    def read(first: int, stop: int, indices: Sequence[int]) -> Floats:
        return rows.read(first, stop, [kept[k] for k in indices]) * gains[list(indices)]

    recording = Recording(f"SEL event report{heading.relay}", channels, rows.spool.rows, read)
    recording.gaps_may_be_clipping = not rows.malformed and (rows.edited or not rows.mismatched)
    recording.nominal_hz = np.nan_to_num(heading.number("NFREQ"))
    recording.notes.append(
        "a report's waves peak at their RMS value, so they are multiplied by the root of 2"
    )
    recording.warnings += rows.warnings()
    if heading.damaged and not rows.edited:
        recording.warnings.append("the summary's checksum is wrong; check SAM/CYC_A and FREQ")
    declared = heading.number("NUM_OF_CYC") * heading.number("SAM/CYC_A")
    if recording.rows < declared - 0.5:
        recording.warnings.append(f"it declares {declared:.0f} rows and has {recording.rows}")
    _set_timing(recording, heading, rows, rate_hz)
    return recording


def read_cev(
    path: Path, rate_hz: float | None = None, progress: bool = False, encoding: str | None = None
) -> Recording:
    """The first report. Any that follow it in the file are its `others`."""
    parts: list[Recording] = []
    failures, before = {}, 0
    with progress_bar("reading", path.stat().st_size, progress) as advance:
        lines = chain.from_iterable(text.line_blocks(path, 0, advance, encoding))
        for count in range(1, MOST_REPORTS + 2):
            try:
                if (heading := find_heading(lines)) is None:
                    break
                if count > MOST_REPORTS:
                    raise InputError(f"the limit is {MOST_REPORTS} reports")
                part = _report(heading, lines, rate_hz)
            except InputError as error:
                if not parts:
                    raise
                failures[f"report {count}"] = error
                continue
            prefix = f"report{count}:" if parts else ""
            part.channels = [
                replace(c, number=before + c.number, name=prefix + c.name) for c in part.channels
            ]
            parts.append(part)
            before += len(heading.columns)
    if not parts:
        raise InputError(
            "is not a compressed SEL event report: it has no line of labels with TRIG, and no SAM/CYC_A. "
            "The relay's CEV command gives one; its EVE command does not"
        )
    return joined(parts, failures)

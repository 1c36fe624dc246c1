"""When each row of a COMTRADE record was sampled. Stated rates rule, unless sound timestamps leave them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridfreq.formats.comtrade_config import Config
from gridfreq.formats.comtrade_stamps import Departure, departure, smoothed, stamp_times, steps_of
from gridfreq.formats.comtrade_stamps import Marks as Marks
from gridfreq.formats.recording import LOWEST_RATE_HZ, Recording, Segment, chunks
from gridfreq.formats.timing import set_times, warn_of_doubt, warn_of_restarts
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_PIECES = 200_000

_SPLINE_RATE_HZ = 550
"""Pieces at different rates are joined by interpolation only if both are this fast."""
_LOWEST_FOLLOWING_HZ = 80
"""Four samples a cycle, of a relay that follows the mains down to 20 Hz."""


@dataclass(frozen=True)
class _Piece:
    """Rows at one rate, from `first` to the next piece."""

    first: int
    start_s: float
    rate_hz: float
    joined: bool
    """Whether its time follows exactly from the piece before."""


def _without_blips(excess: Floats, tolerance: Floats | float) -> Floats:
    """A single wrong number jumps away and straight back, which is no gap."""
    limit = np.broadcast_to(tolerance, excess.shape)[1:]
    blips = np.flatnonzero((np.abs(excess[1:]) > limit) & (np.abs(excess[:-1] + excess[1:]) <= limit))
    excess[blips] = excess[blips + 1] = 0
    return excess


def _last_samples(config: Config, rows: int) -> Floats:
    """Some recorders give each rate's own count of samples, not a running total."""
    ends = np.array([end for _, end in config.rates], float)
    own_counts = (np.diff(ends) < 0).any() or (ends[-1] != rows and abs(ends.sum() - rows) <= 1)
    return np.cumsum(ends) if own_counts else ends


def declared_rows(config: Config, rows: int) -> int:
    return int(_last_samples(config, rows)[-1])


class _Clock:
    """Walks through the rows, and cuts them into pieces wherever the rate changes or time jumps."""

    def __init__(self, config: Config, rows: int, marks: Marks) -> None:
        self._rates = np.array([rate for rate, _ in config.rates])
        self._ends = _last_samples(config, rows)[:-1]
        self._rows, self._marks, self._stamp_s = rows, marks, config.stamp_s
        self.restarts_s: list[float] = []
        self.stamps_rate_hz = 0.0
        """The rate that the timestamps give, if it is not the stated one."""

    def rate_of(self, sample: Floats) -> Floats:
        return self._rates[np.searchsorted(self._ends, sample, side="right")]

    def _skipped(self, numbers: Floats) -> Floats:
        """How many samples the numbering leaves out after each row."""
        skipped = _without_blips(np.nan_to_num(steps_of(numbers) - 1), 0.5)
        return np.maximum(skipped, 0) if (skipped == 0).mean() > 0.5 else skipped * 0

    def _excess(self, stamps: Floats, period: Floats) -> tuple[Floats, Floats]:
        """How much longer than `period` each step is by the timestamps (or NaN), and what counts as none."""
        excess = steps_of(stamps) * self._stamp_s - period
        if np.isfinite(excess).mean() < 0.5:
            return excess * np.nan, period
        sizes = np.abs(excess[np.isfinite(excess)])
        # Timestamps may be far coarser than their unit.
        tolerance = np.maximum(0.6 * period, max(2 * np.percentile(sizes, 95), 1.01 * self._stamp_s))
        usual = np.abs(excess) <= tolerance
        ratio = 1 + excess[usual].sum() / period[usual].sum() if usual.any() else 0
        if abs(ratio - 1) > 0.02 + tolerance.min() / period.sum():
            self.stamps_rate_hz = 1 / (ratio * period[0]) if ratio > 1e-6 else 0
            return excess * np.nan, period
        return _without_blips(excess, tolerance), tolerance

    def pieces(self) -> Iterator[_Piece]:
        piece, sample = _Piece(0, 0, self.rate_of(np.zeros(1))[0], False), 0.0
        yield piece
        for first, stop in chunks(0, self._rows - 1):
            numbers, stamps = self._marks(first, stop + 1).T
            skipped = self._skipped(numbers)
            samples = sample + np.append(0, np.cumsum(skipped + 1))
            rates, sample = self.rate_of(samples), samples[-1]
            period = 1 / rates[:-1]
            excess, tolerance = self._excess(stamps, period)
            stamped = np.isfinite(excess)
            excess = np.where(stamped, excess, skipped * period)
            jumps = np.where(stamped, np.abs(excess) > tolerance, skipped > 0)
            for k in np.flatnonzero(jumps | (rates[1:] != rates[:-1])):
                row, change = first + int(k) + 1, 1 / rates[k + 1] - period[k]
                due_s = piece.start_s + (row - piece.first) / piece.rate_hz
                # Recorders differ on whether the step at a change is one of the old rate or of the new.
                at_new_rate = change and stamped[k] and abs(excess[k] - change) < abs(excess[k])
                if at_new_rate and abs(excess[k] - change) <= tolerance[k]:
                    piece = _Piece(row, due_s + change, rates[k + 1], True)
                elif not jumps[k]:
                    sure = stamped[k] or abs(change) < 0.005 * period[k]
                    piece = _Piece(row, due_s, rates[k + 1], bool(sure))
                else:
                    self.restarts_s += [due_s] if excess[k] < 0 else []
                    piece = _Piece(row, due_s + max(excess[k], 0), rates[k + 1], False)
                yield piece


def _set_pieces(recording: Recording, pieces: list[_Piece]) -> None:
    firsts, starts, rates = (
        np.array([getattr(p, f) for p in pieces]) for f in ("first", "start_s", "rate_hz")
    )

    def times(first: int, stop: int) -> Floats:
        rows = np.arange(first, stop)
        piece = np.searchsorted(firsts, rows, side="right") - 1
        return starts[piece] + (rows - firsts[piece]) / rates[piece]

    segments, earlier_hz = recording.segments, 0.0
    for piece, stop in zip(pieces, [*firsts[1:].tolist(), recording.rows], strict=True):
        segment = Segment.at_rate(piece.first, stop, piece.start_s, piece.rate_hz)
        if piece.joined and min(earlier_hz, piece.rate_hz) >= _SPLINE_RATE_HZ:
            last = segments[-1]
            rate_hz = max(last.rate_hz, piece.rate_hz)
            segments[-1] = Segment(last.first, stop, last.start_s, segment.end_s, rate_hz, even=False)
        elif piece.rate_hz >= LOWEST_RATE_HZ:
            segments.append(segment)
        earlier_hz = piece.rate_hz
    recording.times, recording.duration_s = times, segment.end_s + 1 / earlier_hz


def _follow_stamps(recording: Recording, config: Config, marks: Marks, found: Departure | None) -> None:
    """Time a record by its stamps, though it states rates."""
    rates, ends = np.array([rate for rate, _ in config.rates]), _last_samples(config, recording.rows)
    slower, faster = np.minimum(rates[1:], rates[:-1]), np.maximum(rates[1:], rates[:-1])
    cuts = ends[:-1][(faster > 1.1 * slower) & (slower < _SPLINE_RATE_HZ)].astype(int).tolist()
    lowest_hz = _LOWEST_FOLLOWING_HZ if rates.min() >= LOWEST_RATE_HZ else LOWEST_RATE_HZ
    times = stamp_times(marks, recording.rows, config.stamp_s)
    set_times(recording, times, cuts, lowest_hz)
    if found is None:
        recording.notes.append("the timestamps are used, as asked")
        return
    if found.resolution_s > 2e-6 and len(set(rates)) == 1 and not all(s.even for s in recording.segments):
        recording.times = smoothed(recording, times, found.resolution_s)
    low, high = (f"{100 * (1 / ratio - 1):+.3g}" for ratio in (found.most, found.least))
    percent = low if low == high else f"{low} to {high}"
    recording.warnings.append(
        f"the timestamps differ from the stated sample rate by {percent} %, "
        "as when a relay samples in step with the mains; they are used, and --timing rate ignores them"
    )


def set_timing(recording: Recording, config: Config, marks: Marks, timing: str | None = None) -> None:
    if not all(rate for rate, _ in config.rates):
        if timing == "rate":
            raise InputError("states no sample rate; leave out --timing, or give --sample-rate")
        recording.notes.append("no sample rate is stated, so the timestamps are used")
        set_times(recording, stamp_times(marks, recording.rows, config.stamp_s))
        warn_of_doubt(recording)
        return
    clock, pieces = _Clock(config, recording.rows, marks), []
    with np.errstate(all="ignore"):
        found = departure(recording, marks, clock.rate_of, config.stamp_s)
    if timing == "timestamps" or (found and timing is None):
        _follow_stamps(recording, config, marks, found)
        return
    recording.may_follow_mains = not config.generated
    with np.errstate(all="ignore"):
        for piece in clock.pieces():
            pieces.append(piece)
            if len(pieces) > MOST_PIECES:
                raise InputError(
                    f"its time jumps more than {MOST_PIECES} times; --sample-rate ignores the times"
                )
    _set_pieces(recording, pieces)
    warn_of_restarts(recording, clock.restarts_s)
    if found:
        recording.warnings.append("the timestamps differ from the stated sample rate, which is used as asked")
    elif clock.stamps_rate_hz:
        recording.warnings.append(
            f"the timestamps suggest {clock.stamps_rate_hz:.6g} Hz, but the stated sample rate is used; "
            "--timing timestamps uses them"
        )

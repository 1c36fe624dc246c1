"""Brings one unbroken stretch of a recording onto the estimator's grid of sample times."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridfreq.formats.recording import Recording, Segment, chunks
from gridfreq.model.readings import Floats

BLOCK = 1 << 15
"""Samples handed on at once: few enough to stay in the processor's cache."""

_REACH = 128
"""How far soxr's filter reaches to each side, in samples at the lower of its two rates."""
_LONGEST_PREDICTION = 512
_PREDICTOR_ORDER = 24
_EDGE = 3
"""Samples, at the lower rate, that lean too much on what was predicted beyond an end."""
_CUBIC_RATE_HZ = 2000
_DELAY_TAPS = np.arange(-3, 5)


def _predict(past: Floats, count: int) -> Floats:
    """Carry a wave on by linear prediction, which is exact for a few steady tones."""
    order = min(_PREDICTOR_ORDER, len(past) // 3)
    if order == 0:
        return np.full(count, past[-1])
    windows = sliding_window_view(past, order + 1)
    # A steady tone obeys the same rule forwards and backwards.
    windows = np.concatenate([windows, windows[:, ::-1]])
    weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=1e-9)[0]
    wave = np.append(past[-order:], np.zeros(count))
    for n in range(count):
        wave[n + order] = min(max(float(weights @ wave[n : n + order]), -1.0), 1.0)
    return wave[order:]


def _continued(samples: Floats, count: int) -> list[Floats]:
    """Blocks that may follow these samples. A filter would ring for long at a sudden end."""
    predicted = min(count, _LONGEST_PREDICTION)
    more = np.column_stack([_predict(column[-_LONGEST_PREDICTION:], predicted) for column in samples.T])
    return [more, np.broadcast_to(more[-1], (count - predicted, samples.shape[1]))]


def _padded(blocks: Iterator[Floats], count: int) -> Iterator[Floats]:
    """The blocks, with `count` predicted samples before and after."""
    recent = next(blocks)
    while len(recent) < _LONGEST_PREDICTION and (block := next(blocks, None)) is not None:
        recent = np.concatenate([recent, block])
    yield from (block[::-1] for block in reversed(_continued(recent[::-1], count)))
    yield recent
    for block in blocks:
        yield block
        recent = block if len(block) >= _LONGEST_PREDICTION else np.concatenate([recent, block])
    yield from _continued(recent, count)


def _converted(blocks: Iterable[Floats], from_hz: float, to_hz: float, width: int) -> Iterator[Floats]:
    import soxr

    stream = soxr.ResampleStream(from_hz, to_hz, width, "float64", "HQ")
    size = min(max(256, int(BLOCK * from_hz / to_hz)), BLOCK)
    for block in blocks:
        for first, stop in chunks(0, len(block), size):
            yield stream.resample_chunk(np.ascontiguousarray(block[first:stop]))
    yield stream.resample_chunk(np.empty((0, width)), last=True)


def _advanced(blocks: Iterable[Floats], places: Floats) -> Iterator[Floats]:
    """Each channel from a fractional place in its stream on, by Lagrange interpolation."""
    whole = np.floor(places).astype(int)
    filters = [
        [math.prod((share - m) / (n - m) for m in _DELAY_TAPS if m != n) for n in _DELAY_TAPS]
        for share in places - whole
    ]
    skip = int(whole.min() + _DELAY_TAPS[0])
    starts, spread = whole - whole.min(), int(np.ptp(whole)) + len(_DELAY_TAPS) - 1
    held = np.empty((0, len(places)))
    for block in blocks:
        held, skip = np.concatenate([held, block[skip:]]), max(0, skip - len(block))
        count = len(held) - spread
        if count > 0:
            columns = zip(held.T, starts, filters, strict=True)
            yield np.column_stack([np.correlate(x[start:], taps)[:count] for x, start, taps in columns])
            held = held[count:]


def _sliced(blocks: Iterable[Floats], skip: int, count: int) -> Iterator[Floats]:
    for block in blocks:
        block, skip = block[skip : skip + count], max(0, skip - len(block))
        count -= len(block)
        if len(block):
            yield block
        if not count:
            return


class Resampler:
    """Reads some channels, less their offset and times their gain, at multiples of 1/`rate_hz`."""

    def __init__(
        self, recording: Recording, indices: Sequence[int], offset: Floats, gain: float, rate_hz: float
    ) -> None:
        self._recording, self._indices = recording, indices
        self._offset, self._gain, self._rate_hz = offset, gain, rate_hz
        self._skews_s = np.array([recording.channels[k].skew_s for k in indices])

    def _read(self, first: int, stop: int) -> Floats:
        samples = self._recording.read(first, stop, self._indices)
        if self._offset.any():
            samples -= self._offset
        samples *= self._gain
        return samples

    def _row_at(self, stretch: Segment, time_s: float) -> int:
        """The last row at or before a time, or else the first."""
        low, high = stretch.first, stretch.stop
        while high - low > 1:
            middle = (low + high) // 2
            early = self._recording.times_in(stretch, middle, middle + 1)[0] <= time_s
            low, high = (middle, high) if early else (low, middle)
        return low

    def _evened(self, stretch: Segment, first: int, stop: int) -> Iterator[Floats]:
        """Samples `first` to before `stop` of an even grid, from a spline through the rows' own times."""
        from scipy.interpolate import CubicSpline, make_interp_spline

        for start, end in chunks(first, stop, BLOCK):
            grid = stretch.start_s + np.arange(start, end) / stretch.rate_hz
            low = max(self._row_at(stretch, grid[0]) - 16, stretch.first)
            high = min(self._row_at(stretch, grid[-1]) + 17, stretch.stop)
            times = self._recording.times_in(stretch, low, high)
            # Simulators repeat an instant at a switching event.
            rising = np.diff(np.maximum.accumulate(times), prepend=-np.inf) > 1e-3 / stretch.rate_hz
            if rising.sum() < 2:
                yield np.zeros((len(grid), len(self._indices)))
                continue
            times, samples = times[rising], self._read(low, high)[rising]
            # With few samples a cycle a cubic loses some of the wave, but only it is safe on ragged steps.
            steps = np.diff(times)
            smooth = len(steps) > 16 and np.abs(np.diff(np.log(steps))).max() < 0.1
            fine = smooth and stretch.mean_rate_hz < _CUBIC_RATE_HZ
            spline = make_interp_spline(times, samples, 7) if fine else CubicSpline(times, samples)
            yield np.clip(spline(grid), -1, 1)

    def _even(self, stretch: Segment, first: int, stop: int) -> Iterator[Floats]:
        if not stretch.even:
            return self._evened(stretch, first, stop)
        return (self._read(a, b) for a, b in chunks(stretch.first + first, stretch.first + stop, BLOCK))

    def samples(self, stretch: Segment, first: int, stop: int) -> tuple[int, Iterator[Floats]]:
        """What the stretch holds of samples `first` to before `stop`: where that begins, and its blocks."""
        rate, own = self._rate_hz, stretch.rate_hz
        length = round((stretch.end_s - stretch.start_s) * own) + 1
        begin = stretch.start_s * rate
        same_rate = abs(own - rate) * length < 1e-4 * rate
        if same_rate and stretch.even and abs(begin - round(begin)) < 1e-4 and not self._skews_s.any():
            first, stop = max(first, round(begin)), min(stop, round(begin) + length)
            return first, self._even(stretch, first - round(begin), stop - round(begin))

        slow = min(own, rate)
        skew_s = float(np.abs(self._skews_s).max())
        edge_s = _EDGE / min(slow, stretch.mean_rate_hz) + skew_s
        first = max(first, math.ceil((stretch.start_s + edge_s) * rate))
        stop = min(stop, math.floor((stretch.end_s - edge_s) * rate) + 1)
        if stop <= first:
            return first, iter(())
        pad = math.ceil((_REACH / slow + skew_s) * own)
        low = max(0, math.floor((first / rate - stretch.start_s) * own) - pad)
        high = min(length, math.ceil((stop / rate - stretch.start_s) * own) + pad)
        blocks = _padded(self._even(stretch, low, high), pad)
        if not same_rate:
            blocks = _converted(blocks, own, rate, len(self._indices))
        places = first - (stretch.start_s + (low - pad) / own + self._skews_s) * rate
        if np.ptp(places) == 0 and abs(places[0] - round(places[0])) < 1e-6:
            return first, _sliced(blocks, round(places[0]), stop - first)
        return first, _sliced(_advanced(blocks, places), 0, stop - first)

"""Small programs in the kernel language, and a way to run any program as plain Python."""

from dataclasses import dataclass

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.quality import Quality
from gridfreq.model.engines.sums import MovingAverage, Window
from gridfreq.model.engines.taps import Fir, hamming
from gridfreq.model.engines.trig import cosine_sine, polar
from gridfreq.model.engines.units import PERIOD, WAVE, WEIGHT
from gridfreq.model.formats import TURNS
from gridfreq.model.kernel import (
    SQ,
    UQ,
    Line,
    Q,
    Table,
    clamp,
    correlate,
    divide,
    dot,
    emit,
    floor,
    fraction,
    narrow,
    nearest,
    wrap,
)
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN

EDGES = [
    0,
    1,
    -1,
    2,
    3,
    0x7FFF,
    0x8000,
    0xFFFF,
    -0x8000,
    1 << 30,
    WORD_MAX - 1,
    WORD_MAX,
    WORD_MIN + 1,
    WORD_MIN,
]


@dataclass
class Pair:
    x: int = 0
    y: int = 0


def pairs(count=400):
    """Every pair of edge values, then random words of every size."""
    random = np.random.default_rng(1)
    drawn = random.integers(WORD_MIN, WORD_MAX, (count, 2)) >> random.integers(0, 31, (count, 2))
    return np.concatenate([[(x, y) for x in EDGES for y in EDGES], drawn]).astype(np.int32)


def interpret(source, inputs, rows):
    """Run a program on Python's own integers, which raises on any overflow or stray index."""
    out = []
    for row in rows.tolist():
        source.step(inputs(*row), out)
    return np.array(out).reshape(len(rows), -1)


def _ordered(first, second):
    if first > second:
        first, second = second, first
    return first, second


class EveryOperation:
    def __init__(self):
        self.taps = Table([3, -70000, 1 << 20, -1, 5, 9, -11, 13, 17, -19])
        self.xs, self.ys = Line(80), Line(20)
        self.previous = -7
        self.total = 0

    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        before = self.previous
        self.previous = x
        self.total = wrap(self.total + y)
        self.xs.push(x)
        self.ys.push(y >> 6)
        low, high = _ordered(x, y)
        for word in (before, self.total, low, high, wrap(x - y), x & y, x | y, x ^ y, min(x, y), max(x, y)):
            emit(out, word)
        for bits in (0, 1, 17, 31):
            emit(out, x >> bits)
            emit(out, wrap(x << bits))
            emit(out, divide(x, y, max(bits, 2)))
        for shift in (0, 1, 15, 31, 32, 62):
            emit(out, narrow(x * y, shift))
        emit(out, narrow(x * (y >> 2) - before * (x >> 2) + y * 3, 30))
        emit(out, abs(y >> 1))
        emit(out, self.taps[(x & 7) + 2])
        emit(out, self.xs[(y & 15) + 1])
        for stride in (1, 3, 7):
            emit(out, narrow(dot(self.taps, self.xs, y & 7, stride), 21))
        emit(out, narrow(correlate(self.xs, self.ys, y & 3, (x & 15) + 1, 16) + x * 5, 28))
        if (x < 0 and y != 0) or not (x >= y or 1 < y <= 3):
            emit(out, 1 if x == y else 2)
        elif x & 1:
            emit(out, 3)
        else:
            emit(out, 4)


class EveryBlock:
    """Each of the engines' parts alone, with its input scaled to what it may be given."""

    def __init__(self):
        design = Design(phases=3, sample_rate_hz=2000)
        self.front, self.quality = Front([design]), Quality(design)
        self.window, self.average = Window(), MovingAverage(64, WAVE)
        self.fir = Fir(hamming(33), 18)

    def step(self, inputs, out):
        x, y = inputs.x, inputs.y
        self.front.step(x >> 8, y >> 8, (x ^ y) >> 8, 0)
        length = clamp(PERIOD.from_word(y >> 4), 16, 64)
        self.window.set(length, WEIGHT.of(UQ(-3, 34).divide(1, length)))
        cosine, sine = cosine_sine(TURNS.from_word(x))
        size, angle = polar(WAVE.from_word(x >> 2), WAVE.from_word(y >> 2))
        for word in (*[channel[0] for channel in self.front.channels], cosine, sine, size, angle):
            emit(out, word)
        emit(out, self.quality.step(self.front, length))
        emit(out, self.average.step(WAVE.from_word(x >> 8), self.window, Q(27)))
        emit(out, self.fir.apply(self.front.channels[0], Q(26)))


VOLTS, FINE, BYTE = SQ(4, 12, "V"), Q(20, "V"), UQ(3, 5, "V")


class EveryFormat:
    """Each operation on fixed-point values, and the rest of the language's statements."""

    def __init__(self):
        self.weights, self.history = Table([0.25, -0.5, 0.125], SQ(1, 15)), Line(4)
        self.peak, self.small = FINE(-1.5), BYTE(1)

    @property
    def rising(self):
        return 1 if self.history[0] > self.history[1] else 0

    def step(self, inputs, out):
        a, b = VOLTS.from_word(inputs.x >> 16), FINE.from_word(inputs.y >> 4)
        self.history.push(a + b)
        self.peak = max(self.peak - 0.001, a + b)
        if self.rising:
            self.small = BYTE.round(b)
        chosen = FINE(0)
        for limit in (-2, 0.5, 3):
            if a > limit:
                chosen = FINE.of(a / 2) - limit
        scaled = [VOLTS.floor(b), VOLTS.round(b), BYTE.of(floor(b)), FINE.of(4 * a), clamp(b, a, 100)]
        products = FINE.round(a * b - b * a / 1 + b), VOLTS.round(dot(self.weights, self.history, 1))
        quotient = UQ(8, 10).divide(a, b)
        for word in (*scaled, *products, quotient, self.peak, self.small, chosen, abs(-a), fraction(b)):
            emit(out, word)
        emit(out, nearest(a * (inputs.y & 255)) + floor(a))

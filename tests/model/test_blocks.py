"""The engines' parts against mathematics."""

import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.engines.quality import Quality
from gridfreq.model.engines.sums import MovingAverage, Window
from gridfreq.model.engines.taps import Fir, gain, hamming, metering_lowpass, orthogonal_pair, slope
from gridfreq.model.engines.trig import cosine_sine, polar
from gridfreq.model.engines.units import PERIOD, WEIGHT
from gridfreq.model.formats import FULL_SCALE, TURNS
from gridfreq.model.kernel import Q
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN
from support import stimulus

WHOLE = Q(0)
RANDOM_WORDS = np.random.default_rng(1).integers(WORD_MIN, WORD_MAX, 5000)


def test_cosine_and_sine():
    results = np.array([cosine_sine(TURNS.from_word(int(word))) for word in RANDOM_WORDS], float) @ [1, 1j]
    assert np.abs(results - np.exp(2j * np.pi * RANDOM_WORDS / 2**32)).max() < 3e-6


def test_polar():
    angles = np.append(RANDOM_WORDS / 2**32, np.arange(8) / 8)
    vectors = np.round(0.99 * 2**30 * np.exp(2j * np.pi * angles))
    length, angle = np.array([polar(WHOLE(z.real), WHOLE(z.imag)) for z in vectors], float).T
    assert np.abs(length / np.abs(vectors) - 1).max() < 1e-6
    assert np.abs(np.angle(np.exp(2j * np.pi * angle) / vectors)).max() < 3e-7
    assert polar(WHOLE(0), WHOLE(0))[0] == 0


@pytest.mark.parametrize("length", [40.0, 73.3, 81.999])
def test_fractional_average_keeps_dc_and_removes_its_own_period(length):
    window, average = Window(), MovingAverage(100, WHOLE)
    window.set(PERIOD(length), WEIGHT(1 / length))
    wave = 1e6 + 4e6 * np.cos(2 * np.pi * np.arange(300) / length)
    means = [float(average.step(WHOLE(value), window, WHOLE)) for value in wave]
    assert np.abs(np.array(means[100:]) - 1e6).max() < 8


def test_the_pair_is_orthogonal_with_the_stated_gain_ratio():
    in_phase, quadrature = orthogonal_pair(80)
    turns = np.array([40, 47, 50, 58]) / 4000
    ratio = np.exp(-2j * np.pi * np.outer(turns, np.arange(80))) @ np.stack([in_phase, quadrature], axis=1)
    np.testing.assert_allclose(ratio[:, 0] / ratio[:, 1], 1j * np.tan(np.pi * turns) / np.tan(np.pi / 80))
    assert gain(in_phase, np.array([0, 2, 3]) / 80).max() < 1e-12


def test_rounded_taps_keep_their_sum_and_width():
    for taps in (hamming(67), metering_lowpass(20, 0.2, 3)):
        fir = Fir(taps, 14)
        assert sum(fir.taps.values) == 2**fir.shift
        assert 2**11 < max(fir.taps.values) < 2**13


def test_slope_is_the_least_squares_fit():
    values = np.random.default_rng(1).normal(size=21)
    assert slope(21, 0.001) @ values[::-1] == pytest.approx(np.polyfit(np.arange(21) * 0.001, values, 1)[0])


def test_quality_and_b_equal_their_definitions():
    design, lag = Design("bfunction"), 77
    x = stimulus.grid(design, 0.1)[:, 0].astype(np.int64)
    front, quality, finder = Front([design]), Quality(design), PeriodFinder(design)
    for value in x.tolist():
        front.step(value, 0, 0, 0)
        index, b = quality.step(front, PERIOD(lag)), finder.half_b(front.channels, lag)
    assert float(index) == pytest.approx(
        2 * x[-lag:] @ x[-2 * lag : -lag] / (x[-2 * lag :] @ x[-2 * lag :]), abs=3e-4
    )
    n = len(x) - 2 - np.arange(lag)
    mirrored = (x[n + 1] - x[n - 1]) @ x[n - lag] - x[n] @ (x[n - lag + 1] - x[n - lag - 1])
    assert b.word == pytest.approx(mirrored / 2 / FULL_SCALE**2 * 2**b.format.f_bits, abs=2)

"""Input for the engines, in counts."""

import numpy as np

from gridfreq.model.engines.taps import hamming, orthogonal_pair
from gridfreq.model.formats import FULL_SCALE, quantise
from gridfreq.model.signals import HEAVY_HARMONICS, ramp


def grid(design, seconds=0.5):
    """A distorted ramp that is valid, then jumps and sags."""
    signal = ramp(design.nominal_hz + 0.7, design.nominal_hz - 3, 8, 0.1).distorted({3: 0.05, 5: 0.03})
    signal = signal.stepped(0.7 * seconds, 40, 0.4)
    return quantise(signal.sample(design.sample_rate_hz, seconds, design.phases, bits=24))


def sweep(design, seconds=0.5):
    """Through and beyond the whole range, with heavy harmonics."""
    signal = ramp(10, 110, 100 / seconds).distorted(HEAVY_HARMONICS)
    return quantise(signal.sample(design.sample_rate_hz, seconds, design.phases))


def noise(design, count, seed=1):
    return np.random.default_rng(seed).integers(-FULL_SCALE, FULL_SCALE, (count, design.phases), np.int32)


def silence(design, count):
    return np.zeros((count, design.phases), np.int32)


def extremes(design):
    """Full scale, with signs that match each filter's taps, in the phase patterns that are largest."""
    cycle = design.cycle
    pair = orthogonal_pair(cycle)
    shapes = [np.ones(2 * cycle), (-1.0) ** np.arange(cycle), *pair, *pair]
    shapes += [np.convolve(hamming(cycle), taps) for taps in pair]
    signs = np.concatenate([shape[::-1] for shape in shapes])
    patterns = [(1, -1, -1), (-1, 1, -1)] if design.phases == 3 else [(1,), (-1,)]
    wave = np.concatenate([np.outer(signs, pattern) for pattern in patterns])
    return np.where(wave > 0, FULL_SCALE - 1, -FULL_SCALE).astype(np.int32)

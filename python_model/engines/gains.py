"""The orthogonal method's gain corrections, and the predictors of the frequency at which to read them."""

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.sums import MovingSum
from gridfreq.model.engines.taps import gain, hamming, orthogonal_pair
from gridfreq.model.engines.tuning import Steps, tracked_range_hz
from gridfreq.model.engines.units import narrowest, summable
from gridfreq.model.formats import MAGNITUDE
from gridfreq.model.kernel import UQ, Fixed, Line, Q, Table, floor, fraction
from gridfreq.model.readings import Floats

PLACE = UQ(6, 11, "entry")
"""A frequency's place in the tracked range: an entry of the gain tables, and a share of the next."""
GAIN = Q(20)
TABLE_STEPS = 2**PLACE.i_bits

PREDICTOR_CYCLES = 1
"""A whole cycle has a zero on the ripple at twice the frequency, which would come back as a bias."""
PREDICTOR_DELAY = 4
"""Samples by which the delay predictor looks back."""


def corrections(design: Design, turns_per_sample: Floats) -> tuple[Floats, Floats]:
    """What the in-phase and quadrature outputs are multiplied by to give the signal's own amplitude."""
    before = gain(hamming(design.cycle), turns_per_sample)
    in_phase, quadrature = (gain(taps, turns_per_sample) for taps in orthogonal_pair(design.cycle))
    return 1 / (before * in_phase), 1 / (before * quadrature)


def _interpolate(table: Table, place: Fixed) -> Fixed:
    entry = floor(place)
    return table[entry] + GAIN.round((table[entry + 1] - table[entry]) * fraction(place))


class Gains:
    """Both corrections over the tracked range. It is the model of the block `GainTable`."""

    def __init__(self, design: Design) -> None:
        self._steps = steps = Steps(design)
        at = np.linspace(float(steps.lowest), float(steps.highest), TABLE_STEPS + 1)
        self.in_phase, self.quadrature = (Table(gains, GAIN) for gains in corrections(design, at))
        self.takes, self.range_hz = PLACE, tracked_range_hz(design)
        entries = self.in_phase.values + self.quadrature.values
        self.gives = narrowest(GAIN, min(entries), max(entries))
        """The narrowest format that holds every result."""
        # The range is one word wider, so that its top falls short of the last entry.
        tracked = steps.highest - steps.lowest + steps.highest.format.from_word(1)
        self._entries_a_step = Q(13).floor(TABLE_STEPS / float(tracked))

    def place_of(self, step: Fixed) -> Fixed:
        """Where a frequency, as a `STEP`, is in the tables."""
        return PLACE.round((self._steps.in_range(step) - self._steps.lowest) * self._entries_a_step)

    def step(self, place: Fixed) -> tuple[Fixed, Fixed]:
        return _interpolate(self.in_phase, place), _interpolate(self.quadrature, place)


class WeightedPredictor:
    """The mean of recent places, each weighted by the squared magnitude."""

    def __init__(self, design: Design) -> None:
        self._length = design.samples(PREDICTOR_CYCLES)
        self._weight = summable(1, self._length)
        self._moment = summable(TABLE_STEPS, self._length)
        self._weights = MovingSum(self._length, self._weight)
        self._moments = MovingSum(self._length, self._moment)

    def step(self, place: Fixed, magnitude: Fixed) -> Fixed:
        level = min(magnitude, MAGNITUDE(1))
        weight = self._weight.round(level * level)
        self._weights.push(weight)
        self._moments.push(self._moment.round(weight * place))
        return PLACE.divide(self._moments.last(self._length), self._weights.last(self._length))


class DelayPredictor:
    """The place a few samples ago."""

    def __init__(self) -> None:
        self._places = Line(PREDICTOR_DELAY)

    def step(self, place: Fixed, magnitude: Fixed) -> Fixed:
        self._places.push(place)
        return self._places[PREDICTOR_DELAY - 1]

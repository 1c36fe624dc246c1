"""The orthogonal-filter method: a fixed FIR pair whose gains are corrected from tables."""

import math

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.front import SAMPLE_FRACTION, Front
from gridfreq.model.engines.method import STEP_FRACTION, STEP_TO_PHASE, Guide, Method
from gridfreq.model.engines.sums import MovingSum, headroom
from gridfreq.model.engines.taps import Fir, gain, hamming, orthogonal_pair
from gridfreq.model.engines.trig import polar
from gridfreq.model.formats import DELAY_FRACTION, MAGNITUDE_FRACTION, fixed
from gridfreq.model.kernel import Line, Table, clamp, divide, narrow, wrap
from gridfreq.model.readings import Floats

PREDICTOR_CYCLES = 1
"""A whole cycle has a zero on the ripple at twice the frequency, which would come back as a bias."""
PREDICTOR_DELAY = 4
"""Samples by which the delay predictor looks back."""

_SIGNAL_FRACTION = 26
_GAIN_FRACTION = 20
TABLE_BITS = 6
_BETWEEN_BITS = 11
_PLACE_BITS = TABLE_BITS + _BETWEEN_BITS
"""A frequency's place in the tracked range: an entry of the gain tables, and a fraction of the next."""


def post_filter_length(design: Design) -> int:
    return design.samples(design.smoothing_cycles or (3 if design.metering else 1))


def corrections(design: Design, turns_per_sample: Floats) -> tuple[Floats, Floats]:
    """What the in-phase and quadrature outputs are multiplied by to give the signal's own amplitude."""
    before = gain(hamming(design.cycle), turns_per_sample)
    in_phase, quadrature = (gain(taps, turns_per_sample) for taps in orthogonal_pair(design.cycle))
    return 1 / (before * in_phase), 1 / (before * quadrature)


def _interpolate(table: Table, index: int, between: int) -> int:
    entry = table[index]
    return entry + narrow((table[index + 1] - entry) * between, _BETWEEN_BITS)


class _Channel:
    """The pre-filter and the pair, and their outputs for this sample and the one before."""

    def __init__(self, design: Design) -> None:
        bits = design.coefficient_bits
        self._pre_filter = Fir(hamming(design.cycle), bits)
        # With an even length, the pair's second half is its first negated: subtracting the samples
        # half a cycle apart halves the products.
        self._fold = 0 if design.cycle % 2 else design.cycle // 2
        length = design.cycle - self._fold
        self._in_phase, self._quadrature = (Fir(t[:length], bits) for t in orthogonal_pair(design.cycle))
        self._filtered, self._folded = Line(length + 1), Line(length)
        self.i = self.q = self.last_i = self.last_q = 0

    def step(self, samples: Line) -> None:
        filtered = self._pre_filter.of(samples, more_bits=_SIGNAL_FRACTION - SAMPLE_FRACTION)
        if self._fold:
            self._filtered.push(filtered)
            filtered -= self._filtered[self._fold]
        self._folded.push(filtered)
        self.last_i = self.i
        self.last_q = self.q
        self.i = self._in_phase.of(self._folded)
        self.q = self._quadrature.of(self._folded)


class _WeightedPredictor:
    """The mean of recent places, each weighted by the squared magnitude."""

    def __init__(self, design: Design) -> None:
        self._length = design.samples(PREDICTOR_CYCLES)
        self._shift = 2 * MAGNITUDE_FRACTION - headroom(1, self._length)
        self._weights, self._weighted = MovingSum(self._length), MovingSum(self._length)

    def step(self, place: int, magnitude: int) -> int:
        level = min(magnitude, 1 << MAGNITUDE_FRACTION)
        weight = narrow(level * level, self._shift)
        self._weights.push(weight)
        self._weighted.push(narrow(weight * place, _PLACE_BITS))
        return divide(self._weighted.last(self._length), self._weights.last(self._length), _PLACE_BITS)


class _DelayPredictor:
    def __init__(self) -> None:
        self._places = Line(PREDICTOR_DELAY)

    def step(self, place: int, magnitude: int) -> int:
        self._places.push(place)
        return self._places[PREDICTOR_DELAY - 1]


class Orthogonal(Method):
    """Hamming pre-filter, orthogonal pair, gain tables, the step of the angle, Hamming post-filter.

    The angle's step is the exact form of the thesis's cross product with its amplitude and sine
    corrections. One pair of gains serves both samples of a step, or its jitter would be differentiated.
    """

    def __init__(self, design: Design) -> None:
        post = post_filter_length(design)
        super().__init__(design, window_cycles=2 + post / design.cycle)
        self._channels = [_Channel(design) for _ in range(2 if design.phases == 3 else 1)]
        steps = np.linspace(self.lowest_step, self.highest_step, 2**TABLE_BITS + 1) / 2**STEP_FRACTION
        self._in_phase_gains, self._quadrature_gains = (
            Table(np.rint(gains * 2**_GAIN_FRACTION)) for gains in corrections(design, steps)
        )
        # The Clarke vector passes through both filters, which doubles it.
        self._gain_shift = _GAIN_FRACTION + len(self._channels) - 1
        self._place_scale = (2**_PLACE_BITS << 30) // (self.highest_step - self.lowest_step + 1)
        self._to_rms = fixed(math.sqrt(0.5), 28 + MAGNITUDE_FRACTION - _SIGNAL_FRACTION)
        self._predictor = _WeightedPredictor(design) if design.predictor == "weighted" else _DelayPredictor()
        self._predicted = 0
        self._fastest = fixed(120 / design.sample_rate_hz, STEP_FRACTION + STEP_TO_PHASE)

        self._post_filter = Fir(hamming(post), design.coefficient_bits)
        self._steps = Line(post)
        self._wait, self._half_sample_more = divmod(post, 2)
        self._magnitudes, self._angles = Line(self._wait + 1), Line(self._wait + 1)
        self.delay = fixed(design.cycle - 1 + post / 2, DELAY_FRACTION)

    def step(self, front: Front, guide: Guide) -> None:
        for channel, samples in zip(self._channels, front.channels, strict=True):
            channel.step(samples)
        index, between = self._predicted >> _BETWEEN_BITS, self._predicted & (1 << _BETWEEN_BITS) - 1
        gains = (
            _interpolate(self._in_phase_gains, index, between),
            _interpolate(self._quadrature_gains, index, between),
        )
        alpha, beta = self._channels[0], self._channels[-1]
        length, angle = self._phasor(alpha.i, alpha.q, beta.i, beta.q, gains)
        _, last_angle = self._phasor(alpha.last_i, alpha.last_q, beta.last_i, beta.last_q, gains)
        raw = clamp(wrap(angle - last_angle), 0, self._fastest)
        magnitude = narrow(length * self._to_rms, 28)

        place = narrow((self.in_range(raw >> STEP_TO_PHASE) - self.lowest_step) * self._place_scale, 30)
        self._predicted = self._predictor.step(min(place, (1 << _PLACE_BITS) - 1), magnitude)

        self._steps.push(raw)
        step = self._post_filter.of(self._steps)
        self.frequency = self.hertz(step)
        self._magnitudes.push(magnitude)
        self._angles.push(angle)
        self.magnitude = self._magnitudes[self._wait]
        phase = self._angles[self._wait]
        self.phase = wrap(phase - (step >> 1)) if self._half_sample_more else phase
        self.tune(self.step_of(guide.following))

    def _phasor(self, i: int, q: int, beta_i: int, beta_q: int, gains: tuple[int, int]) -> tuple[int, int]:
        """The length and angle of the corrected vector; with three phases, of the positive sequence."""
        i_gain, q_gain = gains
        if len(self._channels) == 1:
            return polar(narrow(i * i_gain, self._gain_shift), narrow(q * q_gain, self._gain_shift))
        real = narrow(i * i_gain - beta_q * q_gain, self._gain_shift)
        return polar(real, narrow(q * q_gain + beta_i * i_gain, self._gain_shift))

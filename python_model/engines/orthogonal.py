"""The orthogonal-filter method: a fixed FIR pair whose gains are corrected from tables."""

import math
from collections.abc import Sequence

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.filters import FilterPair, HammingFilter
from gridfreq.model.engines.front import Front, channel_count, channel_format
from gridfreq.model.engines.gains import PLACE, DelayPredictor, Gains, WeightedPredictor
from gridfreq.model.engines.method import Guide, Method
from gridfreq.model.engines.trig import polar
from gridfreq.model.engines.tuning import FASTEST_HZ
from gridfreq.model.engines.units import FINE_STEP, STEP, UNIT, narrowest
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Line, Q, clamp, wrap

SIGNAL = Q(26, "full scale")
"""The filtered wave."""

Pair = tuple[Fixed, Fixed]
"""In-phase and quadrature."""

_TO_RMS = UNIT(math.sqrt(0.5))
_RAMP_LAG = Q(24, "s")(0.001)
"""Far from nominal the gains' slopes make a ramp read as if it were up to so much earlier or later."""


def post_filter_length(design: Design) -> int:
    return design.samples(design.smoothing_cycles or (3 if design.metering else 1))


def corrected(pairs: Sequence[Pair], gains: Pair) -> tuple[Fixed, Fixed]:
    """The vector that the channels' filtered pairs describe; with three phases, the positive sequence."""
    (i, q), (i_gain, q_gain) = pairs[0], gains
    if len(pairs) == 1:
        return SIGNAL.round(i * i_gain), SIGNAL.round(q * q_gain)
    beta_i, beta_q = pairs[1]
    return SIGNAL.round((i * i_gain - beta_q * q_gain) / 2), SIGNAL.round((q * q_gain + beta_i * i_gain) / 2)


class Channel:
    """The filters of one channel, and what they gave for the sample before."""

    def __init__(self, design: Design) -> None:
        bits = design.coefficient_bits
        self.pre_filter = HammingFilter(design.cycle, bits, channel_format(design), SIGNAL)
        self.pair = FilterPair(design.cycle, bits, self.pre_filter.gives, SIGNAL)
        self._last_i = self._last_q = SIGNAL(0)

    def exchange(self, pair: Pair) -> Pair:
        """Keep this sample's pair, and give the last one's."""
        last = self._last_i, self._last_q
        self._last_i, self._last_q = pair
        return last


class Orthogonal(Method):
    """Hamming pre-filter, orthogonal pair, gain tables, the step of the angle, Hamming post-filter.

    The angle's step is the exact form of the published cross product with its amplitude and sine
    corrections. One pair of gains serves both samples of a step, or its jitter would be differentiated.
    """

    def __init__(self, design: Design) -> None:
        post = post_filter_length(design)
        super().__init__(design, window_cycles=2 + post / design.cycle)
        peak = 0.95 if post <= design.cycle else 1.1
        self.margins = Margins(peak=peak, mean=1.35, residual_hz=0.2, level_hz=2.6).within(self.window_cycles)
        self.channels = [Channel(design) for _ in range(channel_count(design))]
        self.gains = Gains(design)
        self._predictor = WeightedPredictor(design) if design.predictor == "weighted" else DelayPredictor()
        self.predicted = PLACE(0)
        self._fastest = FINE_STEP(FASTEST_HZ / design.sample_rate_hz)

        raw = narrowest(FINE_STEP, 0, self._fastest.word)
        self.post_filter = HammingFilter(post, design.coefficient_bits, raw, FINE_STEP)
        self._wait, self._half_sample_more = divmod(post, 2)
        self._magnitudes, self._angles = Line(self._wait + 1), Line(self._wait + 1)
        self.delay = DELAY(design.cycle - 1 + post / 2)
        self.filtered = {"step": FINE_STEP, "magnitude": MAGNITUDE, "angle": TURNS}

    def step(self, front: Front, guide: Guide) -> None:
        lines = zip(self.channels, front.channels, strict=True)
        pairs = [channel.pair.step(channel.pre_filter.apply(line)) for channel, line in lines]
        raw, magnitude, angle = self.measure(pairs, self.gains.step(self.predicted))
        self.report(self.post_filter.step(raw), magnitude, angle, guide)

    def measure(self, pairs: Sequence[Pair], gains: Pair) -> tuple[Fixed, Fixed, Fixed]:
        """The raw step, the magnitude and the angle. Predicts the next sample's place in the gain tables."""
        lasts = [channel.exchange(pair) for channel, pair in zip(self.channels, pairs, strict=True)]
        length, angle = polar(*corrected(pairs, gains))
        _, last_angle = polar(*corrected(lasts, gains))
        raw = clamp(FINE_STEP.of(wrap(angle - last_angle)), 0, self._fastest)
        magnitude = MAGNITUDE.round(length * _TO_RMS)
        self.predicted = self._predictor.step(self.gains.place_of(STEP.floor(raw)), magnitude)
        return raw, magnitude, angle

    def report(self, step: Fixed, magnitude: Fixed, angle: Fixed, guide: Guide) -> None:
        """`step` has been through the post-filter, so the phasor waits as long."""
        self.frequency = self.steps.to_hertz(step)
        self.smoothness.step(self.frequency)
        self._magnitudes.push(magnitude)
        self._angles.push(angle)
        self.magnitude = self._magnitudes[self._wait]
        phase = self._angles[self._wait]
        self.phase = wrap(phase - TURNS.floor(step / 2)) if self._half_sample_more else phase
        self.tune(self.steps.from_hertz(guide.following))

    def finish(self, front: Front, guide: Guide, *filtered: Fixed) -> None:
        step, magnitude, angle = filtered
        self.report(step, magnitude, angle, guide)

    def widen(self, bound: Fixed, rocof: Fixed) -> Fixed:
        return bound + HERTZ.round(abs(rocof) * _RAMP_LAG)

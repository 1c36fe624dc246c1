"""The orthogonal-filter engine in floating point, with Carranza's other two pre-filters as options."""

import math

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines import gains
from gridfreq.model.engines import orthogonal as engine
from gridfreq.model.engines.rocof import Rocof
from gridfreq.model.engines.taps import gain, hamming, orthogonal_pair, slope
from gridfreq.model.engines.tuning import FASTEST_HZ, tracked_range_hz
from gridfreq.model.readings import Floats
from gridfreq.model.software.compiling import compiled
from gridfreq.model.software.line_enhancer import LineEnhancer
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import Delay, Filter, History, Values, lowpass


def kaiser(design: Design) -> Floats:
    """Carranza's 103 taps at 80 samples a cycle: 40 dB down from the second harmonic on."""
    return lowpass(design.samples(103 / 80), design.nominal_hz / design.sample_rate_hz, beta=3.8)


@compiled
def _follow(
    i: Values, q: Values, table: Floats, fastest: float, weighted: bool, past: Floats
) -> tuple[Floats, Values]:
    """Each sample's step of angle in turns, and its phasor, with the gains at the predicted step.

    The rows of `table` are steps and the two gains at each. Those of `past` are the predictor's steps
    and weights, with room after them for these samples'.
    """
    count = len(i) - 1
    memory = past.shape[1] - count
    steps, phasors = np.empty(count), np.empty(count, np.complex128)
    lowest, highest, last = table[0, 0], table[0, -1], table.shape[1] - 1
    for n in range(count):
        predicted = past[0, n]
        if weighted:
            total = weight = 0.0
            for k in range(n, n + memory):
                total += past[0, k] * past[1, k]
                weight += past[1, k]
            predicted = total / weight if weight > 0 else lowest
        place = (predicted - lowest) / (highest - lowest) * last
        entry = max(min(int(place), last - 1), 0)
        i_gain = table[1, entry] + (place - entry) * (table[1, entry + 1] - table[1, entry])
        q_gain = table[2, entry] + (place - entry) * (table[2, entry + 1] - table[2, entry])
        phasors[n] = (i[n + 1] * i_gain + 1j * q[n + 1] * q_gain) / 2
        turn = np.angle(phasors[n] * np.conj(i[n] * i_gain + 1j * q[n] * q_gain)) / (2 * np.pi)
        steps[n] = min(max(turn, 0.0), fastest)
        past[0, memory + n] = min(max(steps[n], lowest), highest)
        past[1, memory + n] = min(abs(phasors[n]) ** 2 / 2, 1.0)
    return steps, phasors


class Orthogonal(Method):
    """With the `hamming` pre-filter, the arithmetic of the engine of `design` with nothing rounded.

    `kaiser` and `rls` take the place of that filter, as in Carranza's thesis.
    """

    def __init__(self, design: Design, pre_filter: str = "hamming") -> None:
        super().__init__(design.nominal_hz, design.sample_rate_hz)
        self.cycle, rate = design.cycle, design.sample_rate_hz
        taps = {"hamming": hamming(design.cycle), "kaiser": kaiser(design), "rls": np.ones(1)}[pre_filter]
        self._pre_filter = LineEnhancer(design.cycle) if pre_filter == "rls" else Filter(taps)
        self._pair = [Filter(taps) for taps in orthogonal_pair(design.cycle)]
        self._last = [History(1), History(1)]

        steps = np.linspace(*tracked_range_hz(design), gains.TABLE_STEPS + 1) / rate
        exchange = gain(hamming(design.cycle), steps) / gain(taps, steps)
        self._table = np.array([steps, *(each * exchange for each in gains.corrections(design, steps))])
        self._weighted = design.predictor == "weighted"
        memory = design.samples(gains.PREDICTOR_CYCLES) if self._weighted else gains.PREDICTOR_DELAY
        self._past = np.array([np.full(memory, steps[0]), np.zeros(memory)])

        post = engine.post_filter_length(design)
        self._post_filter = Filter(hamming(post))
        self._wait, self._half_sample_more = Delay(post // 2), post % 2
        self.delay = self._pre_filter.delay + (design.cycle - 1 + post) / 2

        spacing = Rocof(design, engine.Orthogonal(design)).slope
        assert spacing is not None, "only the tracker's long windows have no filter for the slope"
        self.rocof_taps = np.zeros(spacing.span)
        self.rocof_taps[:: spacing.stride] = slope(len(spacing.taps.values), spacing.stride / rate)

    def measure(self, wave: Values) -> Estimates:
        filtered = self._pre_filter(wave)
        i, q = (
            last.extend(fir(filtered)).astype(complex)
            for fir, last in zip(self._pair, self._last, strict=True)
        )
        past = np.pad(self._past, ((0, 0), (0, len(wave))))
        steps, phasors = _follow(i, q, self._table, FASTEST_HZ / self.sample_rate_hz, self._weighted, past)
        self._past = past[:, len(wave) :]
        steps, phasors = self._post_filter(steps), self._wait(phasors)
        if self._half_sample_more:
            phasors = phasors * np.exp(-1j * math.pi * steps)
        return Estimates(steps * self.sample_rate_hz, phasors)

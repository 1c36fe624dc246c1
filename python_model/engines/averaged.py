"""The tracker with a window of up to seconds, in as little memory and time as a short one."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.coarse import Grain
from gridfreq.model.engines.filtered import M_CLASS_CYCLES, WindowedTracker
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Guide, Method
from gridfreq.model.engines.sums import Follower
from gridfreq.model.engines.tuning import FASTEST_HZ
from gridfreq.model.engines.units import summable
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Format, Q, wrap

AVERAGED_FROM_CYCLES = 7
_EXACT_CYCLES = 12
"""Up to this window, every sample is kept."""
_GRAINS = 500
"""In a longer window. In one grain of the longest, a phase moves by less than half a turn."""
_NOISE_SHARE = 4
"""What the long averages take out of white noise is less than one part in so many of the tracker's bend."""
_SWING_MARGIN = Q(16)(2.5)


class LongAverage:
    """The mean of the last `length` values. What a running total's word has no room for is carried over."""

    def __init__(self, grain: Grain, length: int, format: Format, peak: float) -> None:
        self._format, self._summed = format, summable(peak, length, format.unit)
        self._total, self._rest = self._summed(0), format(0)
        self._totals, self._length = grain.line(length, self._summed), length
        self._weight = Q(30 + math.floor(math.log2(length)))(1 / length)

    def step(self, value: Fixed) -> Fixed:
        self._rest += value
        taken = self._summed.floor(self._rest)
        self._rest -= self._format.of(taken)
        self._total = wrap(self._total + taken)
        self._totals.push(self._total)
        return self._format.round(wrap(self._total - self._totals.at(self._length)) * self._weight)


class AveragedTracker(Method):
    """A `WindowedTracker`, then two equal averages of its frequency and magnitude. Its phase only waits.

    The averages take out a real swing as they take out noise. So what they remove, beyond what noise
    accounts for, is added to the bound.
    """

    def __init__(self, design: Design, cycles: float) -> None:
        grain = Grain(design.samples(cycles) / _GRAINS if cycles > _EXACT_CYCLES else 1)
        self._inner = inner = WindowedTracker(design, M_CLASS_CYCLES)
        length = grain.whole(design.samples(cycles - inner.window_cycles) // 2)
        super().__init__(design, inner.window_cycles + 2 * length * design.nominal_hz / design.sample_rate_hz)
        self.grain, self.lag_cycles, self._length = grain, inner.lag_cycles, length
        self.margins = Margins(mean=2.3, relief=0, residual_hz=4 / cycles**2, level_hz=0)
        self._of_frequency = [LongAverage(grain, length, HERTZ, FASTEST_HZ) for _ in range(2)]
        self._of_magnitude = [LongAverage(grain, length, MAGNITUDE, 2) for _ in range(2)]
        self._frequencies, self._phases, self._delays = (grain.line(length, f) for f in (HERTZ, TURNS, DELAY))
        self._removed, self._bend = (Follower(design.samples(cycles / 4), HERTZ) for _ in range(2))

    def step(self, front: Front, guide: Guide) -> None:
        inner, length = self._inner, self._length
        inner.step(front, guide)
        self.grain.step()
        self.unlocked, self.tuning, self.period = inner.unlocked, inner.tuning, inner.period
        self.frequency = self._of_frequency[1].step(self._of_frequency[0].step(inner.frequency))
        self.magnitude = self._of_magnitude[1].step(self._of_magnitude[0].step(inner.magnitude))
        # The two averages wait a sample less than their length.
        self._delays.push(inner.delay + (length - 1))
        self.delay = self._delays.at(length)
        self._phases.push(wrap(inner.phase + TURNS.of(self.steps.from_hertz(inner.frequency))))
        self.phase = self._phases.at(length)
        self._frequencies.push(inner.frequency)
        self._removed.step(min(abs(self._frequencies.at(length) - self.frequency), HERTZ(8)), guide.blind)
        self._bend.step(abs(inner.smoothness.bend), guide.blind)

    def widen(self, bound: Fixed, rocof: Fixed) -> Fixed:
        swing = max(self._removed.mean - HERTZ.floor(self._bend.mean / _NOISE_SHARE), HERTZ(0))
        return max(bound, HERTZ.round(swing * _SWING_MARGIN))

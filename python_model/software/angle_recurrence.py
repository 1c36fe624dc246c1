"""Angle recurrence, the "BC method" (Cockerham 2016, section 3.1): the time until a chord's angle returns."""

import math

import numpy as np

from gridfreq.model.readings import Floats
from gridfreq.model.software.compiling import compiled
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import Filter, History, Retimer, Values, average, lowpass, ratio

SAMPLE_RATE_HZ = 8000
LOOKBACKS = (30, 60)
FULL_SCALE_VOLTS = 110
"""The angle depends on the units, and Cockerham works in volts near 100."""
_LEAST_STEEPNESS = 0.5
"""The tangent of the phase, from the nearest extreme of the angle, below which no period is taken."""


def chord_angles(volts: Floats, lookback: int) -> Floats:
    """Equation 38, in radians, from the sample at `lookback` on."""
    rise = volts[lookback:] - volts[:-lookback]
    return np.arctan2(np.copysign(lookback, rise), np.abs(rise))


@compiled
def interpolate(earlier: float, before: float, after: float) -> float:
    """Where, from 0 at `before` to 1 at `after`, three values cross zero: by a parabola, else a line."""
    bend, slope = (after + earlier) / 2 - before, (after - earlier) / 2
    discriminant = slope**2 - 4 * bend * before
    if discriminant >= 0 and slope != 0:
        root = -2 * before / (slope + math.copysign(math.sqrt(discriminant), slope))
        if 0 <= root <= 1:
            return root
    return before / (before - after)


@compiled
def recurrences(angles: Floats, window: int) -> Floats:
    """For each angle from `window` on, the samples back to the fourth change of sign in its differences.

    NaN if there is none within the window, or if the angle's leap from 90 to -90 degrees is too close.
    """
    periods = np.full(len(angles) - window, np.nan)
    for k in range(window, len(angles)):
        angle, changes = angles[k], 0
        above = angle > angles[k - 1]
        for back in range(2, window + 1):
            if (angle > angles[k - back]) != above:
                above, changes = not above, changes + 1
            if changes == 4:
                after, before, earlier = angles[k - back], angles[k - back + 1], angles[k - back + 2]
                if min(angle * after, angle * before, angle * earlier, angle * angles[k - 1]) > 0:
                    periods[k - window] = (
                        back - 1 + interpolate(earlier - angle, before - angle, after - angle)
                    )
                break
    return periods


class AngleRecurrence(Method):
    """Near the angle's extremes the count misfires, and a change of amplitude moves it a long way.

    Those samples are left out of the post-filter's mean. Their errors on the two sides of an extreme
    are opposite, so holding the last period instead would keep one side's and bias the result.
    """

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, SAMPLE_RATE_HZ)
        self._pre_filter = Filter(np.convolve(np.convolve(average(40), average(40)), average(40)))
        self._window = math.ceil(self.longest_period) + 1
        self._history = History(self._window + max(LOOKBACKS) + 1)
        post = np.convolve(average(50), lowpass(351, 15 / SAMPLE_RATE_HZ, beta=6))
        self._sums, self._counts = Filter(post), Filter(post)
        self.filter_delay = self._pre_filter.delay + 1 + sum(LOOKBACKS) / 4 + self._sums.delay
        """The whole delay is half a period more."""
        self._retimer = Retimer(self.filter_delay + self._window / 2, 4)
        self._latest = -np.inf
        self.delay = self._retimer.delay

    def periods(self, wave: Values) -> Floats:
        """A row for each lookback, of the period that ends one sample ago; NaN where there is none."""
        volts = self._history.extend(self._pre_filter(wave.real) * (FULL_SCALE_VOLTS / 2))
        rows = []
        for lookback in LOOKBACKS:
            recent = volts[max(LOOKBACKS) - lookback :]
            rise = (recent[lookback:] - recent[:-lookback])[self._window - 1 :]
            quadrature = (rise[2:] - rise[:-2]) * (self.cycle / (4 * np.pi))
            steep = np.abs(quadrature) > _LEAST_STEEPNESS * np.abs(rise[1:-1])
            rows.append(
                np.where(steep, recurrences(chord_angles(recent[:-1], lookback), self._window), np.nan)
            )
        return np.array(rows)

    def measure(self, wave: Values) -> Estimates:
        periods = self.periods(wave)
        period = ratio(self._sums(np.nansum(periods, axis=0)), self._counts(np.isfinite(periods).sum(axis=0)))
        newest = self._history.start + self._window + max(LOOKBACKS) + 1 + np.arange(len(wave))
        # When few periods are found their mean can leap, and time must not run backwards with it.
        times = np.fmax.accumulate(np.append(self._latest, newest - self.filter_delay - period / 2))
        self._latest = times[-1]
        return Estimates(self._retimer(times[1:], SAMPLE_RATE_HZ / period, newest, len(wave)))

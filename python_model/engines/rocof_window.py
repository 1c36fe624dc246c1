"""ROCOF as grid codes mean it: the change of frequency over a set time, divided by that time."""

from gridfreq.model.design import Design
from gridfreq.model.engines.coarse import Grain
from gridfreq.model.formats import HERTZ, MEASUREMENT_FORMATS, ROCOF, UNKNOWN_BOUND_HZ, Measurement
from gridfreq.model.kernel import Q
from gridfreq.model.readings import Reason

_GRAINS = 500
"""At most so many in the window. In one grain of the longest, a phase moves by less than half a turn."""
_STEEPEST_HZ_S = 100
_WORD = Q(0)
_WAITING = ("raw_frequency", "magnitude", "phase", "quality", "delay")


class RocofWindow:
    """Reports each measurement half a window late, with the ROCOF of the window that is centred on it.

    The window's ends are held frequencies, so a disturbance at one widens the bound but makes no spike.
    """

    def __init__(self, design: Design) -> None:
        samples = design.rocof_window_s * design.sample_rate_hz
        self._grain = grain = Grain(samples / _GRAINS)
        self._half = half = grain.whole(samples / 2)
        self._a_second = Q(20)(design.sample_rate_hz / (2 * half))
        self._misfit_s = Q(24, "s")(abs(half - samples / 2) / design.sample_rate_hz)
        """How far whole grains put each end from where it was asked for."""
        self._ends, self._end_bounds = grain.line(2 * half, HERTZ), grain.line(2 * half, HERTZ)
        self._waiting = [(name, grain.line(half, MEASUREMENT_FORMATS[name])) for name in _WAITING]
        self._bounds, self._reasons = grain.line(half, HERTZ), grain.line(half, _WORD)
        self._filling = 2 * half + grain.every
        """Counted down from the first frequency of which anything is known."""
        self.measurement = Measurement(frequency=HERTZ(design.nominal_hz))

    def step(self, newest: Measurement) -> None:
        reported, half = self.measurement, self._half
        self._grain.step()
        for name, line in self._waiting:
            line.push(getattr(newest, name))
            setattr(reported, name, line.at(half))
        reported.delay += half
        self._bounds.push(newest.frequency_bound)
        self._reasons.push(_WORD.of(newest.reason))
        reported.frequency_bound = max(*self._bounds.either_side(half))
        before, after = self._reasons.either_side(half)
        reported.reason = before.word | after.word

        held = abs(newest.frequency - newest.raw_frequency)
        bound = min(newest.frequency_bound, UNKNOWN_BOUND_HZ - min(held, HERTZ(UNKNOWN_BOUND_HZ))) + held
        if self._misfit_s:
            # The ends are a little off their instants, and so is the time that divides their change.
            slope = abs(newest.rocof) + ROCOF.of(2 * abs(reported.rocof))
            bound += HERTZ.round(min(slope, ROCOF(_STEEPEST_HZ_S)) * self._misfit_s)
        self._ends.push(newest.frequency)
        self._end_bounds.push(bound)
        reported.rocof = ROCOF.round((newest.frequency - self._ends.at(2 * half)) * self._a_second)
        earlier = max(*self._end_bounds.either_side(2 * half))
        reported.rocof_bound = ROCOF.round(bound * self._a_second + earlier * self._a_second)

        if self._filling:
            self._warm_up(newest)
        if not reported.reason:
            reported.frequency = reported.raw_frequency

    def _warm_up(self, newest: Measurement) -> None:
        reported = self.measurement
        if newest.frequency_bound < UNKNOWN_BOUND_HZ or self._filling <= 2 * self._half:
            self._filling -= 1
        if not reported.reason:
            reported.reason = Reason.WARM_UP
        if self._filling >= self._half:
            reported.frequency_bound = HERTZ(UNKNOWN_BOUND_HZ)
        reported.rocof_bound = ROCOF.round(HERTZ(UNKNOWN_BOUND_HZ) * self._a_second)

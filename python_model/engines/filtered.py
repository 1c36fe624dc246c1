"""Trackers whose averages are followed by a low-pass: the metering profile, and windows of a few cycles."""

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Guide
from gridfreq.model.engines.taps import Fir, metering_lowpass, smooth_lowpass, window_lowpass
from gridfreq.model.engines.tracker import COARSE_TURNS, Tracker
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.engines.units import FINE_STEP, PERIOD, STEP
from gridfreq.model.formats import DELAY, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Line, Q, clamp, floor, wrap
from gridfreq.model.readings import Floats

FILTERED_FROM_CYCLES = 2.2
"""A shorter window has no room for a low-pass."""
M_CLASS_CYCLES = 6.4
"""What a window of six cycles takes to stop the M class's tones in one phase. The ends that it has beyond
six weigh under 1 % of its middle."""
_MANY_TURNS = Q(26, TURNS.unit)


class FilteredTracker(Tracker):
    """Filters frequency, magnitude and phase, all about one centre. It steers itself."""

    def __init__(
        self,
        design: Design,
        taps: Floats,
        stride: int,
        phasor_taps: Floats,
        filled_cycles: float,
        **timing: float,
    ) -> None:
        """The phasor's taps are as long in time, but may be fewer. Steering starts after `filled_cycles`."""
        super().__init__(design, **timing)
        bits, self._centre = design.coefficient_bits, len(taps) // 2 * stride
        self._frequency_filter = Fir(taps, bits, stride)
        self._stride = stride = self._centre // (len(phasor_taps) // 2)
        self._magnitude_filter = Fir(phasor_taps, bits, stride)
        # A phase wraps, so it is filtered through its advances from tap to tap.
        self._advance_filter = Fir(1 - np.cumsum(phasor_taps)[:-1], bits, stride)
        self._angle_age = design.samples(0.75 if self.halved else 1)
        self._steps = Line(self._frequency_filter.span)
        self._magnitudes = Line(self._magnitude_filter.span + longest_period(design) // 2 + 2)
        self._phases = Line(stride + 1)
        self._advances = Line(self._advance_filter.span)
        self._nominal_stride, self._nominal_to_centre = (
            wrap(TURNS.of(STEP.round(self.steps.nominal * samples))) for samples in (stride, self._centre)
        )
        self._filling = design.samples(filled_cycles)

    def step(self, front: Front, guide: Guide) -> None:
        step, magnitude = self._measure(front)
        self.smoothness.step(self.steps.to_hertz(step))
        self._steps.push(step)
        smooth = clamp(self._filtered(), 0, FINE_STEP.of(self._fastest))
        self.frequency = self.steps.to_hertz(smooth)
        # The averages' delay, half of their length less a sample, as it was at the filter's centre.
        period = DELAY.floor(self.steps.period(self.steps.in_range(STEP.floor(smooth)), f_bits=8))
        self.delay = period + (self._centre - 1)
        if not self.halved:
            self.delay += DELAY.floor(period / 2)

        # The vector has not been through the third average, so it waits as long.
        self._magnitudes.push(magnitude)
        age = floor((period + 2) / 4) if self.halved else floor((period + 1) / 2)
        self.magnitude = max(self._magnitude_filter.apply(self._magnitudes, MAGNITUDE, age), MAGNITUDE(0))
        self.phase = self._filtered_phase(step, smooth)
        # The shorter averages leave so much of a tone that a tuning which followed them would add a bias.
        followed = smooth if self.halved else step
        self._filling = max(self._filling - 1, 0)
        self._steer(followed, STEP.floor(followed), magnitude, self._filling | guide.lost)

    def _filtered(self) -> Fixed:
        return self._frequency_filter.apply(self._steps, FINE_STEP)

    def _filtered_phase(self, step: Fixed, smooth: Fixed) -> Fixed:
        # The filter needs even spacing, so it gets the phase of a fixed age. The angle's own age follows
        # the period, and it is carried across at the speed at which it turns.
        age = self.period - PERIOD.floor(self.period / 4) if self.halved else self.period
        carried = STEP.round((STEP.floor(step) - self.tuning) * (age - (self._angle_age + 1)))
        phase = wrap(self._angle + TURNS.of(self._oscillator.first.totals[self._angle_age] + carried))
        self._phases.push(phase)
        self._advances.push(wrap(phase - self._phases[self._stride] - self._nominal_stride))
        behind = self._advance_filter.apply(self._advances, _MANY_TURNS)
        centred = wrap(phase - TURNS.of(behind) - self._nominal_to_centre)
        # From there to the instant of the frequency, at that frequency.
        further = self.delay - (self._angle_age + self._centre)
        return wrap(centred - TURNS.of(COARSE_TURNS.round(further * smooth)))


class MeteringTracker(FilteredTracker):
    """Three averages of a period, then a low-pass of eight cycles that undoes their droop."""

    halved = False
    periods = 3
    margins = Margins(peak=2.2, mean=3.2, relief=0.92, residual_hz=0.05, level_hz=0.05)

    def __init__(self, design: Design) -> None:
        stride = design.cycle // 5
        spacing_cycles = stride * design.nominal_hz / design.sample_rate_hz
        half = round(4 / spacing_cycles)
        taps, phasor_taps = (metering_lowpass(half, spacing_cycles, averages) for averages in (3, 2))
        super().__init__(design, taps, stride, phasor_taps, 4, window_cycles=11, span_cycles=1)


class WindowedTracker(FilteredTracker):
    """The protection tracker's averages, then a low-pass that makes up a window of `cycles`.

    The low-pass is for noise and tones. A smooth swing has none to remove, so it passes the filter by, and
    loses less of its height.
    """

    halved = True
    periods = 2

    def __init__(self, design: Design, cycles: float) -> None:
        stride = design.cycle // 20
        length = design.samples((max(cycles, M_CLASS_CYCLES) if cycles > 5.99 else cycles) - 2)
        half = 2 * max(1, round(length / (4 * stride)))
        spacing_cycles = stride * design.nominal_hz / design.sample_rate_hz
        window = 2 + 2 * half * spacing_cycles
        taps, phasor_taps = window_lowpass(half, spacing_cycles), smooth_lowpass(half // 2)
        super().__init__(design, taps, stride, phasor_taps, window + 1, window_cycles=window)
        # What a swing loses in the averages is the same at any window, while its bend grows with the window.
        self.margins = Margins(peak=1.6, mean=2.3, relief=1 - 1.2 / window**2, level_hz=0.05)

    def _filtered(self) -> Fixed:
        filtered = self._frequency_filter.apply(self._steps, FINE_STEP)
        return filtered + FINE_STEP.round((self._steps[self._centre] - filtered) * self.smoothness.share)

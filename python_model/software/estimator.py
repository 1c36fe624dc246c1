"""Runs a software method as an `Estimator`: time tags, ROCOF, and the validity rule that all share."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats, Readings, Reason, wrap_degrees
from gridfreq.model.software.method import HIGHEST_HZ, Method
from gridfreq.model.software.streams import History, Values
from gridfreq.model.software.witness import Witness

DOUBT_HZ = 0.09
"""The most that a valid reading may differ from the frequency that the waveform shows, that frequency's
own bend included. A phase jump of one degree bends it by about as much."""
LEVEL_BEND = 0.02
"""The largest valid bend of the level, as a share of it: twice what 10 % modulation at 5 Hz gives."""

_CHECKS_PER_CYCLE = 4
_BLOCK = 1 << 13
"""Samples worked on at once, which bounds the memory."""

Mask = NDArray[np.bool_]


def _near(flags: Mask, reach: int) -> Mask:
    """True wherever a flag lies within `reach` places."""
    counts = np.cumsum(np.pad(flags, (reach + 1, reach)))
    return counts[2 * reach + 1 :] > counts[: len(flags)]


def _bend(values: Floats) -> Floats:
    """The size of the second difference of the checks' values over half cycles. A steady trend has none."""
    gap = _CHECKS_PER_CYCLE // 2
    return np.pad(np.abs(values[: -2 * gap] - 2 * values[gap:-gap] + values[2 * gap :]), gap)


def _largest_near(values: Floats) -> Floats:
    """The largest of the checks' values within half a cycle of each."""
    gap = _CHECKS_PER_CYCLE // 2
    return sliding_window_view(np.pad(values, gap), 2 * gap + 1).max(axis=1)


class SoftwareEstimator:
    """One reading a sample, valid only if the waveform around it bears it out.

    Four times a cycle a `Witness` looks at the input. Any test that fails makes the readings within
    a cycle of it invalid, so readings come out a few cycles after the method has made them.
    """

    def __init__(self, method: Method, phases: int) -> None:
        self.method = method
        self._phases = phases
        self._witness = Witness(method)
        self._stride = method.cycle // _CHECKS_PER_CYCLE
        self._shift = math.ceil(method.delay)
        self._window = max(self._shift, self._witness.reach)
        """A reading and its check depend on the samples this close to its instant."""
        self._margin = max(method.cycle + 6 * self._stride, len(method.rocof_taps) // 2)
        length = 2 * (self._margin + self._window)
        self._waves, self._faults = History(length), History(length, False)
        self._frequencies, self._phasors = History(length, np.nan), History(length, np.nan)

    @property
    def sample_rate_hz(self) -> float:
        return self.method.sample_rate_hz

    def process(self, samples: Floats, fault: Mask | None = None) -> Readings:
        """One reading for each sample. A sample that is not a finite number counts as a fault."""
        wave, fault = self._wave(samples, fault)
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(wave), _BLOCK))
        return Readings.join([self._read(wave[block], fault[block]) for block in blocks])

    def _wave(self, samples: Floats, fault: Mask | None) -> tuple[Values, Mask]:
        samples = np.asarray(samples, np.float64)
        if samples.ndim == 1:
            samples = samples[:, None]
        if samples.ndim != 2 or samples.shape[1] != self._phases:
            raise InputError(f"expected samples of shape (n, {self._phases}), not {samples.shape}")
        if fault is not None and np.shape(fault) != (len(samples),):
            raise InputError(f"expected one fault flag for each of {len(samples)} samples")
        finite = np.isfinite(samples)
        bad = np.zeros(len(samples), bool) if fault is None else np.array(fault, bool)
        bad |= ~finite.all(axis=1)
        samples = np.clip(np.where(finite, samples, 0), -1, 1)
        if self._phases == 1:
            return 2 * samples[:, 0], bad
        a, b, c = samples.T
        return (2 * a - b - c) / 3 + 1j * ((b - c) / math.sqrt(3)), bad

    def _read(self, wave: Values, fault: Mask) -> Readings:
        method, count, margin = self.method, len(wave), self._margin
        estimates = method.measure(wave)
        # The estimates to report, with a margin on both sides.
        span = slice(self._window + self._shift, self._window + self._shift + count + 2 * margin)
        report = slice(margin, margin + count)
        frequency = self._frequencies.extend(estimates.frequency_hz)[span]
        phasor = self._phasors.extend(
            np.full(count, np.nan) if estimates.phasor is None else estimates.phasor
        )
        phasor = phasor[span][report]
        instants = self._frequencies.start + np.arange(span.start, span.stop) - method.delay
        quality, reason = self._judge(
            self._waves.extend(wave), self._faults.extend(fault), instants, frequency
        )

        half = len(method.rocof_taps) // 2
        time_s = instants[report] / method.sample_rate_hz
        return Readings(
            time_s,
            frequency[report],
            np.convolve(frequency[margin - half : margin + count + half], method.rocof_taps, "valid"),
            np.abs(phasor) / math.sqrt(2),
            wrap_degrees(np.degrees(np.angle(phasor)) - 360 * method.nominal_hz * time_s),
            quality[report],
            reason[report],
        )

    def _judge(
        self, wave: Values, fault: Mask, instants: Values, frequency: Floats
    ) -> tuple[Floats, NDArray[np.uint8]]:
        """The quality and `Reason` bits of the estimates, the first of which is `_window` into `wave`."""
        first = self._waves.start + self._window
        checks = np.arange(-first % self._stride, len(frequency), self._stride)
        seen = self._witness.observe(wave, checks + self._window, frequency[checks])

        def at_checks(failed: Mask) -> Mask:
            flags = np.zeros(len(frequency), bool)
            flags[checks] = failed
            return flags

        shown_hz = np.interp(instants, first + checks, seen.frequency_hz)
        bend_hz = _bend(seen.frequency_hz)
        # Noise moves the witness and the method alike, but it also bends the witness's frequency.
        doubt_hz = np.abs(frequency - shown_hz) + np.interp(instants, first + checks, _largest_near(bend_hz))
        tests = {
            Reason.WARM_UP: instants < self._window,
            Reason.INPUT_FAULT: _near(fault, self._window)[self._window : -self._window],
            Reason.LOW_SIGNAL: at_checks(seen.level_rms < Design.min_level),
            Reason.OUT_OF_RANGE: ~((frequency >= self.method.lowest_hz) & (frequency <= HIGHEST_HZ)),
            Reason.LOW_QUALITY: at_checks(seen.quality < Design.min_quality) | (doubt_hz > DOUBT_HZ),
            Reason.ABRUPT_CHANGE: at_checks(
                (bend_hz > DOUBT_HZ) | (_bend(seen.level_rms) > LEVEL_BEND * seen.level_rms)
            ),
        }
        reason = np.zeros(len(frequency), np.uint8)
        for cause, failed in tests.items():
            reason[_near(failed, self.method.cycle)] |= np.uint8(cause)
        return np.interp(instants, first + checks, seen.quality), reason

"""Runs a software method as an `Estimator`: time tags, ROCOF, bounds and validity."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats, Readings, Reason, wrap_degrees
from gridfreq.model.software import bounds
from gridfreq.model.software.method import HIGHEST_HZ, Method
from gridfreq.model.software.streams import History, Values
from gridfreq.model.software.witness import Evidence, Witness

_BLOCK = 1 << 13
"""Samples worked on at once, which bounds the memory."""
_BLINDING = Reason.LOW_SIGNAL | Reason.OUT_OF_RANGE
"""With these the witness has nothing to see, or is tuned far from it."""

Mask = NDArray[np.bool_]


def _near(flags: Mask, reach: int) -> Mask:
    """True wherever a flag lies within `reach` places."""
    counts = np.cumsum(np.pad(flags, (reach + 1, reach)))
    return counts[2 * reach + 1 :] > counts[: len(flags)]


class SoftwareEstimator:
    """One reading a sample, with bounds from the waveform around it.

    A `Witness` looks at the input a few times a cycle. The bounds and the hard reasons look ahead, so
    readings come out a few cycles after the method has made them.
    """

    def __init__(self, method: Method, phases: int) -> None:
        self.method = method
        self._phases = phases
        self._witnesses = [Witness(method, periods) for periods in method.witness_periods]
        self._shift = math.ceil(method.delay)
        self._window = max(self._shift, self._witnesses[0].reach)
        """A reading and its hard reasons depend on the samples this close to its instant."""
        self._reach, stride = max(self._window, self._witnesses[-1].reach), self._witnesses[-1].stride
        self._ahead = max((bounds.REACH + 1) * stride + 2, len(method.rocof_taps) // 2)
        self._behind = self._ahead + (bounds.MEMORY + 1) * stride
        length = self._behind + self._ahead + 2 * self._reach
        self._waves, self._faults = History(length), History(length, False)
        self._frequencies, self._phasors = History(length, np.nan), History(length, np.nan)

    @property
    def sample_rate_hz(self) -> float:
        return self.method.sample_rate_hz

    def process(self, samples: Floats, fault: Mask | None = None) -> Readings:
        """One reading for each sample. A sample that is not a finite number counts as a fault."""
        return Readings.join([readings for readings, _ in self.examine(samples, fault)])

    def examine(self, samples: Floats, fault: Mask | None = None) -> Iterator[tuple[Readings, bounds.Shown]]:
        """What `process` gives, in blocks, each with what the waveform showed at its instants."""
        wave, fault = self._wave(samples, fault)
        for start in range(0, len(wave), _BLOCK):
            yield self._read(wave[start : start + _BLOCK], fault[start : start + _BLOCK])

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

    def _read(self, wave: Values, fault: Mask) -> tuple[Readings, bounds.Shown]:
        method, count = self.method, len(wave)
        estimates = method.measure(wave)
        # The estimates to report, with a margin on both sides.
        begin = self._reach + self._shift
        span = slice(begin, begin + self._behind + count + self._ahead)
        report = slice(self._behind, self._behind + count)
        frequency = self._frequencies.extend(estimates.frequency_hz)[span]
        phasor = self._phasors.extend(
            np.full(count, np.nan) if estimates.phasor is None else estimates.phasor
        )
        phasor = phasor[span][report]
        instants = self._frequencies.start + np.arange(span.start, span.stop) - method.delay

        wave = self._waves.extend(wave)
        (checks, seen, shown), *longer = (
            self._check(witness, wave, instants, frequency) for witness in self._witnesses
        )
        for _, _, other in longer:
            shown = bounds.tighter(frequency, shown, other)
        rocof = np.convolve(frequency, method.rocof_taps, "same")
        bound_hz = bounds.frequency_bound_hz(frequency, shown)
        reason = self._hard_reasons(seen, checks, self._faults.extend(fault), instants, frequency)
        reason |= bounds.soft_reasons(bound_hz, checks)
        blind = reason & np.uint8(_BLINDING) != 0
        reason[blind] |= np.uint8(Reason.WIDE_BOUND)
        bound_hz = bounds.within_range(frequency, np.where(blind, np.inf, bound_hz))

        time_s = instants[report] / method.sample_rate_hz
        readings = Readings(
            time_s,
            frequency[report],
            rocof[report],
            np.abs(phasor) / math.sqrt(2),
            wrap_degrees(np.degrees(np.angle(phasor)) - 360 * method.nominal_hz * time_s),
            np.interp(instants[report], self._waves.start + self._reach + checks, seen.quality),
            reason[report],
            frequency_bound_hz=bound_hz[report],
            rocof_bound_hz_s=bounds.rocof_bound_hz_s(rocof, shown)[report],
        )
        return readings, bounds.Shown(*(column[report] for column in shown))

    def _check(
        self, witness: Witness, wave: Values, instants: Values, frequency: Floats
    ) -> tuple[NDArray[np.intp], Evidence, bounds.Shown]:
        """The estimates that a witness checks, what it sees there, and what that shows at every one."""
        first = self._waves.start + self._reach
        checks = np.arange(-first % witness.stride, len(frequency), witness.stride)
        seen = witness.observe(wave, checks + self._reach, frequency[checks])
        shown = bounds.weigh(seen, self.sample_rate_hz / witness.stride)
        return checks, seen, bounds.Shown(*(np.interp(instants, first + checks, each) for each in shown))

    def _hard_reasons(
        self, seen: Evidence, checks: NDArray[np.intp], fault: Mask, instants: Values, frequency: Floats
    ) -> NDArray[np.uint8]:
        """The `Reason` bits that no bound can outweigh. Each reaches a cycle beyond its cause."""

        def at_checks(failed: Mask) -> Mask:
            flags = np.zeros(len(frequency), bool)
            flags[checks] = failed
            return flags

        tests = {
            Reason.WARM_UP: instants < self._window,
            Reason.INPUT_FAULT: _near(fault, self._window)[self._reach : -self._reach],
            Reason.LOW_SIGNAL: at_checks(seen.level_rms < Design.min_level),
            Reason.OUT_OF_RANGE: ~((frequency >= self.method.lowest_hz) & (frequency <= HIGHEST_HZ)),
            Reason.LOW_QUALITY: at_checks(seen.quality < Design.min_quality),
        }
        reason = np.zeros(len(frequency), np.uint8)
        for cause, failed in tests.items():
            reason[_near(failed, self.method.cycle)] |= np.uint8(cause)
        return reason

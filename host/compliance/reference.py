"""The standard's reference signal-processing model, as an estimator in floating point."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.compliance.limits import Requirements
from gridfreq.model.readings import Floats, Readings, Reason

SAMPLES_PER_CYCLE = 16

# (nominal, reporting rate): the M filter's reference frequency in hertz and its order.
_M_FILTERS = {
    (50, 10): (1.779, 806),
    (50, 25): (4.355, 338),
    (50, 50): (7.75, 142),
    (50, 100): (14.1, 66),
    (60, 10): (1.78, 968),
    (60, 12): (2.125, 816),
    (60, 15): (2.64, 662),
    (60, 20): (3.5, 502),
    (60, 30): (5.02, 306),
    (60, 60): (8.19, 164),
    (60, 120): (16.25, 70),
}


class ReferenceFilter:
    """Mixes with nominal, filters with `taps` and takes the positive sequence.

    Frequency and ROCOF are central differences of the angle. `undo_droop` applies the P class's
    correction of the magnitude away from nominal.
    """

    def __init__(self, nominal_hz: int, taps: Floats, undo_droop: bool = False) -> None:
        self.nominal_hz = nominal_hz
        self.sample_rate_hz = float(SAMPLES_PER_CYCLE * nominal_hz)
        self._taps = taps * np.sqrt(2) / taps.sum()
        self._undo_droop = undo_droop
        self._taken = 0
        # The differences need the filter's two outputs before the newest.
        self._mixed = np.zeros(len(taps) + 1, complex)
        self._faults = np.zeros(len(taps) + 1, bool)

    def process(self, samples: Floats, fault: NDArray[np.bool_] | None = None) -> Readings:
        count, phases = samples.shape
        if not count:
            return Readings.empty()
        index = self._taken + np.arange(count)
        history = len(self._mixed)
        sequence = samples @ np.exp(2j * np.pi * np.arange(phases) / 3) / phases
        carrier = np.exp(-2j * np.pi * (index % SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE)
        mixed = np.concatenate([self._mixed, sequence * carrier])
        faults = np.concatenate([self._faults, np.zeros(count, bool) if fault is None else fault])
        self._mixed, self._faults, self._taken = mixed[-history:], faults[-history:], self._taken + count

        phasor = np.convolve(mixed, self._taps, "valid")
        step_hz = np.angle(phasor[1:] * phasor[:-1].conj()) * self.sample_rate_hz / (2 * np.pi)
        deviation_hz = (step_hz[1:] + step_hz[:-1]) / 2
        magnitude = np.abs(phasor[1:-1])
        if self._undo_droop:
            magnitude /= np.sin(np.pi * (self.nominal_hz + 1.625 * deviation_hz) / (2 * self.nominal_hz))
        faulty = np.convolve(faults, np.ones(history + 1), "valid") > 0
        return Readings(
            (index - history / 2) / self.sample_rate_hz,
            self.nominal_hz + deviation_hz,
            np.diff(step_hz) * self.sample_rate_hz,
            magnitude,
            np.angle(phasor[1:-1], deg=True),
            np.full(count, np.nan),
            ((index < history) * Reason.WARM_UP + faulty * Reason.INPUT_FAULT).astype(np.uint8),
        )


def windowed_sinc(nominal_hz: int, reference_hz: float, order: int) -> Floats:
    """The M class's low-pass: `order + 1` taps of a sinc under a Hamming window."""
    k = np.arange(order + 1) - order / 2
    return np.sinc(4 * reference_hz * k / (SAMPLES_PER_CYCLE * nominal_hz)) * np.hamming(order + 1)


def create_reference(requirements: Requirements) -> ReferenceFilter:
    """The reference filter for a class and reporting rate."""
    nominal_hz = requirements.nominal_hz
    if requirements.metering:
        reference_hz, order = _M_FILTERS[nominal_hz, requirements.rate_hz]
        return ReferenceFilter(nominal_hz, windowed_sinc(nominal_hz, reference_hz, order))
    triangle = 1 - np.abs(np.arange(1 - SAMPLES_PER_CYCLE, SAMPLES_PER_CYCLE)) / SAMPLES_PER_CYCLE
    return ReferenceFilter(nominal_hz, triangle, undo_droop=True)

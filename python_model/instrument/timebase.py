"""The true sample rate, measured against a pulse each second (1PPS), or set by a manual trim."""

import enum

from gridfreq.model.formats import DELAY_FRACTION, fixed
from gridfreq.model.kernel import divide, narrow

CORRECTION_FRACTION = 32
"""Fraction bits of a correction: the true sample rate over the stated one, less 1."""
CAPTURE_PPM = 500
"""Pulses whose spacing is further than this from a second by the sample clock are not believed."""
AGREEMENT_PPM = 4
"""Lock needs two seconds in a row that agree this well."""

_ONE_SAMPLE = 1 << DELAY_FRACTION
_SMOOTHING = 2


class Lock(enum.IntEnum):
    FREE = 0
    """Never locked: the correction is the manual trim."""
    LOCKED = 1
    HOLDOVER = 2
    """The pulses have stopped or moved: the last measured rate is kept, and marks the seconds."""


def trim_word(ppm: float) -> int:
    """The correction for a sample clock that runs fast by so many parts per million."""
    return fixed(ppm * 1e-6, CORRECTION_FRACTION)


class TimeBase:
    """A kernel stage. Times are in samples with `DELAY_FRACTION` bits, back from this sample's strobe."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._stated = fixed(sample_rate_hz, DELAY_FRACTION)
        self._window = round(self._stated * CAPTURE_PPM * 1e-6)
        self._agreement = round(self._stated * AGREEMENT_PPM * 1e-6)
        self._per_stated = fixed(1 / self._stated, CORRECTION_FRACTION + 24)
        self._too_old = self._stated + self._window
        self._edge_age = self._too_old
        self._excess = 0
        self._candidate = 0
        self._have_candidate = 0

        self.lock = int(Lock.FREE)
        self.correction = 0
        self.second_age = 0
        """How long ago the present second began. It has no meaning while `lock` is FREE."""

    def step(self, pps_clocks: int, interval_clocks: int, trim: int) -> None:
        """`pps_clocks` runs from the last strobe to a pulse's edge before this strobe, or is -1."""
        self._edge_age = min(self._edge_age + _ONE_SAMPLE, self._too_old + _ONE_SAMPLE)
        self.second_age += _ONE_SAMPLE
        if self.second_age >= self._stated + self._excess:
            self.second_age -= self._stated + self._excess
        if pps_clocks >= 0:
            self._edge(_ONE_SAMPLE - divide(pps_clocks, interval_clocks, DELAY_FRACTION))
        if self._edge_age > self._too_old:
            self._have_candidate = 0
            if self.lock == Lock.LOCKED:
                self.lock = Lock.HOLDOVER
        self.correction = trim if self.lock == Lock.FREE else narrow(self._excess * self._per_stated, 24)

    def _edge(self, age: int) -> None:
        excess = self._edge_age - age - self._stated
        if self.lock != Lock.LOCKED:
            if self._have_candidate and abs(excess - self._candidate) <= self._agreement:
                self.lock = Lock.LOCKED
                self._excess = excess
            self._candidate = excess
            self._have_candidate = 1 if abs(excess) < self._window else 0
            self._edge_age = age
        # Once locked, a stray pulse is passed over.
        if self.lock == Lock.LOCKED and abs(excess - self._excess) <= self._agreement:
            self._excess += excess - self._excess + (1 << _SMOOTHING - 1) >> _SMOOTHING
            self._edge_age = age
            self.second_age = age

    def corrected(self, frequency: int) -> int:
        """A frequency word measured at the stated sample rate, as it is at the true one."""
        return frequency + narrow(frequency * self.correction, CORRECTION_FRACTION)

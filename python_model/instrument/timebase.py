"""The true sample rate, measured against a pulse each second (1PPS), or set by a manual trim."""

import enum

from gridfreq.model.formats import DELAY, HERTZ, fixed
from gridfreq.model.kernel import SQ, UQ, Fixed, Q

CORRECTION = SQ(0, 32)
"""The true sample rate over the stated one, less 1."""
CORRECTION_FRACTION = CORRECTION.f_bits
CAPTURE_PPM = 500
"""Pulses whose spacing is further than this from a second by the sample clock are not believed."""
AGREEMENT_PPM = 4
"""Lock needs two seconds in a row that agree this well."""

_OF_A_SAMPLE = UQ(0, DELAY.f_bits, DELAY.unit)
_SMOOTHING_S = 4


class Lock(enum.IntEnum):
    FREE = 0
    """Never locked: the correction is the manual trim."""
    LOCKED = 1
    HOLDOVER = 2
    """The pulses have stopped or moved: the last measured rate is kept, and marks the seconds."""


def trim_word(ppm: float) -> int:
    """The correction for a sample clock that runs fast by so many parts per million."""
    return fixed(ppm * 1e-6, CORRECTION.f_bits)


class TimeBase:
    """A kernel stage. Times are `DELAY`s, back from this sample's strobe."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._stated = DELAY(sample_rate_hz)
        """A second, by the stated sample rate."""
        self._window = DELAY(float(self._stated) * CAPTURE_PPM * 1e-6)
        self._agreement = DELAY(float(self._stated) * AGREEMENT_PPM * 1e-6)
        self._per_stated = Q(40)(1 / float(self._stated))
        self._too_old = self._stated + self._window
        self._edge_age = self._too_old
        self._excess = self._candidate = DELAY(0)
        self._have_candidate = 0

        self.lock = int(Lock.FREE)
        self.correction = CORRECTION(0)
        self.second_age = DELAY(0)
        """How long ago the present second began. It has no meaning while `lock` is FREE."""

    def step(self, pps_clocks: int, interval_clocks: int, trim: int) -> None:
        """`pps_clocks` runs from the last strobe to a pulse's edge before this strobe, or is -1."""
        self._edge_age = min(self._edge_age + 1, self._too_old + 1)
        self.second_age += 1
        if self.second_age >= self._stated + self._excess:
            self.second_age -= self._stated + self._excess
        if pps_clocks >= 0:
            self._edge(1 - _OF_A_SAMPLE.divide(pps_clocks, interval_clocks))
        if self._edge_age > self._too_old:
            self._have_candidate = 0
            if self.lock == Lock.LOCKED:
                self.lock = Lock.HOLDOVER
        if self.lock == Lock.FREE:
            self.follow(trim)
        else:
            self.correction = CORRECTION.round(self._excess * self._per_stated)

    def follow(self, trim: int) -> None:
        """Take the correction from a `trim_word`."""
        self.correction = CORRECTION.from_word(trim)

    def _edge(self, age: Fixed) -> None:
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
            self._excess += DELAY.round((excess - self._excess) / _SMOOTHING_S)
            self._edge_age = age
            self.second_age = age

    def corrected(self, frequency: Fixed) -> Fixed:
        """A frequency measured at the stated sample rate, as it is at the true one."""
        return frequency + HERTZ.round(frequency * self.correction)

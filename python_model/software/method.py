"""What every software method offers to the estimator that runs it."""

from typing import NamedTuple

from gridfreq.model.engines.taps import slope
from gridfreq.model.readings import Floats
from gridfreq.model.software.streams import Values

LOWEST_SHARE = 0.64
"""The lowest valid frequency, as a share of nominal."""
HIGHEST_HZ = 90.0


class Estimates(NamedTuple):
    """One a sample. NaN where the method has no answer."""

    frequency_hz: Floats
    phasor: Values | None = None
    """The fundamental's peak value times exp(j phase); it turns with the signal."""


class Method:
    """A way to measure, with no opinion of whether the result is right."""

    delay: float
    """Samples by which the instant that an estimate describes precedes the newest sample."""
    witness_periods: tuple[int, ...] = (4,)
    """The windows that the readings are checked over. A quiet method needs a longer one as well."""

    def __init__(self, nominal_hz: int, sample_rate_hz: float) -> None:
        self.nominal_hz = nominal_hz
        self.sample_rate_hz = sample_rate_hz
        self.cycle = round(sample_rate_hz / nominal_hz)
        self.lowest_hz = LOWEST_SHARE * nominal_hz
        self.longest_period = sample_rate_hz / self.lowest_hz
        """In samples."""
        self.rocof_taps = slope(2 * self.cycle + 1, 1 / sample_rate_hz)
        """Centred on the instant described, so of odd length."""

    def measure(self, wave: Values) -> Estimates:
        """Take one or more samples of the wave: twice the one phase, or the complex Clarke vector of three.

        Either way its component at the positive frequency is the phasor, so that one linear filter
        serves both. A method that needs a single waveform takes the real part.
        """
        raise NotImplementedError

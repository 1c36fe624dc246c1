"""What the P and M classes ask. docs/compliance.md says where each figure comes from."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gridfreq.model.errors import InputError

CLASS_PROFILES = {"P": "protection", "M": "metering"}
"""The profile that is designed for each class."""

REPORTING_RATES = {50: (10, 25, 50, 100), 60: (10, 12, 15, 20, 30, 60, 120)}
"""The standard's reports a second, by nominal frequency."""

# NIST lists the modulation limits (FE, RFE) rounded. Keyed by the highest modulation frequency.
_ROUNDED_MODULATION = {
    "P": {1: (0.03, 0.6), 1.2: (0.04, 0.8), 1.5: (0.05, 1.3), 2: (0.06, 2.3)},
    "M": {2: (0.12, 2.3), 2.4: (0.14, 3.3), 3: (0.18, 5.1), 4: (0.24, 9.0), 5: (0.30, 14)},
}


class Limits(NamedTuple):
    """The largest errors allowed. None means that the class sets no limit."""

    tve_percent: float
    frequency_hz: float | None
    rocof_hz_s: float | None


def require_reporting_rate(nominal_hz: int, rate_hz: float) -> None:
    """Refuse a rate that the standard does not list."""
    if nominal_hz not in REPORTING_RATES:
        raise InputError(f"the nominal frequency must be 50 or 60 Hz, not {nominal_hz}")
    if rate_hz not in REPORTING_RATES[nominal_hz]:
        listed = ", ".join(map(str, REPORTING_RATES[nominal_hz]))
        raise InputError(f"the reporting rate at {nominal_hz} Hz must be one of {listed}, not {rate_hz}")


def supported_rates(profile: str, nominal_hz: int) -> tuple[int, ...]:
    """The rates at which the tracker passes the class that `profile` is designed for.

    Above nominal both profiles are too late for the latency limit. Below it, the metering filter
    lets through tones that the M class then counts as out of band.
    """
    if profile == "metering":
        return (nominal_hz,)
    return tuple(rate for rate in REPORTING_RATES[nominal_hz] if rate <= nominal_hz)


@dataclass(frozen=True)
class Requirements:
    """One class at one nominal frequency and reporting rate."""

    performance_class: str
    nominal_hz: int
    rate_hz: int

    def __post_init__(self) -> None:
        if self.performance_class not in CLASS_PROFILES:
            raise InputError(f"the class must be P or M, not {self.performance_class!r}")
        require_reporting_rate(self.nominal_hz, self.rate_hz)

    @property
    def metering(self) -> bool:
        return self.performance_class == "M"

    @property
    def span_hz(self) -> float:
        """How far the frequency sweep and the ramps go on each side of nominal."""
        return min(self.rate_hz / 5, 5) if self.metering else 2

    @property
    def steady(self) -> Limits:
        """For the frequency sweep, and the bands that define a step's response times."""
        return Limits(1, 0.005, 0.1 if self.metering else 0.4)

    @property
    def magnitude_range_percent(self) -> tuple[int, int]:
        return (10 if self.metering else 80), 120

    @property
    def magnitude(self) -> Limits:
        return Limits(1, None, None)

    @property
    def harmonic_share(self) -> float:
        return 0.1 if self.metering else 0.01

    @property
    def harmonic(self) -> Limits:
        if self.metering:
            return Limits(1, 0.025 if self.rate_hz > 20 else 0.005, None)
        return self.steady

    @property
    def out_of_band(self) -> Limits:
        return Limits(1.3, 0.01, None)

    @property
    def highest_modulation_hz(self) -> float:
        return min(self.rate_hz / 5, 5) if self.metering else min(self.rate_hz / 10, 2)

    @property
    def modulation(self) -> Limits:
        """The smaller of the formula and its rounded value, which satisfies both sources."""
        highest = self.highest_modulation_hz
        frequency, rocof = _ROUNDED_MODULATION[self.performance_class][highest]
        return Limits(
            3,
            min(frequency, (0.06 if self.metering else 0.03) * highest),
            min(rocof, 0.18 * math.pi * highest**2),
        )

    @property
    def ramp(self) -> Limits:
        return Limits(1, 0.01, 0.2 if self.metering else 0.4)

    @property
    def ramp_exclusion_s(self) -> float:
        """The time at each end of a ramp in which errors do not count."""
        return (7 if self.metering else 2) / self.rate_hz

    @property
    def response_s(self) -> tuple[float, float, float]:
        """The longest times that TVE, frequency error and ROCOF error may stay outside `steady`."""
        if self.metering:
            rate = min(self.rate_hz, self.nominal_hz)
            return 7 / rate, 14 / rate, 14 / rate
        return 2 / self.nominal_hz, 4.5 / self.nominal_hz, 6 / self.nominal_hz

    @property
    def step_delay_s(self) -> float:
        return 1 / (4 * self.rate_hz)

    @property
    def overshoot_percent(self) -> float:
        return 10 if self.metering else 5

    @property
    def latency_s(self) -> float:
        return (7 if self.metering else 2) / self.rate_hz

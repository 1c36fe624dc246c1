"""The highest sample rate at which an instrument keeps up, by the compiler's own count of clocks."""

import bisect
from collections.abc import Callable
from dataclasses import replace

from gridfreq.boards.instrument import Instrument
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Adc

STEP_HZ = 100
RATE_TOLERANCE = 0.005
"""How far the ADC's nearest rate may be from one that was asked for."""


def rates_hz(adc: Adc, clock_hz: float, phases: int) -> list[int]:
    """The multiples of `STEP_HZ` that the ADC gives, near enough, and at which its bus can read it."""
    fastest = clock_hz / adc.busy_clocks(clock_hz, phases)
    given = {
        wanted: adc.sample_rate_hz(clock_hz, wanted)
        for wanted in range(LOWEST_RATE_HZ, HIGHEST_RATE_HZ + 1, STEP_HZ)
    }
    return [w for w, rate in given.items() if rate <= fastest and abs(w / rate - 1) <= RATE_TOLERANCE]


def at_rate(setup: Setup, rate_hz: float) -> Setup:
    return replace(setup, designs=tuple(replace(design, sample_rate_hz=rate_hz) for design in setup.designs))


def highest_rate_hz(rates: list[int], make: Callable[[int], Instrument]) -> int | None:
    """The last of the rising `rates` that `make` does not refuse.

    It halves the list, since a higher rate brings longer filters and fewer clocks for them.
    """

    def refused(rate_hz: int) -> bool:
        try:
            make(rate_hz)
        except DesignError:
            return True
        return False

    taken = bisect.bisect_left(rates, True, key=refused)
    return rates[taken - 1] if taken else None

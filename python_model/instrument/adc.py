"""The ADCs that the instrument can read: their sample rates, bus timing and delays.

The controllers take their timing from here, and the host takes its time tags from here.
"""

import enum
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from gridfreq.model.errors import DesignError

SAMPLE_BITS = 24
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 2000, 16000
DEFAULT_RATE_HZ = 4000


class AdcFault(enum.IntFlag):
    """What is wrong with one sample. Each bit clears by itself once its cause has gone."""

    ABSENT = 1
    """No chip answers, or another kind of chip does."""
    STUCK = 2
    """The chip answers, but it has stopped converting or no phase changes."""
    CRC = 4
    CLIPPING = 8
    """A phase is at either end of the range."""
    RESET = 16
    """The chip lost its settings, and is being set up again."""
    OVERRUN = 32
    """The sample before this one was lost, because the one before that was taken too late."""


@dataclass(frozen=True)
class Adc(ABC):
    """One kind of chip."""

    name: str
    bits: int
    detects: AdcFault
    """The faults that its protocol lets a controller see."""
    stuck_s: float
    """No live input gives the same codes on every phase for this long."""
    frame_bits: int
    sclk_hz: float
    """The fastest SCLK that the controller uses."""
    deselect_s: float
    """The shortest time for which the controller keeps CS high."""
    pins: ClassVar[tuple[str, ...]] = ("cs_n", "copi", "cipo", "sclk")
    """Those of the controller's pins that a board must wire."""

    @abstractmethod
    def sample_rate_hz(self, clock_hz: float, wanted_hz: float = DEFAULT_RATE_HZ) -> float:
        """The rate nearest to `wanted_hz` that the chip gives on a board with this clock."""

    @abstractmethod
    def busy_clocks(self, clock_hz: float, phases: int) -> int:
        """The most clocks that the bus needs in one sample period."""

    @abstractmethod
    def delay_s(self, clock_hz: float, sample_rate_hz: float, phases: int) -> float:
        """From the instant at the chip's inputs that a sample describes to the rise of `o.valid`."""

    def half_period(self, clock_hz: float) -> int:
        """Clocks for which SCLK is high, and low."""
        return math.ceil(clock_hz / (2 * self.sclk_hz))

    def selected_clocks(self, clock_hz: float) -> int:
        """Clocks for which CS is low: the frame's bits and half a period more."""
        return (2 * self.frame_bits + 1) * self.half_period(clock_hz)

    def frame_clocks(self, clock_hz: float) -> int:
        """Clocks from one fall of CS to the next, when frames follow each other."""
        deselected = max(2, self.half_period(clock_hz), math.ceil(self.deselect_s * clock_hz))
        return self.selected_clocks(clock_hz) + deselected

    def check(self, clock_hz: float, sample_rate_hz: float, phases: int) -> None:
        """Refuse a rate that the chip does not give, or that leaves no time to read it."""
        if phases not in (1, 3):
            raise DesignError(f"phases must be 1 or 3, not {phases!r}")
        nearest = self.sample_rate_hz(clock_hz, sample_rate_hz)
        if not math.isclose(nearest, sample_rate_hz, rel_tol=1e-6):
            raise DesignError(
                f"the {self.name.upper()} cannot sample at {sample_rate_hz:g} Hz; "
                f"the nearest rate is {nearest:.10g} Hz"
            )
        fastest = clock_hz / self.busy_clocks(clock_hz, phases)
        if nearest > fastest:
            raise DesignError(
                f"the {self.name.upper()} cannot be read at {sample_rate_hz:g} Hz: with {phases} "
                f"phase{'s' * (phases > 1)} and a {clock_hz / 1e6:g} MHz clock, "
                f"its bus allows {int(fastest)} Hz"
            )


@dataclass(frozen=True)
class DeltaSigmaAdc(Adc):
    """A chip that converts all phases at once, at a rate set by its own oscillator."""

    modulator_hz: int = 4_096_000
    pins: ClassVar[tuple[str, ...]] = (*Adc.pins, "drdy_n", "reset_n")

    def oversampling(self, sample_rate_hz: float) -> int:
        return round(self.modulator_hz / sample_rate_hz)

    def sample_rate_hz(self, clock_hz: float, wanted_hz: float = DEFAULT_RATE_HZ) -> float:
        _check_range(wanted_hz)
        rates = (self.modulator_hz / ratio for ratio in (256, 512, 1024, 2048))
        return min(rates, key=lambda rate: abs(math.log(rate / wanted_hz)))

    def busy_clocks(self, clock_hz: float, phases: int) -> int:
        return 2 * self.frame_clocks(clock_hz) + 16  # draining the FIFO takes two frames

    def delay_s(self, clock_hz: float, sample_rate_hz: float, phases: int) -> float:
        """The filter's part is calculated from its shape (sinc3, then an average); TI states none."""
        ratio = self.oversampling(sample_rate_hz)
        sinc = min(ratio, 1024)
        filter_s = (3 * (sinc - 1) + ratio - sinc) / 2 / self.modulator_hz
        # DRDY waits half a clock on average, then passes the synchroniser and the edge detector.
        return filter_s + (2.5 + self.frame_clocks(clock_hz)) / clock_hz


@dataclass(frozen=True)
class MultiplexedAdc(Adc):
    """A chip that converts one phase at a time, when the controller asks.

    The phases are converted in mirrored order (A B C C B A) and each pair is added. All three
    sums then describe the same instant, the middle of the burst, at every input frequency.
    """

    hold_edge: int = 0
    """The SCLK edge of a frame at which the input is held, counted from 1. 0 is the fall of CS."""
    leading_frames: int = 0
    """Frames at the start of a burst that bring no result."""
    fewest_bits: int = 12
    """Of any chip that may be fitted in its place. Such a chip's top code has the remaining bits 0."""

    def period_clocks(self, clock_hz: float, wanted_hz: float) -> int:
        _check_range(wanted_hz)
        fewest, most = math.ceil(clock_hz / HIGHEST_RATE_HZ), math.floor(clock_hz / LOWEST_RATE_HZ)
        return max(1, min(max(round(clock_hz / wanted_hz), fewest), most))

    def sample_rate_hz(self, clock_hz: float, wanted_hz: float = DEFAULT_RATE_HZ) -> float:
        return clock_hz / self.period_clocks(clock_hz, wanted_hz)

    def busy_clocks(self, clock_hz: float, phases: int) -> int:
        return (self.leading_frames + 2 * phases) * self.frame_clocks(clock_hz) + 2

    def delay_s(self, clock_hz: float, sample_rate_hz: float, phases: int) -> float:
        after_middle = (phases + 0.5) * self.frame_clocks(clock_hz)
        return (after_middle - self.hold_edge * self.half_period(clock_hz) + 1) / clock_hz


def _check_range(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise DesignError(
            f"the sample rate must be {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, not {rate_hz:g}"
        )


_ALWAYS = AdcFault.ABSENT | AdcFault.STUCK | AdcFault.CLIPPING | AdcFault.OVERRUN

ADS131M04 = DeltaSigmaAdc(
    "ads131m04",
    bits=24,
    detects=_ALWAYS | AdcFault.CRC | AdcFault.RESET,
    stuck_s=0.004,
    frame_bits=144,
    sclk_hz=6.25e6,  # a quarter of the chip's limit, for jumper wires
    deselect_s=15e-9,
)
MCP3208 = MultiplexedAdc(
    "mcp3208",
    bits=12,
    detects=_ALWAYS,
    stuck_s=0.01,
    frame_bits=19,
    sclk_hz=1e6,
    deselect_s=510e-9,
    hold_edge=12,
)
MAX11125 = MultiplexedAdc(
    "max11125",
    bits=12,
    detects=_ALWAYS | AdcFault.RESET,
    stuck_s=0.01,
    frame_bits=16,
    sclk_hz=6.25e6,
    deselect_s=400e-9,  # the input settles in 156 ns, and SCLK must rest for a period
    leading_frames=1,
    fewest_bits=8,  # the MAX11123, which some ULX3S boards have and the bus cannot tell from it
)

ADCS: dict[str, Adc] = {adc.name: adc for adc in (ADS131M04, MCP3208, MAX11125)}


def find_adc(name: str) -> Adc:
    if name not in ADCS:
        raise DesignError(f"the ADC must be one of {', '.join(ADCS)}, not {name!r}")
    return ADCS[name]

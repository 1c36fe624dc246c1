"""The `Setup`: every parameter of one instrument, which the board also sends as its identity."""

import json
from dataclasses import dataclass, fields
from typing import Any

from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.adc import find_adc
from gridfreq.model.instrument.link import DEFAULT_BAUD, Settings
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.relay_words import to_words

MAX_TRIM_PPM = 1000
FEWEST_CLOCKS_A_BIT = 4
_BAUD_TOLERANCE = 0.02
_SHARED = ("nominal_hz", "sample_rate_hz", "phases")


def check_trim(ppm: float) -> None:
    if not abs(ppm) <= MAX_TRIM_PPM:
        raise DesignError(f"the trim must be from -{MAX_TRIM_PPM} to {MAX_TRIM_PPM} ppm, not {ppm:g}")


@dataclass(frozen=True)
class Setup:
    designs: tuple[Design, ...]
    """The engines, which all run on every sample. The first drives the relay and the LEDs."""
    adc: str = "ads131m04"
    clock_hz: float = 12_000_000
    baud: int = DEFAULT_BAUD
    relay: RelaySettings | None = None
    pps: bool = False
    """Whether it has the 1PPS input."""
    trim_ppm: float = 0
    """How fast the sample clock is known to run, until a host or the 1PPS input says otherwise."""
    fixed_relay: bool = False
    """Whether a host is forbidden to change the relay's settings from those of `relay`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "designs", tuple(self.designs))
        most = Settings.ENGINE.largest + 1
        if not 1 <= len(self.designs) <= most:
            raise DesignError(f"an instrument has 1 to {most} engines, not {len(self.designs)}")
        for name in _SHARED:
            if len({getattr(design, name) for design in self.designs}) > 1:
                raise DesignError(f"the engines of one instrument must have the same {name}")
        if not (self.baud > 0 and self.clock_hz > 0):
            raise DesignError("the clock and the baud rate must be above 0")
        find_adc(self.adc).check(self.clock_hz, self.sample_rate_hz, self.phases)
        check_trim(self.trim_ppm)
        if self.relay:
            to_words(self.relay, self.sample_rate_hz)
        if self.clocks_a_bit < FEWEST_CLOCKS_A_BIT or (
            abs(self.clock_hz / self.clocks_a_bit / self.baud - 1) > _BAUD_TOLERANCE
        ):
            raise DesignError(
                f"a {self.clock_hz / 1e6:g} MHz clock cannot make {self.baud} baud: a bit must be "
                f"within {_BAUD_TOLERANCE:.0%} of a whole number of clocks, {FEWEST_CLOCKS_A_BIT} or more"
            )

    @property
    def nominal_hz(self) -> int:
        return self.designs[0].nominal_hz

    @property
    def sample_rate_hz(self) -> float:
        return self.designs[0].sample_rate_hz

    @property
    def phases(self) -> int:
        return self.designs[0].phases

    @property
    def changeable_relay(self) -> bool:
        return self.relay is not None and not self.fixed_relay

    @property
    def clocks_a_bit(self) -> int:
        return round(self.clock_hz / self.baud)

    @property
    def adc_delay_s(self) -> float:
        """From the instant that a sample describes to its strobe, against which the 1PPS is timed."""
        return find_adc(self.adc).delay_s(self.clock_hz, self.sample_rate_hz, self.phases)

    def identity(self) -> bytes:
        """JSON, padded with spaces to whole words. It is kept in ROM, so defaults are left out."""
        shared = {name: getattr(self.designs[0], name) for name in _SHARED}
        entries = _changes(self) | shared
        entries["designs"] = [
            {name: value for name, value in _changes(design).items() if name not in shared}
            for design in self.designs
        ]
        text = json.dumps(entries, separators=(",", ":"), default=str).encode()
        return text + b" " * (-len(text) % 4)

    @staticmethod
    def from_identity(text: bytes) -> "Setup":
        try:
            entries = json.loads(text)
            shared = {name: entries.pop(name) for name in _SHARED}
            entries["designs"] = [Design(**shared, **changes) for changes in entries["designs"]]
            if "relay" in entries:
                entries["relay"] = RelaySettings.parse(entries["relay"])
            return Setup(**entries)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise DesignError(f"its identity means nothing to this version of gridfreq ({error})") from None


def _changes(settings: Setup | Design) -> dict[str, Any]:
    values = ((field, getattr(settings, field.name)) for field in fields(settings))
    return {field.name: value for field, value in values if value != field.default}

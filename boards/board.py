"""What `build` and `flash` know of a board."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from gridfreq.boards.fpgas import Allowance
from gridfreq.boards.tools import Family
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.adc import find_adc
from gridfreq.model.instrument.link import DEFAULT_BAUD
from gridfreq.model.instrument.relay import MAX_STAGES

SIGNALS = {
    **{name: name for name in ("clock", "reset", "rx", "tx")},
    **{f"adc_{name}": f"adc.{name}" for name in ("cs_n", "copi", "cipo", "sclk", "drdy_n", "reset_n")},
    "pps": "pps",
    **{f"trip_{stage + 1}": f"trip.{stage}" for stage in range(MAX_STAGES)},
    **{f"led_{name}": f"led.{name}" for name in ("valid", "fault")},
    **{f"led_code_{1 << bit}": f"led.fault_code.{bit}" for bit in range(3)},
    **{f"led_{name}": f"led.{name}" for name in ("trip", "locked", "injecting")},
}
"""The top level's signals, by their keys in a board's file. A key `spare_NAME` is the signal `spare.NAME`."""
INPUTS = ("clock", "reset", "rx", "pps", "adc.cipo", "adc.drdy_n")


@dataclass(frozen=True)
class Pin:
    """Where one signal goes. It has either a `pin` or a `resource`."""

    key: str
    """Its name in the board's file, for messages."""
    pin: str = ""
    """The FPGA's name for it, or a pin of one of the platform's connectors, as `pmod_0:1`."""
    resource: str = ""
    """One of the platform's, as `led_g_1` or `uart_0.rx`. It brings its polarity and I/O standard."""
    place: str = ""
    """Where to find it on the board."""
    active_low: bool | None = None
    pull: str | None = None
    drive: str | None = None
    """The level at which a spare pin is held."""


@dataclass(frozen=True)
class Programmer:
    """A command is the tool, one of the lists of options, and the bitstream's file."""

    tool: str
    flash: tuple[str, ...] | None = None
    volatile: tuple[str, ...] | None = None
    debian_package: str = ""


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    fpga: str
    family: Family
    clock_hz: int
    default_adc: str
    bitstream: str
    """The name of the file that a build writes."""
    budget: Mapping[str, Allowance]
    """By the name that the figure has in the report."""
    pipelined_family: Family | None = None
    """For an instrument with pipelined engines. None if the chip is too small for one."""
    several_pipelined: bool = False
    platform: str = ""
    """A module of amaranth-boards and a class in it. Without one, the FPGA's `package` and `speed` serve."""
    package: str = ""
    speed: int = 6
    baud: int = DEFAULT_BAUD
    pins: Mapping[str, Pin] = field(default_factory=dict)
    """By signal."""
    adc_pins: Mapping[str, Mapping[str, Pin]] = field(default_factory=dict)
    """By ADC: further pins for a build with that chip, which replace all the ADC's signals in `pins`."""
    programmers: tuple[Programmer, ...] = ()
    """The first that is installed is used."""
    note: str = ""
    """What a user must do to the board before a build can work."""
    file: str = ""
    """The user's file that describes it; empty for one of ours."""

    @property
    def source(self) -> str:
        """What `--board` takes to choose it."""
        return self.file or self.name

    @property
    def digest(self) -> str | None:
        """Of a user's board: it changes with whatever a bitstream's pins and clock depend on."""
        if not self.file:
            return None
        groups = (self.pins, *self.adc_pins.values())
        pins = [(p.key, p.pin, p.resource, p.active_low, p.pull, p.drive) for g in groups for p in g.values()]
        wiring = (self.fpga, self.platform, self.package, self.clock_hz, sorted(pins))
        return hashlib.sha256(repr(wiring).encode()).hexdigest()

    def pins_with(self, adc: str) -> dict[str, Pin]:
        """The pins of a build with this ADC. It is refused if one that it cannot do without is missing."""
        own = self.adc_pins.get(adc, {})
        rewired = any(signal.startswith("adc.") for signal in own)
        pins = {s: pin for s, pin in self.pins.items() if not (rewired and s.startswith("adc."))} | dict(own)
        needed = ("clock", "rx", "tx", *(f"adc_{name}" for name in find_adc(adc).pins))
        if missing := [key for key in needed if SIGNALS[key] not in pins]:
            raise DesignError(
                f"{self.source}: a build with the {adc.upper()} needs a pin for {', '.join(missing)}"
            )
        order = {signal: number for number, signal in enumerate(SIGNALS.values())}
        return dict(sorted(pins.items(), key=lambda item: order.get(item[0], len(order))))

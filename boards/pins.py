"""Turns a board's description into an Amaranth platform, and the ports that the instrument takes from it."""

import importlib
import pkgutil
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import amaranth_boards
from amaranth.build import Attrs, Clock, Pins, Platform, Resource, Subsignal
from amaranth.lib import io
from amaranth.vendor import LatticeECP5Platform, LatticeICE40Platform

from gridfreq.boards.board import INPUTS, Board, Pin
from gridfreq.boards.description import nearest
from gridfreq.boards.fpgas import FPGAS
from gridfreq.model.errors import InputError

_PLATFORMS = {"ice40": LatticeICE40Platform, "ecp5": LatticeECP5Platform}
_STANDARDS = {"ice40": {"IO_STANDARD": "SB_LVCMOS"}, "ecp5": {"IO_TYPE": "LVCMOS33"}}


@dataclass(frozen=True)
class Wire:
    """One pin. Its port is true when the LED is lit or the button pressed, and otherwise when high."""

    place: str
    """Where to find it on the board."""
    port: io.SingleEndedPort
    level: int | None = None
    """At which a spare pin is held."""
    led_driver: int | None = None
    """The output of the UP5K's LED driver that it is."""

    @property
    def pin(self) -> str:
        """The FPGA's name for it."""
        return self.port.io.metadata[0].name


Wires = dict[str, Wire]
"""By signal. Those that begin with `spare` are only given their level, their pull, or none."""


@dataclass(frozen=True)
class _Found:
    """What the platform says of a pin."""

    name: str
    invert: bool
    attrs: dict[str, Any]
    clock_hz: float | None = None


def _platform(board: Board) -> Platform:
    base = _PLATFORMS[board.family.name]
    if board.package:
        bare = {"device": board.fpga, "package": board.package, "speed": str(board.speed)}
        return type("BarePlatform", (base,), bare | {"resources": [], "connectors": []})()
    # Only amaranth-boards is imported, so that a board's file cannot run code.
    module, _, name = board.platform.removeprefix("amaranth_boards.").partition(".")
    modules = [found.name for found in pkgutil.iter_modules(amaranth_boards.__path__) if not found.ispkg]
    if module not in modules:
        raise InputError(f"platform: amaranth-boards has no module {module!r}: {nearest(module, modules)}")
    classes: dict[str, Any] = {
        key: value
        for key, value in vars(importlib.import_module(f"amaranth_boards.{module}")).items()
        if isinstance(value, type) and isinstance(getattr(value, "device", None), str)
    }
    if name not in classes:
        raise InputError(f"platform: {module} has no class {name!r}: {nearest(name, classes)}")
    if classes[name].device != board.fpga:
        raise InputError(f"fpga is {board.fpga}, but the platform {name} has the {classes[name].device}")
    return classes[name]()


def _single_pins(part: Subsignal, path: str, attrs: dict[str, Any]) -> Iterator[tuple[str, _Found]]:
    attrs = {**attrs, **part.attrs}
    for inner in part.ios:
        if isinstance(inner, Subsignal):
            yield from _single_pins(inner, f"{path}.{inner.name}", attrs)
        elif isinstance(inner, Pins) and len(inner) == 1:
            yield path, _Found(inner.names[0], inner.invert, attrs, part.clock and part.clock.frequency)


class _Wiring:
    """Hands out a platform's pins, each once."""

    def __init__(self, board: Board) -> None:
        self.board, self.fpga, self.platform = board, FPGAS[board.fpga], _platform(board)
        self._resources = {
            path: found
            for (name, number), resource in self.platform.resources.items()
            for path, found in _single_pins(resource, f"{name}_{number}", {})
        }
        self._connectors = dict(pair for connector in self.platform.connectors.values() for pair in connector)
        self._taken: dict[str, str] = {}

    def _find(self, pin: Pin) -> _Found:
        if not pin.resource:
            return _Found(pin.pin, False, dict(_STANDARDS[self.board.family.name]))
        if pin.resource not in self._resources:
            hint = nearest(pin.resource, self._resources) if self._resources else "give a pin"
            raise InputError(f"{pin.key}: the platform has no resource {pin.resource!r} of one pin: {hint}")
        return self._resources[pin.resource]

    def _take(self, pin: Pin, name: str) -> str:
        """The FPGA's own name for the pin."""
        while ":" in name:
            if name not in self._connectors:
                hint = nearest(name, self._connectors) if self._connectors else "give the FPGA's pin"
                raise InputError(f"{pin.key}: the platform has no connector pin {name!r}: {hint}")
            name = self._connectors[name]
        package = self.platform.package
        if not re.fullmatch(self.fpga.packages.get(package, r"[A-Z]*\d+"), name, re.ASCII):
            raise InputError(f"{pin.key}: the {self.fpga.name} in {package} has no I/O pin {name!r}")
        if self._taken.setdefault(name, pin.key) != pin.key:
            raise InputError(f"{self._taken[name]} and {pin.key} are both on pin {name}")
        return name

    def _pull(self, signal: str, pin: Pin) -> dict[str, Any]:
        """Unless the file says otherwise, an input with nothing on it rests and a trip pin stays low."""
        ice40, pull = self.board.family.name == "ice40", pin.pull
        if pull is None and signal in INPUTS and signal.startswith("adc."):
            pull = "up"
        if pull is None and not pin.resource:
            low = "none" if ice40 else "down"
            usual = {"rx": "up", "pps": "up" if ice40 else low, "reset": "up" if pin.active_low else low}
            pull = usual.get(signal, low if signal.startswith("trip.") else "none")
        if pull is None:
            return {}
        if ice40 and pull == "down":
            raise InputError(f"{pin.key}.pull: the iCE40 has no pull-down")
        return {"PULLUP": int(pull == "up")} if ice40 else {"PULLMODE": pull.upper()}

    def wire(self, signal: str, pin: Pin) -> Wire:
        found, clock_hz = self._find(pin), self.board.clock_hz
        name = self._take(pin, found.name)
        is_input = signal in INPUTS or (signal.startswith("spare.") and not pin.drive)
        driver = self.fpga.led_pins.index(name) if name in self.fpga.led_pins and not is_input else None
        if driver is not None and (not signal.startswith("led.") or pin.active_low is False):
            raise InputError(f"{pin.key}: pin {name} only sinks current: it can light an LED, when low")
        # Elsewhere the instrument gives the level on the wire, whatever the platform calls true.
        invert = signal.startswith(("led.", "reset")) and (
            found.invert if pin.active_low is None else pin.active_low
        )
        parts = [Pins(name, dir="i" if is_input else "o", invert=invert)]
        parts.append(Attrs(**found.attrs | self._pull(signal, pin)))
        if signal == "clock":
            if found.clock_hz and round(found.clock_hz) != clock_hz:
                raise InputError(f"clock_hz is {clock_hz}, but {pin.resource} runs at {found.clock_hz:.0f}")
            parts.append(Clock(clock_hz))
        resource = f"gridfreq_{signal.replace('.', '_')}"
        self.platform.add_resources([Resource(resource, 0, *parts)])
        level = None if pin.drive is None else int(pin.drive == "high")
        place = pin.place or pin.resource or f"pin {pin.pin}"
        return Wire(place, self.platform.request(resource, dir="-"), level, driver)


def wire_up(board: Board, adc: str) -> tuple[Platform, Wires]:
    """A fresh platform, good for one build, and the pins that the instrument takes from it."""
    pins = board.pins_with(adc)
    try:
        wiring = _Wiring(board)
        return wiring.platform, {signal: wiring.wire(signal, pin) for signal, pin in pins.items()}
    except InputError as error:
        raise InputError(f"{board.source}: {error}") from None

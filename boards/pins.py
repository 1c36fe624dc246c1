"""Where each of the instrument's signals leaves each board."""

from dataclasses import dataclass

from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import io
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_12F_Platform

from gridfreq.boards.catalogue import ICEBREAKER, Board
from gridfreq.model.instrument.relay import MAX_STAGES

_ADC = ("cs_n", "copi", "cipo", "sclk", "drdy_n", "reset_n")
_ADC_INPUTS = ("cipo", "drdy_n")


@dataclass(frozen=True)
class Wire:
    """One pin. Its port is true when the LED is lit or the button pressed, and otherwise when high."""

    place: str
    """Where to find it on the board."""
    port: io.SingleEndedPort

    @property
    def pin(self) -> str:
        """The FPGA's name for it."""
        return self.port.io.metadata[0].name


Wires = dict[str, Wire]
"""By signal. Those that begin with `spare` are only given their pull, or none."""


def _add(platform: Platform, signal: str, pins: Pins, attrs: Attrs) -> io.SingleEndedPort:
    name = signal.replace(".", "_")
    platform.add_resources([Resource(name, 0, pins, attrs)])
    return platform.request(name, dir="-")


def _icebreaker() -> tuple[Platform, Wires]:
    platform = ICEBreakerPlatform()
    platform.add_resources(platform.break_off_pmod)
    uart = platform.request("uart", dir="-")
    wires = {
        "clock": Wire("12 MHz oscillator", platform.request("clk12", dir="-")),
        "reset": Wire("button on the main board", platform.request("button", dir="-")),
        "rx": Wire("USB, second serial port", uart.rx),
        "tx": Wire("USB, second serial port", uart.tx),
    }

    def pmod(signal: str, number: int, pin: int, *, is_input: bool = False) -> None:
        pins = Pins(str(pin), dir="i" if is_input else "o", conn=("pmod", number))
        attrs = Attrs(IO_STANDARD="SB_LVCMOS", PULLUP=int(is_input))
        wires[signal] = Wire(f"PMOD1{'AB'[number]} pin {pin}", _add(platform, signal, pins, attrs))

    signal_pins = (1, 2, 3, 4, 7, 8, 9, 10)
    for name, pin in zip(_ADC, signal_pins, strict=False):
        pmod(f"adc.{name}", 0, pin, is_input=name in _ADC_INPUTS)
    pmod("pps", 0, 10, is_input=True)
    for stage in range(MAX_STAGES):
        pmod(f"trip.{stage}", 1, signal_pins[stage])
    for led, place, resource in (
        ("valid", "green LED on the main board", ("led_g", 0)),
        ("fault", "red LED on the main board", ("led_r", 0)),
        ("fault_code.0", "snap-off LED 2", ("led_g", 1)),
        ("fault_code.1", "snap-off LED 3", ("led_g", 2)),
        ("fault_code.2", "snap-off LED 4", ("led_g", 3)),
        ("trip", "snap-off LED 1 (red)", ("led_r", 1)),
        ("locked", "snap-off LED 5", ("led_g", 4)),
    ):
        wires[f"led.{led}"] = Wire(place, platform.request(*resource, dir="-"))
    return platform, wires


def _ulx3s(adc: str) -> tuple[Platform, Wires]:
    platform = ULX3S_12F_Platform()
    uart = platform.request("uart", dir="-")
    wires = {
        "clock": Wire("25 MHz oscillator", platform.request("clk25", dir="-")),
        "reset": Wire("button F1", platform.request("button_fire", dir="-")),
        "rx": Wire("USB socket US1", uart.rx),
        "tx": Wire("USB socket US1", uart.tx),
    }

    def header(signal: str, label: str, direction: str, pull: str) -> None:
        number = int(label[2:])
        pins = Pins(f"{number}{'+' if label[1] == 'P' else '-'}", dir=direction, conn=("gpio", 0))
        port = _add(platform, signal, pins, Attrs(IO_TYPE="LVCMOS33", PULLMODE=pull))
        wires[signal] = Wire(f"J{1 if number < 14 else 2} {label}", port)

    if adc == "max11125":
        spi = platform.request("adc", dir="-")
        # The board file's `cs` is true when low; the controller gives the level.
        for name, port in (("cs_n", ~spi.cs), ("copi", spi.copi), ("cipo", spi.cipo), ("sclk", spi.clk)):
            wires[f"adc.{name}"] = Wire("on-board MAX11125", port)
        # Its inputs are FPGA pins too, and an unused pin would be pulled down.
        for phase, label in zip("abc", ("GN14", "GP14", "GN15"), strict=True):
            header(f"spare.analog_{phase}", label, "i", "NONE")
    else:
        for name, label in zip(_ADC, ("GP0", "GP1", "GP2", "GP3", "GN0", "GN1"), strict=True):
            header(f"adc.{name}", label, *(("i", "UP") if name in _ADC_INPUTS else ("o", "NONE")))
    header("pps", "GN3", "i", "DOWN")
    for stage in range(MAX_STAGES):
        header(f"trip.{stage}", f"G{'PN'[stage // 4]}{4 + stage % 4}", "o", "DOWN")
    leds = ("valid", "fault", "fault_code.0", "fault_code.1", "fault_code.2", "trip", "locked", "injecting")
    for number, led in enumerate(leds):
        wires[f"led.{led}"] = Wire(f"LED D{number}", platform.request("led", number, dir="-"))
    # Pulled down, the ESP32's GPIO0 would keep it in its boot loader.
    wires["spare.esp32_gpio0"] = Wire("ESP32", platform.request("esp32", dir="-").gpio0)
    return platform, wires


def wire_up(board: Board, adc: str) -> tuple[Platform, Wires]:
    """A fresh platform, good for one build, and the pins that the instrument takes from it."""
    return _icebreaker() if board is ICEBREAKER else _ulx3s(adc)

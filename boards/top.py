"""Joins the instrument to a board's pins, clock and reset."""

import math

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from gridfreq.boards.instrument import Instrument
from gridfreq.boards.pins import Wires
from gridfreq.model.instrument.relay import MAX_STAGES

START_UP_S = 20e-6
"""Reset lasts at least this long. iCE40 block RAM is reported to read zero for 3 us after configuration."""


class Top(Elaboratable):
    """Holds the instrument in reset after configuration and while the button, if any, is pressed.

    Every trip pin is driven, with or without a relay: an unused iCE40 pin is pulled high.
    """

    def __init__(self, instrument: Instrument, wires: Wires) -> None:
        self.instrument = instrument
        self.wires = wires

    def _outputs(self) -> dict[str, Value]:
        instrument, leds = self.instrument, self.instrument.leds
        outputs = {
            f"adc.{name}": getattr(instrument.adc, name) for name in ("cs_n", "sclk", "copi", "reset_n")
        }
        outputs["tx"] = instrument.tx
        for stage in range(MAX_STAGES):
            outputs[f"trip.{stage}"] = instrument.trips[stage] if stage < len(instrument.trips) else Const(0)
        for name, field in leds.shape():
            if field.width == 1:
                outputs[f"led.{name}"] = leds[name]
            else:
                outputs |= {f"led.{name}.{bit}": value for bit, value in enumerate(leds[name])}
        return outputs

    def _drive_leds(self, m: Module, outputs: dict[str, Value]) -> None:
        """The UP5K's LED pins sink a set current, here the least: their LEDs often have no resistors."""
        ports = {}
        for signal, wire in self.wires.items():
            if (number := wire.led_driver) is not None:
                ports[f"p_RGB{number}_CURRENT"] = "0b000001"
                ports[f"i_RGB{number}PWM"], ports[f"o_RGB{number}"] = outputs[signal], wire.port.io
        if ports:
            m.submodules.led_driver = Instance(
                "SB_RGBA_DRV", p_CURRENT_MODE="0b1", i_CURREN=1, i_RGBLEDEN=1, **ports
            )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.instrument = instrument = self.instrument
        m.domains.sync = sync = ClockDomain()
        m.domains.start_up = start_up = ClockDomain(reset_less=True)
        button, pressed = Signal(), Signal()
        m.submodules.button = FFSynchronizer(button, pressed, o_domain="start_up")
        waited = Signal(math.ceil(math.log2(START_UP_S * instrument.setup.clock_hz)) + 1)
        with m.If(pressed):
            m.d.start_up += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.start_up += waited.eq(waited + 1)
        m.d.comb += [start_up.clk.eq(sync.clk), sync.rst.eq(~waited[-1])]

        outputs = self._outputs()
        inputs = {
            "clock": sync.clk,
            "reset": button,
            "rx": instrument.rx,
            "pps": instrument.pps,
            "adc.cipo": instrument.adc.cipo,
            "adc.drdy_n": instrument.adc.drdy_n,
        }
        outputs |= {
            signal: Const(wire.level) for signal, wire in self.wires.items() if wire.level is not None
        }
        self._drive_leds(m, outputs)
        for signal, wire in self.wires.items():
            if wire.led_driver is not None:
                continue
            buffer = io.Buffer("o" if signal in outputs else "i", wire.port)
            m.submodules[f"pin_{signal.replace('.', '_')}"] = buffer
            if signal in outputs:
                m.d.comb += buffer.o.eq(outputs[signal])
            elif not signal.startswith("spare."):
                m.d.comb += inputs[signal].eq(buffer.i)
        return m

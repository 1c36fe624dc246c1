"""The instrument's LEDs."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.model.instrument.adc import AdcFault

FAULT_HOLD_S = 0.25
"""A fault of one sample stays lit for this long, so that it can be seen."""

LEDS = data.StructLayout({"valid": 1, "fault": 1, "fault_code": 3, "trip": 1, "locked": 1, "injecting": 1})
"""1 is lit. Most important first, for a board with fewer LEDs. `fault_code` is a `fault_code()`."""


def fault_code(fault: AdcFault) -> int:
    """One fault as a number for three LEDs: 1 for its lowest bit, 2 for the next, and so on."""
    return fault.value.bit_length()


class FaultDisplay(wiring.Component):
    """`code` names the lowest bit of the latest `faults`, until `hold_samples` strobes have had none."""

    def __init__(self, hold_samples: int) -> None:
        self.hold_samples = hold_samples
        super().__init__(
            {"strobe": In(1), "faults": In(len(AdcFault)), "code": Out(LEDS["fault_code"].shape)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sound = Signal(range(self.hold_samples))
        with m.If(self.strobe):
            m.d.sync += sound.eq(sound + 1)
            with m.If(sound == self.hold_samples - 1):
                m.d.sync += self.code.eq(0)
            for fault in reversed(AdcFault):
                with m.If(self.faults & fault.value):
                    m.d.sync += [self.code.eq(fault_code(fault)), sound.eq(0)]
        return m

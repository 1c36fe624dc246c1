"""A short cocotb bench of one ADC controller and its chip, for a four-state simulator."""

import cocotb
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from cocotb.clock import Clock
from cocotb.triggers import ReadOnly, RisingEdge

from gridfreq.hdl.adc.catalogue import create_controller
from gridfreq.hdl.adc.ports import SAMPLE
from gridfreq.sim.adc.catalogue import create_chip

CLOCK_HZ, RATE_HZ = 6e6, 8000
LEVELS = [0x123000, -0x456000, 0x789000]


class Joined(wiring.Component):
    def __init__(self, adc):
        self._adc = adc
        super().__init__({"valid": Out(1), "payload": Out(SAMPLE.size), "violations": Out(16)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.controller = controller = create_controller(self._adc, CLOCK_HZ, RATE_HZ, 3)
        m.submodules.chip = chip = create_chip(self._adc, CLOCK_HZ)
        wiring.connect(m, controller.pins, chip.pins)
        m.d.comb += [analog.eq(level) for analog, level in zip(chip.analog, LEVELS, strict=True)]
        m.d.comb += [controller.o.ready.eq(1), self.valid.eq(controller.o.valid)]
        m.d.comb += [self.payload.eq(controller.o.payload), self.violations.eq(chip.violations)]
        return m


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def first_samples_are_known_and_right(dut):
    dut.rst.value = 0
    Clock(dut.clk, 166, "ns").start(start_high=False)
    for _ in range(2):
        await RisingEdge(dut.valid)
        await ReadOnly()
        sample = SAMPLE.from_bits(dut.payload.value.to_unsigned())
        assert (list(sample.samples), sample.faults, dut.violations.value) == (LEVELS, 0, 0)

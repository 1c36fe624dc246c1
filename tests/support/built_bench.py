"""Clocks a `BuiltRig` until its netlist has left reset and run a while."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout


@cocotb.test()
async def no_pin_differs(dut):
    dut.button.value, dut.pps.value, dut.rx.value, dut.clk.value = 0, 0, 1, 0
    await Timer(10, "ns")
    Clock(dut.clk, 80, "ns").start()
    await with_timeout(RisingEdge(dut.tx), 100, "us")
    await ClockCycles(dut.clk, 300)
    assert int(dut.differs.value) == 0, "a pin differed"

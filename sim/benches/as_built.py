"""Takes a `BuiltRig` through what a quiet grid leaves out. It follows the instrument's bench in one run."""

import os
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge, Timer, with_timeout

from gridfreq.model.formats import quantise
from gridfreq.model.instrument import Setup
from gridfreq.model.signals import tone

_LONGEST_S = 1


async def _fall(dut: Any, setup: Setup) -> None:
    for row in quantise(tone(setup.nominal_hz - 2).sample(setup.sample_rate_hz, _LONGEST_S, 3)).tolist():
        await RisingEdge(dut.sampling)
        dut.a.value, dut.b.value, dut.c.value = row


@cocotb.test()
async def pins_equal_the_source(dut: Any) -> None:
    """Through a pulse of the 1PPS, a trip, the loss of the ADC and the reset button."""
    setup = Setup.from_identity(os.environ["GRIDFREQ_SETUP"].encode())
    Clock(dut.clk, 2 * round(5e11 / setup.clock_hz), "ps", impl="gpi").start()
    cocotb.start_soon(_fall(dut, setup))
    await Timer(1, "ms")
    assert int(dut.trips.value) == 0
    dut.pps.value = 1
    await with_timeout(dut.trips.value_change, _LONGEST_S, "sec")
    assert int(dut.fault.value) == 0

    dut.absent.value = 1
    await with_timeout(RisingEdge(dut.fault), 50, "ms")
    dut.button.value = 1
    await Timer(10, "us")
    assert int(dut.trips.value) == int(dut.fault.value) == 0
    dut.button.value = dut.absent.value = 0
    await Timer(20, "ms")
    assert int(dut.differs.value) == 0, "an output pin of the netlist differed from the source design's"

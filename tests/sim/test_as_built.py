"""The rig of `python -m gridfreq.bench netlist`, on an instrument small enough to synthesise in a moment."""

import shutil

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.boards.catalogue import ICEBREAKER
from gridfreq.hdl.adc.ports import PINS
from gridfreq.hdl.export import to_verilog
from gridfreq.hdl.indicators import LEDS
from gridfreq.model.design import Design
from gridfreq.model.errors import CheckFailed
from gridfreq.model.instrument import Setup
from gridfreq.sim.as_built import BuiltRig, built_netlist
from gridfreq.sim.runner import TOP, run_bench


class Blinker(wiring.Component):
    """It toggles `tx`, and lights one LED for one clock in 256."""

    architecture = "shared"
    setup = Setup((Design(),), ICEBREAKER.default_adc, ICEBREAKER.clock_hz)

    def __init__(self, lit_at):
        self._lit_at = lit_at
        ports = {"adc": Out(PINS), "rx": In(1), "tx": Out(1), "pps": In(1)}
        super().__init__(ports | {"trips": Out(0), "leds": Out(LEDS)})

    def elaborate(self, platform):
        m, count = Module(), Signal(8)
        m.d.sync += [count.eq(count + 1), self.leds.locked.eq(count == self._lit_at)]
        m.d.comb += self.tx.eq(count[3])
        return m


def test_a_netlist_passes_beside_its_source_and_fails_if_one_led_is_a_clock_late():
    netlist = built_netlist(Blinker(200), ICEBREAKER)
    simulator = "icarus" if shutil.which("iverilog") else "verilator"

    def check(source):
        rig = to_verilog(BuiltRig(source, ICEBREAKER), TOP)
        run_bench(netlist + rig, "support.built_bench", simulator=simulator)

    check(Blinker(200))
    with pytest.raises(CheckFailed, match="a pin differed"):
        check(Blinker(201))

"""Checks the very netlist that a build gives nextpnr: the top level with its pins, at the board's clock."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from amaranth import Cat, ClockDomain, DomainRenamer, Instance, Module, Signal, signed
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.boards import build
from gridfreq.boards.catalogue import Board
from gridfreq.boards.instrument import Instrument
from gridfreq.boards.pins import wire_up
from gridfreq.boards.top import Top
from gridfreq.hdl.export import to_verilog
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.relay import MAX_STAGES
from gridfreq.sim.adc.catalogue import create_chip
from gridfreq.sim.adc.chip import Violation
from gridfreq.sim.netlist import with_cells
from gridfreq.sim.runner import TOP, run_bench

_BENCHES = "gridfreq.sim.benches.instrument,gridfreq.sim.benches.as_built"


class BuiltRig(wiring.Component):
    """A `Rig` whose instrument is a build's netlist, with the source design beside it on the same inputs.

    `differs` rises, and stays high, once any output pin of the two is unlike in any clock.
    """

    def __init__(self, source: Instrument, board: Board) -> None:
        self._source, self._wires = source, wire_up(board, source.setup.adc)[1]
        super().__init__(
            {"clk": In(1), "rx": In(1, init=1), "tx": Out(1), "pps": In(1), "button": In(1)}
            | {name: In(signed(32)) for name in "abc"}
            | {"absent": In(1), "sampling": Out(1), "violations": Out(len(Violation))}
            | {"trips": Out(MAX_STAGES), "fault": Out(1), "differs": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.bench = domain = ClockDomain(reset_less=True)
        m.d.comb += domain.clk.eq(self.clk)
        chip = create_chip(self._source.setup.adc, self._source.setup.clock_hz)
        m.submodules.chip = DomainRenamer("bench")(chip)
        m.d.comb += [level.eq(getattr(self, name)) for level, name in zip(chip.analog, "abc", strict=True)]
        m.d.bench += chip.absent.eq(self.absent)
        m.d.comb += [self.sampling.eq(chip.sampling), self.violations.eq(chip.violations)]

        joined = {"clock": self.clk, "reset": self.button, "rx": self.rx, "tx": self.tx, "pps": self.pps}
        joined |= {f"adc.{name}": getattr(chip.pins, name) for name in chip.pins.signature.members}
        joined |= {f"trip.{stage}": trip for stage, trip in enumerate(self.trips)} | {"led.fault": self.fault}
        pads, wires, unlike = {}, {}, []
        for signal, wire in self._wires.items():
            port = io.SimulationPort(wire.port.direction, 1, invert=wire.port.invert)
            wires[signal], (inverted,) = replace(wire, port=port), wire.port.invert
            if port.direction == io.Direction.Input:
                m.d.comb += port.i.eq(joined[signal] ^ inverted)
                pads[f"i_{wire.port.io.name}"] = port.i
            else:
                pads[f"o_{wire.port.io.name}"] = pad = Signal(name=wire.port.io.name)
                unlike.append(pad != port.o)
                if signal in joined:
                    m.d.comb += joined[signal].eq(pad ^ inverted)
        m.submodules.source = Top(self._source, wires)
        m.submodules.netlist = Instance(build.NAME, **pads)
        with m.If(Cat(unlike).any()):
            m.d.bench += self.differs.eq(1)
        return m


def built_netlist(instrument: Instrument, board: Board) -> str:
    """What a build's own synthesis makes for an iCE40 board, as Verilog with models of its cells."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        netlist = build.synthesise(build.prepare(instrument, board, folder)[0], folder)
        return with_cells(netlist, board.family)


def check_netlist(netlist: str, setup: Setup, board: Board) -> None:
    """Raises `CheckFailed` unless its frames equal the model's words, and its pins the source design's."""
    verilog = netlist + to_verilog(BuiltRig(Instrument(setup), board), TOP)
    run_bench(verilog, _BENCHES, environment={"GRIDFREQ_SETUP": setup.identity().decode()})

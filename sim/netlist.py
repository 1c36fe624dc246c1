"""Simulates what synthesis made of a design: the family's own cells, as a build maps them."""

import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from gridfreq.boards import tools
from gridfreq.model.instrument.link import Frame, FrameParser
from gridfreq.sim import ecp5_cells
from gridfreq.sim.runner import TOP, build_program

_HARNESS = Path(__file__).with_name("serial.cpp")
_YOSYS_MODELS = {"ice40": ["ice40/cells_sim.v"], "ecp5": ["ecp5/common_sim.vh", "ecp5/ccu2c_sim.vh"]}
_PREAMBLE = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n`define NO_INCLUDES\n"


def with_cells(source: Path, family: tools.Family, synthesis: str = "") -> str:
    """A design's file, after any commands of `synthesis`, as Verilog with models of its cells."""
    folder = source.parent
    # Undefined bits are 0 in a bitstream.
    tidy = "setundef -zero -params; splitnets; opt_clean -purge"
    script = [synthesis, tidy, "write_verilog -noattr netlist.v"]
    script += [f"write_file -a cells.v +/{name}" for name in _YOSYS_MODELS[family.name]]
    (folder / "script.ys").write_text("\n".join(script))
    tools.run("yosys", ["-q", "-s", "script.ys", source.name], folder)
    cells = (folder / "cells.v").read_text() + (ecp5_cells.MODELS if family.name == "ecp5" else "")
    cells = re.sub(r"\$error\(.*\);", "", cells)  # Icarus 11 cannot parse one outside a process
    cells = cells.replace(" || CLOCK_ENABLE === 1'bz", "")  # Verilator refuses it, and Yosys ties that pin
    return _PREAMBLE + cells + (folder / "netlist.v").read_text()


def synthesise(design: wiring.Component | str, family: tools.Family) -> str:
    """The netlist of a component, or of Verilog whose top is `top`, with models of its cells."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "design.v" if isinstance(design, str) else "design.il")
        source.write_text(design if isinstance(design, str) else rtlil.convert(design, name=TOP))
        return with_cells(source, family, family.synthesis(TOP))


def converse(instrument: str, clocks_a_bit: int, messages: Sequence[tuple[bytes, int]]) -> list[Frame]:
    """Send each message to an instrument's `rx`, wait its number of clocks, and gather the frames on `tx`."""
    program = build_program(instrument, _HARNESS, "-O1")
    script = "".join(f"{wait} {len(text)} {' '.join(map(str, text))}\n" for text, wait in messages)
    done = subprocess.run(
        [program, str(clocks_a_bit)], input=script.encode(), capture_output=True, check=True
    )
    return FrameParser().feed(done.stdout)

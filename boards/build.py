"""From a `Setup` to a bitstream and its report."""

import hashlib
import json
import math
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gridfreq.boards import tools
from gridfreq.boards.catalogue import Board
from gridfreq.boards.instrument import Instrument
from gridfreq.boards.pins import wire_up
from gridfreq.boards.report import REPORT_VERSION, Figures
from gridfreq.boards.top import Top
from gridfreq.model.errors import DesignError, ToolError

NAME = "gridfreq"
"""Of the top module, and of the tools' files."""
LOGS = {"yosys.log": f"{NAME}.rpt", "nextpnr.log": f"{NAME}.tim"}
"""The tools' logs: the name to keep each by, and its name in the working folder."""
_WORDS_A_BLOCK_PAIR = 1024
_MOST_BLOCKS_BESIDE_HISTORY = 13


def _ecp5_ram_blocks(instrument: Instrument) -> int:
    """An estimate, for a shared build with every memory in RAM blocks."""
    return 2 * math.ceil(instrument.history_words / _WORDS_A_BLOCK_PAIR) + _MOST_BLOCKS_BESIDE_HISTORY


def family_for(instrument: Instrument, board: Board) -> tools.Family:
    """How to synthesise it. Pipelined engines that are sure not to fit are refused."""
    if instrument.architecture == "shared":
        short = board.family == tools.ECP5 and _ecp5_ram_blocks(instrument) > board.budget["ram_blocks"].most
        return tools.ECP5_FOR_RAM if short else board.family
    chip = f"the {board.title}'s {board.fpga}"
    if board.pipelined_family is None:
        raise DesignError(
            f"{chip} has too little logic for a pipelined engine: choose the shared architecture"
        )
    if len(instrument.setup.designs) > 1 and not board.several_pipelined:
        raise DesignError(f"{chip} holds one pipelined engine: choose one, or the shared architecture")
    if instrument.dsp_blocks > (most := board.budget["dsp"].most):
        raise DesignError(f"it would take {instrument.dsp_blocks} DSP blocks, and {chip} has {most}")
    return board.pipelined_family


def prepare(instrument: Instrument, board: Board, folder: Path, seed: int = 1) -> list[list[str]]:
    """Write the tools' input files. Returns the commands that synthesise, place and route, and pack."""
    if instrument.setup.clock_hz != board.clock_hz:
        raise DesignError(
            f"the {board.title}'s clock is {board.clock_hz} Hz, not {instrument.setup.clock_hz}"
        )
    family = family_for(instrument, board)
    platform, wires = wire_up(board, instrument.setup.adc)
    plan = platform.prepare(
        Top(instrument, wires),
        NAME,
        emit_src=False,
        script_after_read=family.after_read,
        synth_opts=family.options,
        # Timing is judged afterwards, and more strictly; this lets a failure be reported with its figures.
        nextpnr_opts=f"--seed {seed:d} --placer-heap-beta 0.75 --timing-allow-fail",
    )
    plan.extract(folder)
    return json.loads(plan.files[f"build_{NAME}.json"])["commands"]


def clock_idle_write_ports(netlist: Path) -> None:
    """Give the disabled write port of each iCE40 ROM the clock of its read port.

    Yosys grounds it, and nextpnr then shows the same false clock as for an unclocked DSP block.
    """
    design = json.loads(netlist.read_text())
    for module in design["modules"].values():
        for cell in module["cells"].values():
            ports = cell["connections"]
            if cell["type"] == "SB_RAM40_4K" and ports["WCLK"] == ports["WCLKE"] == ["0"]:
                ports["WCLK"] = ports["RCLK"]
    netlist.write_text(json.dumps(design))


def synthesise(command: list[str], folder: Path) -> Path:
    """Run the first of `prepare`'s commands. Returns the netlist that nextpnr will read."""
    tools.run(command[0], command[1:], folder)
    clock_idle_write_ports(netlist := folder / f"{NAME}.json")
    return netlist


def _place_and_route(command: list[str], board: Board, folder: Path) -> Figures:
    log = folder / LOGS["nextpnr.log"]
    try:
        tools.run(command[0], command[1:], folder)
    except ToolError:
        # A design too large for the chip is a failed check, not a broken tool.
        text = log.read_text(errors="replace") if log.exists() else ""
        if "Device utilisation" not in text:
            raise
        used = Figures.from_log(board, text).used
        if all(used[name] <= allowance.most for name, allowance in board.budget.items()):
            raise
    return Figures.from_log(board, log.read_text(errors="replace"))


def build(
    instrument: Instrument, board: Board, folder: Path, seed: int = 1, say: Callable[[str], None] = print
) -> dict[str, Any]:
    """Run the tools in the empty `folder`, and return the report.

    Only a build with no `failures` is packed: its `bitstream` then names a file in `folder`.
    """
    synthesis, place, pack = prepare(instrument, board, folder, seed)
    tools.find(pack[0])  # find out now, not after minutes of work
    versions = {command[0]: tools.version(command[0]) for command in (synthesis, place)}
    say("Synthesising...")
    synthesise(synthesis, folder)
    say("Placing and routing...")
    figures = _place_and_route(place, board, folder)
    failures = figures.failures(board, instrument.dsp_blocks)
    digest = None
    if not failures:
        tools.run(pack[0], pack[1:], folder)
        digest = hashlib.sha256((folder / board.bitstream).read_bytes()).hexdigest()

    setup = instrument.setup
    return {
        "version": REPORT_VERSION,
        "board": board.name,
        "board_digest": board.digest,
        "fpga": board.fpga,
        "bitstream": None if failures else board.bitstream,
        "sha256": digest,
        "failures": failures,
        "methods": list(dict.fromkeys(design.method for design in setup.designs)),
        "engines": [{"method": design.method, "profile": design.profile} for design in setup.designs],
        "architecture": instrument.architecture,
        "adc": setup.adc,
        "nominal_hz": setup.nominal_hz,
        "phases": setup.phases,
        "sample_rate_hz": setup.sample_rate_hz,
        "relay": setup.relay and str(setup.relay),
        "fixed_relay": setup.fixed_relay,
        "pps": setup.pps,
        "trim_ppm": setup.trim_ppm,
        "baud": setup.baud,
        **figures.used,
        "budget": {name: allowance.most for name, allowance in board.budget.items()},
        "clock_mhz": board.clock_hz / 1e6,
        "fmax_mhz": figures.fmax_mhz,
        "clocks_per_sample": instrument.clocks_per_sample,
        "clocks_available": instrument.controller.period,
        "seed": seed,
        "tools": {name: version(name) for name in ("gridfreq", "amaranth")} | versions,
    }

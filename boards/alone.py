"""Places and routes one component alone on a chip, to measure its size and speed."""

import itertools
import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from amaranth.back import rtlil
from amaranth.lib import wiring

from gridfreq.boards import tools
from gridfreq.boards.build import clock_idle_write_ports
from gridfreq.boards.report import UNCLOCKED, cells_used, has_untimed_dsp, routed_fmax_mhz
from gridfreq.model.errors import CheckFailed, InputError, ToolError

_TOP = "top"
_ICE40_PACKED = re.compile(r"(\d+) LCs used as (LUT4 only|LUT4 and DFF|DFF only)")


@dataclass(frozen=True)
class Chip:
    name: str
    family: tools.Family
    options: tuple[str, ...]
    """They tell nextpnr the device. The ECP5s are the slowest speed grade."""
    holds: Mapping[str, int]
    """By nextpnr's name for each resource."""


def _ecp5(size: int, luts: int, multipliers: int, ram_blocks: int) -> Chip:
    options = (f"--{size}k", "--package", "CABGA381", "--speed", "6", "--lpf-allow-unconstrained")
    holds = {"TRELLIS_COMB": luts, "TRELLIS_FF": luts, "MULT18X18D": multipliers, "DP16KD": ram_blocks}
    return Chip(f"LFE5U-{size}F", tools.ECP5, options, holds)


UP5K = Chip(
    "UP5K",
    tools.ICE40,
    ("--up5k", "--package", "sg48", "--pcf-allow-unconstrained"),
    {"ICESTORM_LC": 5280, "ICESTORM_DSP": 8, "ICESTORM_RAM": 30, "ICESTORM_SPRAM": 4},
)
LFE5U_12F = _ecp5(12, 12_000, 28, 32)  # nextpnr offers the whole of the 25F; these are the 12F's own
LFE5U_45F = _ecp5(45, 43_848, 72, 108)
CHIPS = {chip.name: chip for chip in (UP5K, LFE5U_12F, LFE5U_45F)}


@dataclass(frozen=True)
class Placement:
    """What nextpnr says of one component. No count includes the harness."""

    chip: str
    luts: int
    """On ECP5 these include carry cells and RAM made of LUTs."""
    flip_flops: int
    logic_cells: int
    """On iCE40 a cell is a LUT, a carry and a flip-flop, whichever are used. On ECP5 this is `luts`."""
    dsp: int
    ram_blocks: int
    spram_blocks: int
    fmax_mhz: float
    """After routing, with a register before every input and after every output."""
    seed: int
    tools: Mapping[str, str]


def _counts(chip: Chip, log: str) -> dict[str, int]:
    used = cells_used(log)
    if missing := chip.holds.keys() - used.keys():
        raise ToolError(f"nextpnr's log does not say how many {min(missing)} are used")
    for cell, most in chip.holds.items():
        if used[cell] > most:
            raise CheckFailed(f"it takes {used[cell]} {cell}, and the {chip.name} has {most}")
    if chip.family.name == "ecp5":
        luts, flip_flops = used["TRELLIS_COMB"], used["TRELLIS_FF"]
        others = (luts, used["MULT18X18D"], used["DP16KD"], 0)
    else:
        packed = {kind: int(count) for count, kind in _ICE40_PACKED.findall(log)}
        luts, flip_flops = (packed[f"{kind} only"] + packed["LUT4 and DFF"] for kind in ("LUT4", "DFF"))
        others = (used["ICESTORM_LC"], used["ICESTORM_DSP"], used["ICESTORM_RAM"], used["ICESTORM_SPRAM"])
    names = ("luts", "flip_flops", "logic_cells", "dsp", "ram_blocks", "spram_blocks")
    return dict(zip(names, (luts, flip_flops, *others), strict=True))


def add_harness(module: dict[str, Any], family: tools.Family) -> None:
    """Leave a module of Yosys's JSON with two pins: a shift register feeds its inputs, reset included,
    and a register takes each output.

    This is done after synthesis, and nextpnr removes no cell, so all of the logic stays as it was.
    """
    nets = [bit for net in module["netnames"].values() for bit in net["bits"] if isinstance(bit, int)]
    new_nets = itertools.count(max(nets, default=1) + 1)
    ports, serial = module["ports"], next(new_nets)
    clock = ports.pop("clk")["bits"][0] if "clk" in ports else next(new_nets)
    inputs, outputs = (
        [bit for port in ports.values() if port["direction"] == direction for bit in port["bits"]]
        for direction in ("input", "output")
    )
    links = list(itertools.pairwise([serial, *inputs]))
    links += [(bit, next(new_nets)) for bit in dict.fromkeys(outputs) if isinstance(bit, int)]
    kind, c, d = ("SB_DFF", "C", "D") if family.name == "ice40" else ("TRELLIS_FF", "CLK", "DI")
    for index, (source, sink) in enumerate(links):
        module["cells"][f"$harness{index}"] = {
            "type": kind,
            "port_directions": {c: "input", d: "input", "Q": "output"},
            "connections": {c: [clock], d: [source], "Q": [sink]},
        }
    module["ports"] = {
        name: {"direction": "input", "bits": [bit]} for name, bit in (("clk", clock), ("$serial", serial))
    }


def _run_tools(component: wiring.Component, chip: Chip, seed: int, folder: Path) -> Placement:
    nextpnr, netlist = f"nextpnr-{chip.family.name}", folder / "alone.json"
    versions = {"amaranth": version("amaranth")} | {tool: tools.version(tool) for tool in ("yosys", nextpnr)}
    (folder / "design.il").write_text(rtlil.convert(component, name=_TOP, emit_src=False))
    (folder / "script.ys").write_text(f"{chip.family.synthesis(_TOP)}write_json {netlist.name}\n")
    tools.run("yosys", ["-q", "-l", "yosys.log", "-s", "script.ys", "design.il"], folder)
    clock_idle_write_ports(netlist)
    counts = _counts(chip, tools.run(nextpnr, [*chip.options, "--json", netlist.name, "--pack-only"], folder))

    design = json.loads(netlist.read_text())
    add_harness(design["modules"][_TOP], chip.family)
    (folder / "harnessed.json").write_text(json.dumps(design))
    options = ["--seed", f"{seed:d}", "--timing-allow-fail", "--log", "nextpnr.log"]
    log = tools.run(nextpnr, [*chip.options, "--json", "harnessed.json", *options], folder)
    if has_untimed_dsp(log):
        raise CheckFailed(f"a DSP block has no clock ({UNCLOCKED}), so paths through it were not timed")
    fmax_mhz = routed_fmax_mhz(log)
    if fmax_mhz is None:
        raise ToolError("nextpnr's log gives no Fmax")
    return Placement(chip.name, **counts, fmax_mhz=fmax_mhz, seed=seed, tools=versions)


def place_alone(
    component: wiring.Component, chip: Chip | str, seed: int = 1, folder: Path | None = None
) -> Placement:
    """Synthesise a component of one clock as a board build would, then place and route it.

    `chip` is one of `CHIPS`, or its name. The netlists, `yosys.log` and `nextpnr.log` (which has the
    critical path) are kept if a `folder` is given. Raises `CheckFailed` if the component does not fit,
    or if a path through a DSP block was not timed.
    """
    if isinstance(chip, str):
        if chip not in CHIPS:
            raise InputError(f"there is no chip {chip!r}: choose from {', '.join(CHIPS)}")
        chip = CHIPS[chip]
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        return _run_tools(component, chip, seed, folder)
    with tempfile.TemporaryDirectory() as scratch:
        return _run_tools(component, chip, seed, Path(scratch))

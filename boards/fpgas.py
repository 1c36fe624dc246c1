"""The FPGAs that a board may have: what each holds, and how its bitstreams are known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from gridfreq.boards.tools import ECP5, ECP5_FOR_AREA, ICE40, Family


@dataclass(frozen=True)
class Allowance:
    cell: str
    """nextpnr's name for the resource."""
    most: int


@dataclass(frozen=True)
class Fpga:
    name: str
    family: Family
    holds: Mapping[str, Allowance]
    """By the name that the figure has in a build's report."""
    packages: Mapping[str, str]
    """By Amaranth's name for each, a pattern that the names of its I/O pins match."""
    bitstream: str
    """The name of the file that a build writes."""
    signature: bytes
    """A pattern: the family's preamble, the command that tells the device, and the command that starts it."""
    pipelined_family: Family | None = None
    several_pipelined: bool = False
    """Whether it has the logic for more than one pipelined engine."""
    led_pins: tuple[str, ...] = ()
    """Pins that only sink current, in the order of the LED driver's outputs."""

    def takes(self, bitstream: bytes) -> bool:
        return re.fullmatch(self.signature, bitstream, re.DOTALL) is not None


_UP5K = Fpga(
    "iCE40UP5K",
    ICE40,
    {
        "logic_cells": Allowance("ICESTORM_LC", 5280),
        "dsp": Allowance("ICESTORM_DSP", 8),
        "ram_blocks": Allowance("ICESTORM_RAM", 30),
        "spram_blocks": Allowance("ICESTORM_SPRAM", 4),
    },
    {"SG48": r"[23469]|1\d|2[0135-8]|3[124-9]|4[0-8]"},
    "gridfreq.bin",
    rb".{0,512}?\x7e\xaa\x99\x7e.{0,16}\x62\x02\xb3.*\x01\x06\x00*",  # banks 692 bits wide
    led_pins=("39", "40", "41"),
)


def _ecp5(size: int, id_code: int, luts: int, multipliers: int, ram_blocks: int, packages: str) -> Fpga:
    holds = {
        "logic_cells": Allowance("TRELLIS_COMB", luts),
        "dsp": Allowance("MULT18X18D", multipliers),
        "ram_blocks": Allowance("DP16KD", ram_blocks),
    }
    device = rb"\xe2\x00\x00\x00" + re.escape(id_code.to_bytes(4))
    return Fpga(
        f"LFE5U-{size}F",
        ECP5,
        holds,
        dict.fromkeys(packages.split(), r"[A-Z]{1,2}[1-9]\d?"),
        "gridfreq.bit",
        rb".{0,512}?\xff\xff\xbd\xb3.{0,32}" + device + rb".*\x5e\x00\x00\x00\xff*",
        ECP5_FOR_AREA,
        several_pipelined=size > 12,
    )


FPGAS = {
    fpga.name: fpga
    for fpga in (
        _UP5K,
        # nextpnr offers the whole of the 25F for a 12F. These are the 12F's own figures.
        _ecp5(12, 0x21111043, 12_000, 28, 32, "BG256 MG285 BG381"),
        _ecp5(25, 0x41111043, 24_288, 28, 56, "BG256 MG285 BG381"),
        _ecp5(45, 0x41112043, 43_848, 72, 108, "BG256 MG285 BG381 BG554"),
        _ecp5(85, 0x41113043, 83_640, 156, 208, "MG285 BG381 BG554 BG756"),
    )
}

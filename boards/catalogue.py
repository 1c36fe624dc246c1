"""The supported boards: their clocks, and what a build may use of each."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridfreq.boards.tools import ECP5, ECP5_FOR_AREA, ICE40, Family

FMAX_SHARE = 0.8
"""The clock may be at most this share of the Fmax that nextpnr reports."""


@dataclass(frozen=True)
class Allowance:
    cell: str
    """nextpnr's name for the resource."""
    most: int


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    fpga: str
    family: Family
    clock_hz: int
    default_adc: str
    bitstream: str
    """The name of the file that a build writes."""
    budget: Mapping[str, Allowance]
    """By the name that the figure has in the report."""
    pipelined_family: Family | None = None
    """For an instrument with one pipelined engine. None if the chip is too small for that."""


ICEBREAKER = Board(
    name="icebreaker",
    title="iCEBreaker",
    fpga="iCE40UP5K",
    family=ICE40,
    clock_hz=12_000_000,
    default_adc="ads131m04",
    bitstream="gridfreq.bin",
    budget={
        "logic_cells": Allowance("ICESTORM_LC", 4750),  # 90 % of the chip
        "dsp": Allowance("ICESTORM_DSP", 8),
        "ram_blocks": Allowance("ICESTORM_RAM", 30),
        "spram_blocks": Allowance("ICESTORM_SPRAM", 4),
    },
)
# nextpnr offers the whole of the 25F for a 12F. These are the 12F's own figures.
ULX3S = Board(
    name="ulx3s",
    title="ULX3S",
    fpga="LFE5U-12F",
    family=ECP5,
    clock_hz=25_000_000,
    default_adc="max11125",
    bitstream="gridfreq.bit",
    budget={
        "logic_cells": Allowance("TRELLIS_COMB", 12_000),
        "dsp": Allowance("MULT18X18D", 28),
        "ram_blocks": Allowance("DP16KD", 32),
    },
    pipelined_family=ECP5_FOR_AREA,
)

BOARDS = {board.name: board for board in (ICEBREAKER, ULX3S)}

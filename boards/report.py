"""Reads nextpnr's log, and judges a build by it."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridfreq.boards.catalogue import FMAX_SHARE, Board
from gridfreq.model.errors import InputError, ToolError

REPORT_NAME = "report.json"
REPORT_VERSION = 1
_LARGEST_REPORT_BYTES = 1 << 20
UNCLOCKED = "$PACKER_GND_NET"
"""The clock of a DSP block without registers, through which nextpnr-ice40 times no path."""

_USED = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*\d+\s+\d+%", re.MULTILINE)
_FMAX = re.compile(r"Max frequency for clock\s+'([^']+)': ([\d.]+) MHz")
_CLOCK_LINES = re.compile(r"^.*(?:[Cc]lock|Max delay).*$", re.MULTILINE)

NOUNS = {
    "logic_cells": "logic cells",
    "dsp": "DSP blocks",
    "ram_blocks": "RAM blocks",
    "spram_blocks": "SPRAM blocks",
}


def cells_used(log: str) -> dict[str, int]:
    """By nextpnr's name for each resource."""
    return {cell: int(count) for cell, count in _USED.findall(log)}


def routed_fmax_mhz(log: str) -> float | None:
    return min((float(mhz) for _, mhz in _FMAX.findall(log.partition("Routing complete")[2])), default=None)


def has_untimed_dsp(log: str) -> bool:
    return any(UNCLOCKED in line for line in _CLOCK_LINES.findall(log))


@dataclass(frozen=True)
class Figures:
    """What nextpnr says of one run."""

    used: dict[str, int]
    fmax_mhz: float | None
    """After routing, of the slowest clock. None if it was not routed."""
    untimed_dsp: bool

    @staticmethod
    def from_log(board: Board, log: str) -> "Figures":
        cells = cells_used(log)
        for allowance in board.budget.values():
            if allowance.cell not in cells:
                raise ToolError(f"nextpnr's log does not say how many {allowance.cell} are used")
        return Figures(
            used={name: cells[allowance.cell] for name, allowance in board.budget.items()},
            fmax_mhz=routed_fmax_mhz(log),
            untimed_dsp=has_untimed_dsp(log),
        )

    def failures(self, board: Board, expected_dsp: int) -> list[str]:
        """Each reason not to trust the build."""
        found = [
            f"it takes {self.used[name]} {NOUNS[name]}, and the budget is {allowance.most}"
            for name, allowance in board.budget.items()
            if self.used[name] > allowance.most
        ]
        if self.used["dsp"] != expected_dsp:
            found.append(f"it takes {self.used['dsp']} DSP blocks where {expected_dsp} are expected")
        if self.untimed_dsp:
            found.append(f"a DSP block has no clock ({UNCLOCKED}), so paths through it were not timed")
        clock_mhz = board.clock_hz / 1e6
        if self.fmax_mhz is None:
            found.append("it was not routed and timed")
        elif clock_mhz > self.fmax_mhz:
            found.append(f"timing fails: Fmax is {self.fmax_mhz} MHz and the clock {clock_mhz:g} MHz")
        elif clock_mhz > FMAX_SHARE * self.fmax_mhz:
            found.append(f"the {clock_mhz:g} MHz clock is over {FMAX_SHARE} of Fmax, {self.fmax_mhz} MHz")
        return found


def read_report(folder: Path) -> dict[str, Any]:
    """The report in a build folder."""
    path = folder / REPORT_NAME
    if not path.is_file():
        raise InputError(f"{folder}: has no {REPORT_NAME}; make one with gridfreq build")
    if path.stat().st_size > _LARGEST_REPORT_BYTES:
        raise InputError(f"{path}: is over {_LARGEST_REPORT_BYTES} bytes, too large for a build report")
    try:
        report = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        report = None
    if not isinstance(report, dict) or not {"version", "board", "bitstream", "sha256"} <= report.keys():
        raise InputError(f"{path}: is not a report of gridfreq build")
    if report["version"] != REPORT_VERSION:
        raise InputError(f"{path}: has version {report['version']!r}; this gridfreq reads {REPORT_VERSION}")
    return report

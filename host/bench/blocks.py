"""Each block placed and routed alone: its size and speed, for docs/blocks.md."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.boards.alone import LFE5U_12F, LFE5U_45F, UP5K, Chip, Placement, place_alone
from gridfreq.hdl.blocks.catalogue import BLOCKS, Options
from gridfreq.model.design import Design

LEAST_MHZ = {"ecp5": 100, "ice40": 36}


class Case(NamedTuple):
    title: str
    block: str
    multipliers: tuple[int, ...]
    options: dict[str, Any]
    phases: int = 3
    luts_below: int | None = None
    """With one multiplier."""


_RINGING = (0.9 ** np.arange(32) * np.cos(np.arange(32))).tolist()
_SIXTEEN = {"sample_bits": 16, "tap_bits": 16}
CASES = [
    Case("`Fir`, 32 unlike taps, 16 bits", "fir", (1, 4, 32), _SIXTEEN | {"taps": _RINGING}),
    Case("`HammingStage`, 80 taps, 16 bits", "hamming", (1, 8, 40), _SIXTEEN, luts_below=400),
    Case("`HammingStage`, the pre-filter", "hamming", (1, 4), {}),
    Case("`OrthogonalPair`", "orthogonal-pair", (1, 4), {}),
    Case("`GainTable`", "gain-table", (1, 2), {}),
    Case("`PeriodTracker`, one phase", "b-function", (1, 2), {}, phases=1),
    Case("`PeriodTracker`, three phases", "b-function", (1, 2), {}, luts_below=2000),
]


def _builds(case: Case) -> Iterator[tuple[Any, Chip]]:
    """For each family, on the smallest of its chips that has the DSP blocks."""
    kind = BLOCKS[case.block]
    design = Design(kind.methods[0], phases=case.phases)
    for chips, cell, dsp_bits in (((LFE5U_12F, LFE5U_45F), "MULT18X18D", 18), ((UP5K,), "ICESTORM_DSP", 16)):
        for multipliers in case.multipliers:
            block = kind.build(design, Options(**case.options, dsp_bits=dsp_bits), multipliers)
            if fitting := [chip for chip in chips if block.dsp_blocks <= chip.holds[cell]]:
                yield block, fitting[0]


def misses(case: Case, block: Any, chip: Chip, placed: Placement) -> list[str]:
    least_mhz, found = LEAST_MHZ[chip.family.name], []
    if placed.fmax_mhz < least_mhz:
        found.append(f"{placed.fmax_mhz:g} MHz is below {least_mhz}")
    if case.luts_below and block.multipliers == 1 and placed.luts >= case.luts_below:
        found.append(f"{placed.luts} LUTs are not below {case.luts_below}")
    return found


def run(docs: Path) -> bool:
    rows, versions, all_met = [], set(), True
    for case in CASES:
        for block, chip in _builds(case):
            placed = place_alone(block, chip)
            missed = misses(case, block, chip, placed)
            name = f"{case.title} on {block.multipliers}, {chip.name}"
            print(f"{name}: {'; '.join(missed) or 'within its limits'}", file=sys.stderr)
            all_met &= not missed
            versions |= {f"{tool} {number}" for tool, number in placed.tools.items()}
            size = [placed.luts, placed.flip_flops, placed.dsp, placed.ram_blocks]
            speed = [f"{placed.fmax_mhz:.0f}", block.clocks_per_sample, block.latency]
            rate = f"{placed.fmax_mhz / block.clocks_per_sample:.3g}"
            rows.append([case.title, chip.name, block.multipliers, *size, *speed, rate])
    header = ["Block", "Chip", "Multipliers", "LUTs", "Flip-flops", "DSPs", "RAM blocks", "Fmax, MHz"]
    header += ["Clocks a sample", "Latency", "Million samples a second"]
    update(docs / "blocks.md", "blocks", f"{table(header, rows)}\n\nTools: {', '.join(sorted(versions))}.")
    return all_met

"""Many meters in one core: size and speed, placed and routed alone."""

from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.boards.alone import LFE5U_45F, UP5K, Placement, place_alone
from gridfreq.boards.catalogue import FMAX_SHARE
from gridfreq.hdl.arithmetic import DSP_BLOCKS
from gridfreq.hdl.core import Core
from gridfreq.model.design import Design

DESIGN = Design("tracker", sample_rate_hz=4000, phases=3)
CASES = ((LFE5U_45F, 1), (LFE5U_45F, 8), (UP5K, 3))
LUT_LIMIT = 4000


def misses(placed: Placement, least_clock_hz: float) -> list[str]:
    """Each limit that a placed core does not keep."""
    checks = {
        f"not under {LUT_LIMIT} LUTs": placed.luts < LUT_LIMIT,
        f"not {DSP_BLOCKS} multipliers": placed.dsp == DSP_BLOCKS,
        f"the clock is over {FMAX_SHARE} of Fmax": least_clock_hz <= FMAX_SHARE * placed.fmax_mhz * 1e6,
    }
    return [miss for miss, kept in checks.items() if not kept]


def run(docs: Path) -> bool:
    rows, versions, met = [], set(), True
    for chip, meters in CASES:
        core = Core(DESIGN, meters=meters)
        placed = place_alone(core, chip)
        missed = misses(placed, core.least_clock_hz)
        met &= not missed
        versions |= {f"{tool} {number}" for tool, number in placed.tools.items()}
        ram = f"{placed.ram_blocks}" + (f" and {placed.spram_blocks} SPRAM" if placed.spram_blocks else "")
        sizes = (placed.luts, placed.flip_flops, placed.dsp, ram, core.clocks_per_sample)
        speed = f"{core.least_clock_hz / 1e6:.1f} / {placed.fmax_mhz:.1f}"
        rows.append((chip.name, meters, *sizes, speed, "; ".join(missed) or "passes"))
    header = ("Chip", "Meters", "LUTs", "Flip-flops", "Multipliers", "RAM blocks", "Clocks a sample")
    markdown = table((*header, "Clock needed / Fmax, MHz", "Checks"), rows)
    update(docs / "core.md", "meters", f"{markdown}\n\nTools: {', '.join(sorted(versions))}.")
    return met

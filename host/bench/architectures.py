"""Each engine in each of its architectures: size and speed, placed and routed alone."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.boards.alone import LFE5U_12F, Placement, place_alone
from gridfreq.hdl.core import Core
from gridfreq.model.design import Design

CASES = (
    ("orthogonal", "shared", 1),
    ("orthogonal", "pipelined", 1),
    ("orthogonal", "pipelined", 2),
    ("bfunction", "shared", 1),
    ("bfunction", "pipelined", 1),
    ("bfunction", "pipelined", 2),
    ("tracker", "shared", 1),
)
CLOCK_LIMIT = 200
"""The most clocks a sample for a pipelined engine."""


def _measure(case: tuple[str, str, int]) -> tuple[Placement, int, int]:
    method, architecture, multipliers = case
    core = Core(Design(method), architecture, multipliers=multipliers)
    return place_alone(core, LFE5U_12F), core.latency, core.clocks_per_sample


def run(docs: Path) -> bool:
    with ProcessPoolExecutor(min(os.cpu_count() or 1, len(CASES)), get_context("spawn")) as pool:
        results = list(pool.map(_measure, CASES))
    rows, met = [], True
    for (method, architecture, multipliers), (placed, latency, clocks) in zip(CASES, results, strict=True):
        limited = architecture == "pipelined"
        met &= not limited or clocks <= CLOCK_LIMIT
        sizes = (placed.luts, placed.flip_flops, placed.dsp, placed.ram_blocks, f"{placed.fmax_mhz:.0f}")
        speed = (
            latency,
            f"{clocks} [{CLOCK_LIMIT}]" if limited else clocks,
            f"{1e3 * placed.fmax_mhz / clocks:.0f} k",
        )
        rows.append((f"`{method}`", architecture, multipliers if limited else "", *sizes, *speed))
    header = (
        "Engine",
        "Architecture",
        "`multipliers`",
        "LUTs",
        "Flip-flops",
        "DSPs",
        "RAM blocks",
        "Fmax, MHz",
    )
    markdown = table((*header, "Latency, clocks", "Clocks a sample", "Samples a second"), rows)
    versions = sorted(
        {f"{tool} {number}" for placed, _, _ in results for tool, number in placed.tools.items()}
    )
    update(docs / "blocks.md", "architectures", f"{markdown}\n\nTools: {', '.join(versions)}.")
    return met

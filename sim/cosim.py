"""Co-simulation of a `Block` against words from the model."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridfreq.hdl.core import Block
from gridfreq.model.kernel.machine import Words
from gridfreq.sim.runner import run_bench


@dataclass(frozen=True)
class Run:
    """From a reset: a row for each payload in, and for each one out. Spare inputs are left under way."""

    inputs: Words
    results: Words
    pauses: bool = False
    """Random gaps in the input and back-pressure on the output. Without them, timing is checked."""
    dropped: Sequence[int] = ()
    """The rows of `inputs` that are to give no result."""


def cosimulate(
    block: Block, runs: Sequence[Run], simulator: str = "verilator", verilog: str | None = None
) -> None:
    """Raises `CheckFailed` at the first word that differs. `verilog` (a netlist) stands in for the block."""
    layout = block.i.payload.shape()

    def pack(row: list[int]) -> int:
        return sum(v % 2**field.width << field.offset for (_, field), v in zip(layout, row, strict=True))

    plan = {
        "latency": block.latency,
        "clocks_per_sample": block.clocks_per_sample,
        "reset_clocks": block.reset_clocks,
        "widths": {name: field.width for name, field in block.o.payload.shape()},
        "runs": [
            {
                "inputs": list(map(pack, run.inputs.tolist())),
                "results": run.results.tolist(),
                "pauses": run.pauses,
                "dropped": list(map(int, run.dropped)),
            }
            for run in runs
        ],
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "plan.json"
        path.write_text(json.dumps(plan))
        environment = {"GRIDFREQ_PLAN": str(path)}
        run_bench(
            verilog or block, "gridfreq.sim.benches.streams", simulator=simulator, environment=environment
        )

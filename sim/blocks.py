"""Co-simulation of a block of `gridfreq.hdl.blocks` against words from its model."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from amaranth import Value
from amaranth.lib import data

from gridfreq.sim.runner import run_bench


@dataclass(frozen=True)
class BlockRun:
    """From a reset: the bits of each payload in, and a row of words, one a field, for each payload out.

    With fewer results than inputs the run ends in mid-stream, and the next one's reset cuts it short.
    """

    inputs: Sequence[int]
    results: Sequence[Sequence[int]]
    stalls: bool = False
    """Random gaps in the input and back-pressure on the output. Without them, the timing is checked."""
    slowest: bool = False
    """The inputs include the worst case, so figures that are only bounds must be reached."""


def check_block(
    block: Any,
    runs: Sequence[BlockRun],
    simulator: str = "icarus",
    verilog: str | None = None,
    *,
    exact: bool = True,
) -> None:
    """Raises `CheckFailed` at the first word that differs. `verilog` (a netlist) stands in for the block.

    The block's `latency`, `clocks_per_sample` and `reset_clocks` must hold for every sample: to the clock,
    or as bounds if not `exact`.
    """
    gives, input_bits = block.o.payload.shape(), len(Value.cast(block.i.payload))
    is_struct = isinstance(gives, data.Layout)
    plan = {name: getattr(block, name) for name in ("latency", "clocks_per_sample", "reset_clocks")} | {
        "exact": exact,
        "input_bits": input_bits,
        "widths": {name: field.width for name, field in gives} if is_struct else {"payload": gives.width},
        "runs": [
            asdict(run) | {"inputs": [int(word) % 2**input_bits for word in run.inputs]} for run in runs
        ],
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "plan.json"
        path.write_text(json.dumps(plan, default=lambda array: array.tolist()))
        environment = {"GRIDFREQ_PLAN": str(path)}
        run_bench(
            verilog or block, "gridfreq.sim.benches.blocks", simulator=simulator, environment=environment
        )

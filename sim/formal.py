"""Bounded formal checks with Yosys's SAT solver."""

import tempfile
from pathlib import Path
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from gridfreq.boards import tools
from gridfreq.model.errors import ToolError


def always(component: wiring.Component, outputs: dict[str, int]) -> dict[str, bool]:
    """Whether each named output is 1 in each of so many clocks from power-on, whatever the inputs do."""
    script = ["prep -flatten -top top", "memory", "opt -fast", "dffunmap"]
    script += [f"tee -o {name}.log sat -seq {clocks} -prove {name} 1" for name, clocks in outputs.items()]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "design.il").write_text(rtlil.convert(component, name="top"))
        tools.run("yosys", ["-q", "-p", "; ".join(script), "design.il"], folder)
        return {name: _verdict((folder / f"{name}.log").read_text()) for name in outputs}


def _verdict(log: str) -> bool:
    if "SAT proof finished" not in log:
        raise ToolError(f"the solver gave no verdict:\n{log[-1000:]}")
    return "no model found: SUCCESS" in log


def keeps_its_offer(m: Module, stream: Any) -> Value:
    """The rule of a stream's source: a payload that was offered and not taken is offered again, unchanged."""
    waiting, offered = Signal(), Signal(len(Value.cast(stream.payload)))
    m.d.sync += [waiting.eq(stream.valid & ~stream.ready), offered.eq(stream.payload)]
    return ~waiting | (stream.valid & (Value.cast(stream.payload).as_unsigned() == offered))

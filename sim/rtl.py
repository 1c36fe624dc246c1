"""The simulated hardware as an engine, for whole recordings."""

import subprocess
import weakref
from pathlib import Path

import numpy as np

from gridfreq.hdl.core import SAMPLE, Core
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.errors import ToolError
from gridfreq.model.formats import BOUNDED_WORDS
from gridfreq.model.kernel.machine import Words
from gridfreq.sim.runner import build_program

HARNESS = Path(__file__).with_name("stream.cpp")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.communicate()


def _pack(inputs: Words) -> bytes:
    """Rows of `Sample`'s fields as `SAMPLE` payloads, each padded to whole words."""
    bits = np.zeros((len(inputs), -(-SAMPLE.size // 32) * 32), np.uint8)
    for column, (_, field) in enumerate(SAMPLE):
        bits[:, field.offset : field.offset + field.width] = inputs[:, [column]] >> np.arange(field.width) & 1
    return np.packbits(bits, bitorder="little").tobytes()


class RtlEngine(Engine):
    """The `Core` of a design under Verilator. `verilog` replaces it, with a netlist for example."""

    def __init__(self, design: Design, verilog: str | None = None, architecture: str = "shared") -> None:
        super().__init__(design)
        if verilog:
            program = build_program(verilog, HARNESS, "-O1")
        else:
            program = build_program(Core(design, architecture), HARNESS)
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        weakref.finalize(self, _stop, self._process)

    def _run(self, inputs: Words) -> Words:
        assert self._process.stdin is not None and self._process.stdout is not None
        self._process.stdin.write(len(inputs).to_bytes(4, "little") + _pack(inputs))
        self._process.stdin.flush()
        size = 4 * len(BOUNDED_WORDS) * len(inputs)
        results = self._process.stdout.read(size)
        if len(results) != size:
            raise ToolError(f"the simulated core stopped with status {self._process.wait()}")
        return np.frombuffer(results, "<i4").reshape(-1, len(BOUNDED_WORDS))

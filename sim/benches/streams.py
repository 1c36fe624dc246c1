"""Drives any `Block` through the runs of a JSON file and compares every result with the expected one."""

import json
import os
import random
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge, Timer, with_timeout

PERIOD_NS = 10
_SETTLED = 2
"""The first input that does not wait for the memories to be cleared."""


async def _clocks(dut: Any, count: int) -> None:
    """The bench acts on falling edges, half a clock away from the block."""
    if count:
        await Timer(count * PERIOD_NS - 1, "ns")
        await FallingEdge(dut.clk)


async def _until(dut: Any, signal: Any) -> None:
    while not signal.value:
        await RisingEdge(signal)
        await FallingEdge(dut.clk)


def _pause(pauses: random.Random | None, longest: int) -> int:
    return pauses.choice([0, 0, 1, 2, pauses.randrange(longest)]) if pauses else 0


async def _send(
    dut: Any, inputs: list[int], taken: list[float], pauses: random.Random | None, longest: int
) -> None:
    for payload in inputs:
        await _clocks(dut, _pause(pauses, longest))
        dut.i__payload.value, dut.i__valid.value = payload, 1
        await _until(dut, dut.i__ready)
        await _clocks(dut, 1)
        taken.append(get_sim_time("ns"))
        dut.i__payload.value, dut.i__valid.value = ~payload & (1 << len(dut.i__payload)) - 1, 0


async def _run(dut: Any, run: dict[str, Any], plan: dict[str, Any]) -> None:
    """A run with more inputs than results ends in mid-stream, and the next one's reset cuts it short."""
    pauses = random.Random(1) if run["pauses"] else None
    latency, widths = plan["latency"], plan["widths"]
    dut.rst.value, dut.i__valid.value, dut.o__ready.value = 1, 0, 0
    await _clocks(dut, 1)
    dut.rst.value = 0
    taken: list[float] = []
    sender = cocotb.start_soon(_send(dut, run["inputs"], taken, pauses, 2 * latency))
    answered = sorted(set(range(len(run["inputs"]))).difference(run["dropped"]))
    patience = plan["reset_clocks"] + (6 + 3 * len(run["dropped"])) * latency
    for index, expected in enumerate(run["results"]):
        await with_timeout(_until(dut, dut.o__valid), patience * PERIOD_NS, "ns")
        if not pauses:
            clocks = (get_sim_time("ns") - taken[answered[index]]) / PERIOD_NS
            assert clocks <= latency + (0 if index else plan["reset_clocks"]), f"result {index} took {clocks}"
            if index >= _SETTLED and not run["dropped"]:
                clocks = (taken[index] - taken[index - 1]) / PERIOD_NS
                assert clocks <= plan["clocks_per_sample"], f"input {index} waited {clocks}"
        await _clocks(dut, _pause(pauses, 3 * latency))
        assert dut.o__valid.value, f"result {index} was withdrawn"
        payload = int(dut.o__payload.value)
        for (name, width), word in zip(widths.items(), expected, strict=True):
            assert (payload ^ word) % 2**width == 0, f"{name} {index}: {payload % 2**width:#x}, not {word:#x}"
            payload >>= width
        dut.o__ready.value = 1
        await _clocks(dut, 1)
        dut.o__ready.value = 0
    await _clocks(dut, latency // 2)
    sender.cancel()


@cocotb.test()
async def equals_the_model(dut: Any) -> None:
    plan = json.loads(Path(os.environ["GRIDFREQ_PLAN"]).read_text())
    dut.i__payload.value = 0
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start()
    await FallingEdge(dut.clk)
    for run in plan["runs"]:
        await _run(dut, run, plan)

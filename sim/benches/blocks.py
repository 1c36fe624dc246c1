"""Drives a block's streams clock by clock, through the runs of a JSON file, and checks words and timing."""

import json
import os
import random
from collections.abc import Iterator
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

PERIOD_NS = 10


def _fits_and_starts(seed: int, longest: int) -> Iterator[bool]:
    """On and off, for a clock or two or for long enough to fill or drain the block."""
    chance = random.Random(seed)
    while True:
        for state in (True, False):
            yield from repeat(state, chance.choice([1, 1, 2, 3, chance.randint(1, longest)]))


def _check_words(payload: int, expected: list[int], widths: dict[str, int], index: int) -> None:
    for (name, width), word in zip(widths.items(), expected, strict=True):
        got, wanted = payload % 2**width, word % 2**width
        assert got == wanted, f"{name} of result {index} is {got:#x}, not {wanted:#x}"
        payload >>= width


def _check_timing(taken: list[int], given: list[int], plan: dict[str, Any], slowest: bool) -> None:
    """With no stalls every figure is exact; or, for a block whose time depends on its input, a bound."""
    spacings = [after - before for before, after in pairwise(taken)]
    latencies = [out - into for into, out in zip(taken, given, strict=False)]
    for name, seen in {
        "reset_clocks": taken[:1],
        "clocks_per_sample": spacings,
        "latency": latencies,
    }.items():
        wrong = {clocks for clocks in seen if clocks > plan[name] or (plan["exact"] and clocks < plan[name])}
        assert not wrong, f"{name} is stated as {plan[name]}, and was {sorted(wrong)}"
        assert not slowest or plan[name] in seen, f"{name} is stated as {plan[name]}, and only {max(seen)}"


async def _while_busy(dut: Any, most: int) -> int:
    """Skips the clocks in which a slow block neither takes nor gives, and returns their number."""
    before = get_sim_time("ns")
    await First(RisingEdge(dut.i__ready), RisingEdge(dut.o__valid), Timer(most * PERIOD_NS - 1, "ns"))
    await FallingEdge(dut.clk)
    return round((get_sim_time("ns") - before) / PERIOD_NS)


async def _run(dut: Any, run: dict[str, Any], plan: dict[str, Any], seed: int) -> None:
    """Signals are set on falling edges, and read on rising ones as the block's own registers read them."""
    inputs, results, slowest = run["inputs"], run["results"], plan["latency"] + plan["clocks_per_sample"]
    offers, accepts = (
        _fits_and_starts(2 * seed + side, (2 + side) * slowest) if run["stalls"] else repeat(True)
        for side in (0, 1)
    )
    rubbish = random.Random(seed)
    # The streams are left as the last run had them: a reset wins over a transfer.
    dut.rst.value = 1
    await FallingEdge(dut.clk)
    dut.rst.value = 0
    taken: list[int] = []
    given: list[int] = []
    offering, held, clock, idle = False, None, 0, 0
    # A run that has all its results goes on for a while, to show that no more come.
    while len(given) < len(results) or (len(results) == len(inputs) and idle < slowest):
        if not offering:
            offering = next(offers) and len(taken) < len(inputs)
            dut.i__valid.value = offering
            dut.i__payload.value = inputs[len(taken)] if offering else rubbish.getrandbits(plan["input_bits"])
        dut.o__ready.value = accepting = next(accepts)
        await RisingEdge(dut.clk)
        idle += 1
        if offering and dut.i__ready.value:
            taken.append(clock)
            offering, idle = False, 0
        if dut.o__valid.value:
            assert len(given) < len(taken), f"result {len(given)} has no sample"
            payload = int(dut.o__payload.value)
            assert held in (None, payload), f"result {len(given)} changed while it waited"
            _check_words(payload, results[len(given)], plan["widths"], len(given))
            held = None if accepting else payload
            if accepting:
                given.append(clock)
                idle = 0
        else:
            assert held is None, f"result {len(given)} was withdrawn"
        assert idle < plan["reset_clocks"] + 8 * slowest, f"it hangs before result {len(given)}"
        clock += 1
        await FallingEdge(dut.clk)
        if offering and not dut.i__ready.value and not dut.o__valid.value:
            skipped = await _while_busy(dut, slowest)
            clock, idle = clock + skipped, idle + skipped
            for _ in range(skipped):
                next(accepts)
    if not run["stalls"]:
        _check_timing(taken, given, plan, run["slowest"])


@cocotb.test()
async def equals_the_model(dut: Any) -> None:
    plan = json.loads(Path(os.environ["GRIDFREQ_PLAN"]).read_text())
    dut.rst.value, dut.i__valid.value, dut.i__payload.value, dut.o__ready.value = 0, 0, 0, 0
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    for seed, run in enumerate(plan["runs"]):
        await _run(dut, run, plan, seed)

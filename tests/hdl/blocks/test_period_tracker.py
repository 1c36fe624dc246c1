"""The period tracker against `PeriodFinder`, on every word."""

import math
import re

import numpy as np
import pytest

from gridfreq.boards import tools
from gridfreq.conditioning.source import open_source
from gridfreq.hdl.blocks import PeriodTracker
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import Design
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.errors import DesignError
from gridfreq.sim.blocks import check_block
from gridfreq.sim.netlist import synthesise
from support.periods import Inputs

DEFAULT = Design("bfunction")
SMALLEST = Design("bfunction", nominal_hz=60, sample_rate_hz=2000)
TWO_CHANNELS = Design("bfunction", sample_rate_hz=2000, phases=3)
LARGEST = Design("bfunction", sample_rate_hz=16000, phases=3)

FLOWS = {"ice40": tools.ICE40, "usual-ice40": tools.Family("ice40", "-dsp"), "ecp5": tools.ECP5}
EDGES = {"strays up", "strays down", "a share of 1", "a share of 0 / 0"}
LIMITS = {"sum at its top", "sum at its bottom", "B above its clamp", "B below its clamp"}


def tracker(design, multipliers=1):
    return PeriodTracker(PeriodFinder(design), multipliers)


@pytest.mark.parametrize(
    ("design", "multipliers", "cases"),
    [
        pytest.param(DEFAULT, 1, EDGES | LIMITS, id="default"),
        pytest.param(TWO_CHANNELS, 2, EDGES | LIMITS, id="two channels"),
        pytest.param(LARGEST, 5, EDGES | LIMITS, id="largest"),
        # The interpolation sets the pace. So short a sum of one channel cannot saturate.
        pytest.param(SMALLEST, 1000, EDGES, id="smallest and fastest"),
    ],
)
def test_equals_the_model(design, multipliers, cases):
    inputs = Inputs(design)
    finder, cycle = inputs.finder, design.cycle
    fiercest = inputs.fiercest()
    runs = [
        inputs.run(fiercest, restarts=0.02, results=len(fiercest) - 3),
        inputs.run(inputs.impulse()),  # after a reset in mid-stream, which must leave no trace
        inputs.run(inputs.glide(), slowest=True),
        inputs.run(inputs.tone(np.linspace(cycle - 2, cycle + 2, 4 * cycle)) / 50, restarts=0.01),
        inputs.run(inputs.faint(max(900, 4 * cycle))),
        inputs.run(inputs.noise(40), stalls=True, results=12),
        inputs.run(inputs.noise(2 * cycle + 100), restarts=0.2, stalls=True),
    ]
    assert inputs.seen >= cases | set(range(finder.shortest, finder.longest + 1))
    check_block(tracker(design, multipliers), runs, "verilator", exact=False)


@pytest.mark.parametrize(("design", "multipliers"), [(DEFAULT, 1), (TWO_CHANNELS, 2)])
def test_equals_the_model_on_a_real_fault(design, multipliers, recordings):
    inputs = Inputs(design)
    source = open_source(recordings / "go-comtrade/test1.cfg", channels="9,10,11")
    samples = np.concatenate([block for block, _ in source.blocks(design.sample_rate_hz)])
    fault = samples[design.samples(42) : design.samples(58), : inputs.finder.channels]
    check_block(tracker(design, multipliers), [inputs.run(fault)], "verilator", exact=False)


def test_resets_at_random_clocks_leave_no_trace():
    """The pipeline's registers have no reset. Under Icarus an unknown bit would show too."""
    inputs, block = Inputs(SMALLEST), tracker(SMALLEST, 2)
    runs = [inputs.run(inputs.noise(4), stalls=True, results=1 + run % 2) for run in range(24)]
    check_block(block, [*runs, inputs.run(inputs.noise(80))], "icarus", exact=False)


@pytest.mark.parametrize("flow", FLOWS)
def test_netlist_equals_the_model(flow):
    """The runs are short: gates simulate slowly."""
    inputs = Inputs(TWO_CHANNELS)
    block = PeriodTracker(inputs.finder, dsp_bits=18 if flow == "ecp5" else 16)
    runs = [
        inputs.run(inputs.fiercest(2), results=77),
        inputs.run(inputs.faint(60), restarts=0.1, stalls=True),
    ]
    assert inputs.seen >= LIMITS
    netlist = synthesise(to_verilog(block, "top") if flow == "usual-ice40" else block, FLOWS[flow])
    assert len(re.findall(r"^  (?:SB_MAC16|MULT18X18D) ", netlist, re.MULTILINE)) == block.dsp_blocks
    check_block(block, runs, "icarus", netlist, exact=False)


def test_multipliers_buy_speed_until_the_interpolation_sets_the_pace():
    blocks = [tracker(DEFAULT, multipliers) for multipliers in (1, 2, 3, 4, 8, 16, 24, 10**9)]
    paces = [block.clocks_per_sample for block in blocks]
    assert paces[0] <= 140 and blocks[0].latency < 180
    assert paces[:-1] == sorted(set(paces), reverse=True)
    assert [block.multipliers for block in blocks] == [1, 2, 3, 4, 8, 15, 20, 20]


@pytest.mark.parametrize("design", [DEFAULT, SMALLEST, TWO_CHANNELS, LARGEST])
@pytest.mark.parametrize("multipliers", [1, 2, 7, 64])
def test_the_manuals_formulas_give_its_timing(design, multipliers):
    block = tracker(design, multipliers)
    channels, longest, lanes = block.finder.channels, block.finder.longest, block.multipliers
    interpolation = 21 + longest.bit_length()
    summing = channels * (math.ceil(longest / lanes) + 5) + math.ceil(math.log2(lanes)) + 12
    assert block.clocks_per_sample == max(summing, interpolation)
    assert block.latency == block.clocks_per_sample + interpolation - 1
    assert block.reset_clocks == 2 ** math.ceil(math.log2(channels * (2 * longest + 2)))


@pytest.mark.parametrize("multipliers", [0, -1, 1.5, "2", True, None])
def test_refuses_what_is_no_count_of_multipliers(multipliers):
    with pytest.raises(DesignError, match="multipliers must be a whole number"):
        tracker(DEFAULT, multipliers)


def test_refuses_a_lag_beyond_the_formats():
    with pytest.raises(DesignError, match=r"lag is at most 511 samples.* has 834"):
        tracker(Design("tracker", sample_rate_hz=16000))

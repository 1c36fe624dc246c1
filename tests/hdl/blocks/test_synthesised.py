"""The exact comparison, on what synthesis makes of the blocks. The runs are short: gates simulate slowly."""

import re

import numpy as np
import pytest

from gridfreq.boards import tools
from gridfreq.hdl.blocks import Fir, GainTable, HammingStage, OrthogonalPair
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import Design
from gridfreq.model.engines.filters import FilterPair, FirStage, HammingFilter
from gridfreq.model.engines.gains import Gains
from gridfreq.model.kernel import SQ, UQ, Q
from gridfreq.sim.blocks import check_block
from gridfreq.sim.netlist import synthesise
from support.blocks import noise, run, taps_of

# The usual iCE40 flow, from Verilog, has lost summed products and corrupted ROMs. A board's does not.
FLOWS = {"ice40": tools.ICE40, "usual-ice40": tools.Family("ice40", "-dsp"), "ecp5": tools.ECP5}

# The engines' widths, and products of a whole DSP block that meet in an adder. The stride needs block RAM.
BLOCKS = {
    "fir": (Fir, FirStage(taps_of(4), 16, SQ(1, 15), SQ(1, 15)), 4),
    "hamming": (HammingStage, HammingFilter(11, 20, UQ(7, 20), Q(20), stride=4), 1),
    "orthogonal-pair": (OrthogonalPair, FilterPair(8, 20, SQ(2, 26), Q(26)), 1),
    "gain-table": (GainTable, Gains(Design("orthogonal")), 1),
}


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("name", BLOCKS)
def test_netlist_equals_the_model(name, flow):
    kind, model, multipliers = BLOCKS[name]
    block, takes = kind(model, multipliers, dsp_bits=18 if flow == "ecp5" else 16), model.takes
    netlist = synthesise(to_verilog(block, "top") if flow == "usual-ice40" else block, FLOWS[flow])
    assert len(re.findall(r"^  (?:SB_MAC16|MULT18X18D) ", netlist, re.MULTILINE)) == block.dsp_blocks
    ends = np.repeat([takes.lowest_word, takes.highest_word], 4).tolist()
    inputs = noise(takes, 300 if name == "gain-table" else 42) + ends
    check_block(block, [run(model, inputs), run(model, ends, stalls=True)], verilog=netlist)

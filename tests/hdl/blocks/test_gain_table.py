"""The gain table against its model, on every word and to the clock."""

import pytest

from gridfreq.hdl.blocks import GainTable
from gridfreq.model.design import Design
from gridfreq.model.engines.gains import Gains
from gridfreq.model.errors import DesignError
from gridfreq.sim.blocks import check_block
from support.blocks import gain_runs


@pytest.mark.parametrize(
    ("nominal_hz", "sample_rate_hz", "multipliers", "dsp_bits"),
    [(50, 4000, 1, 18), (50, 16000, 2, 16), (60, 2000, 1, 16), (60, 4000, 3, 18)],
)
def test_it_equals_the_model(nominal_hz, sample_rate_hz, multipliers, dsp_bits):
    gains = Gains(Design("orthogonal", nominal_hz, sample_rate_hz))
    block = GainTable(gains, multipliers, dsp_bits=dsp_bits)
    assert block.clocks_per_sample == (2 if multipliers == 1 else 1)
    check_block(block, gain_runs(gains))


def test_it_needs_a_multiplier():
    with pytest.raises(DesignError, match="multipliers must be a whole number from 1 up"):
        GainTable(Gains(Design("orthogonal")), 0)

"""The whole instrument under cocotb. Its clock is slower than a board's, since each one costs time."""

import numpy as np
import pytest

from gridfreq.boards.instrument import Instrument
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import ARCHITECTURES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import Sample
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.kernel.machine import Machine
from gridfreq.sim.runner import run_bench
from gridfreq.sim.virtual_rig import Rig
from support import stimulus
from support.cores import SaysWhenLost
from support.injection import injected_replies
from support.relays import check_settings_can_be_written


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_frames_from_the_uart_equal_the_model(architecture):
    designs = [Design(method, sample_rate_hz=2000, phases=3) for method in ("orthogonal", "bfunction")]
    setup = Setup(designs, "ads131m04", clock_hz=4_000_000)
    environment = {"GRIDFREQ_SETUP": setup.identity().decode()}
    run_bench(Rig(setup, architecture), "gridfreq.sim.benches.instrument", environment=environment)


def test_a_lost_pipelined_instrument_searches_again_on_the_same_sample():
    """The processor has to tell the period tracker."""
    design = Design("bfunction", 60, 2000)
    instrument = Instrument(Setup([design], "max11125", clock_hz=4_000_000), "pipelined")
    counts, engine = stimulus.noise(design, 1100), Engine(design)
    assert Machine(SaysWhenLost(design), Sample).run(engine.inputs(counts))[:-50].any()
    replies = injected_replies(instrument, to_verilog(instrument, "top"), counts)
    np.testing.assert_array_equal(replies, engine.words(counts, bounds=True))


def test_a_pipelined_instrument_restarts_for_injected_samples_and_takes_relay_settings():
    """As `replay` does it: each INJECT resets the engines, here with samples still in their filters."""
    designs = [Design(method, sample_rate_hz=2000) for method in ("orthogonal", "bfunction")]
    setup = Setup(designs, "max11125", clock_hz=4_000_000, relay=RelaySettings.default(50))
    instrument, counts = Instrument(setup, "pipelined"), stimulus.grid(designs[0], 0.14)
    expected = np.concatenate([Engine(design).words(counts, bounds=True) for design in designs])
    verilog = to_verilog(instrument, "top")
    np.testing.assert_array_equal(injected_replies(instrument, verilog, counts), expected)
    check_settings_can_be_written(instrument, verilog)

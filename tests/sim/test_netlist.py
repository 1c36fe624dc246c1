"""The exact comparison, on what synthesis makes."""

import numpy as np
import pytest

from gridfreq.boards import tools
from gridfreq.boards.catalogue import ICEBREAKER, ULX3S
from gridfreq.boards.instrument import Instrument
from gridfreq.hdl.core import Core
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.sim.cosim import cosimulate
from gridfreq.sim.netlist import synthesise
from gridfreq.sim.rtl import RtlEngine
from support import stimulus
from support.injection import injected_replies
from support.meters import interleaved, shuffled
from support.relays import check_settings_can_be_written


def samples(design):
    return np.concatenate([stimulus.grid(design, 0.18)[: 7 * design.cycle], stimulus.noise(design, 40)])


@pytest.mark.parametrize(
    ("board", "family"), [(ICEBREAKER, tools.ICE40), (ULX3S, tools.ECP5)], ids=["icebreaker", "ulx3s"]
)
def test_synthesised_instrument_equals_the_model(board, family):
    """All three engines, through the serial pins. Low rates and a short bit keep the simulation short."""
    designs = tuple(Design(method, sample_rate_hz=2000, phases=3) for method in HARDWARE_METHODS)
    baud = board.clock_hz // 5
    setup = Setup(designs, board.default_adc, board.clock_hz, baud, RelaySettings.default(50), pps=True)
    instrument = Instrument(setup)
    counts = samples(designs[0])
    netlist = synthesise(instrument, family)
    replies = injected_replies(instrument, netlist, counts)
    expected = np.concatenate([Engine(design).words(counts, bounds=True) for design in designs])
    assert (expected[:, BOUNDED_WORDS.index("reason")] == 0).any()
    np.testing.assert_array_equal(replies, expected)
    check_settings_can_be_written(instrument, netlist)


@pytest.mark.parametrize("family", [tools.ICE40, tools.ECP5_FOR_RAM], ids=["ice40", "ecp5 with LUT RAM"])
def test_synthesised_meters_each_equal_the_model(family):
    """Three meters with relays, and a tag of no meter; with a reset in mid-stream, and with stalls."""
    core = Core(Design(sample_rate_hz=2000, phases=3), meters=3, relay=RelaySettings.parse("under:49.5:0"))
    runs = [
        interleaved(core, shuffled([20, 160, 160, 5]), unanswered=1),
        interleaved(core, shuffled([6, 6, 6, 2]), pauses=True),
    ]
    assert runs[0].results[:, -2].any()
    cosimulate(core, runs, verilog=synthesise(core, family))


def test_core_survives_the_usual_ice40_flow():
    """Plain `synth_ice40 -dsp` has miscompiled both summed products and ROMs of odd widths."""
    design = Design(sample_rate_hz=2000)
    netlist = synthesise(to_verilog(Core(design), "top"), tools.Family("ice40", "-dsp"))
    counts = samples(design)
    np.testing.assert_array_equal(
        RtlEngine(design, netlist).words(counts, bounds=True), Engine(design).words(counts, bounds=True)
    )

"""The pipelined engines against the model, on every word."""

import numpy as np
import pytest

from gridfreq.hdl import blocks
from gridfreq.hdl.core import Core
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import Design
from gridfreq.model.errors import CheckFailed, DesignError
from gridfreq.model.formats import Sample
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.kernel.machine import Machine
from gridfreq.sim.cosim import Run, cosimulate
from support import stimulus
from support.cores import SaysWhenLost, hard_runs, label, real_fault, run
from support.relays import EVERY_KIND, check_eventful, eventful

METHODS = ["orthogonal", "bfunction"]
DESIGNS = {
    Design("orthogonal"): 1,
    Design("orthogonal", 60, 2000, 3, "metering", predictor="delay", coefficient_bits=14): 3,
    Design("bfunction"): 1,
    Design("bfunction", 60, 2000, 3, "metering"): 2,
    Design("orthogonal", 60, 2000, rocof_window_s=0.3): 1,
}
"""Each with its multipliers."""


def pipelined(design, **options):
    return Core(design, "pipelined", **{"multipliers": DESIGNS.get(design, 1)} | options)


@pytest.mark.parametrize("design", DESIGNS, ids=label)
def test_engine_equals_the_model(design):
    cosimulate(pipelined(design), hard_runs(design))


@pytest.mark.parametrize("method", METHODS)
def test_engine_equals_the_model_on_a_real_fault(method, recordings):
    cosimulate(pipelined(Design(method)), [real_fault(Design(method), recordings)])


def test_a_lost_b_function_restarts_on_the_same_sample():
    """This is the feedback that has two samples in it."""
    design = Design("bfunction", 60, 2000, 3, "metering")
    lost = run(design, stimulus.noise(design, 1500))
    assert Machine(SaysWhenLost(design), Sample).run(lost.inputs)[:-200].any()
    cosimulate(pipelined(design), [lost])


@pytest.mark.parametrize("method", METHODS)
def test_no_unknown_bit_reaches_a_result_or_a_trip(method):
    """Icarus has four states, and the memories start unknown."""
    design, relay = Design(method, sample_rate_hz=2000), RelaySettings.parse("under:48.8:0")
    plain = run(design, stimulus.grid(design, 0.015))
    words = np.column_stack([plain.results, RelayModel(relay, 2000).trips(plain.results)])
    cosimulate(pipelined(design, relay=relay), [Run(plain.inputs, words)], "icarus")


def test_the_relay_trips_as_the_model_does():
    design = Design("bfunction", sample_rate_hz=2000)
    counts, unlatch = eventful(design)
    plain = run(design, counts)
    results = RelayModel(EVERY_KIND, 2000).words(plain.results, unlatch)[:, :2]
    check_eventful(*results.T)
    whole = Run(np.column_stack([plain.inputs, unlatch]), np.column_stack([plain.results, results]))
    cosimulate(pipelined(design, relay=EVERY_KIND, blocked=True), [whole])


@pytest.mark.parametrize("method", METHODS)
def test_stages_overlap_and_take_at_most_200_clocks_a_sample(method):
    """Every run without stalls above is held to these two figures."""
    core = pipelined(Design(method))
    assert core.clocks_per_sample <= 200
    assert core.latency > 1.5 * core.clocks_per_sample


@pytest.mark.parametrize(("figure", "message"), [("latency", "took"), ("clocks_per_sample", "waited")])
def test_the_stated_timing_is_exact(figure, message):
    core = pipelined(Design("orthogonal"))
    setattr(core, figure, getattr(core, figure) - 1)
    text = to_verilog(pipelined(core.design), "top")
    with pytest.raises(CheckFailed, match=message):
        cosimulate(core, [run(core.design, stimulus.noise(core.design, 6))], verilog=text)


def test_engines_are_made_of_the_blocks():
    kinds = {
        method: {type(stage) for stage in pipelined(Design(method)).pipeline.stages.values()}
        for method in METHODS
    }
    assert {blocks.HammingStage, blocks.OrthogonalPair, blocks.GainTable} < kinds["orthogonal"]
    assert {blocks.PeriodTracker, blocks.HammingStage} < kinds["bfunction"]


@pytest.mark.parametrize("method", METHODS)
def test_ports_are_those_of_the_shared_core(method):
    design = Design(method, phases=3)
    assert Core(design, "pipelined").signature.members == Core(design).signature.members


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "settings",
    [
        {"sample_rate_hz": 16000, "phases": 3, "smoothing_cycles": 8, "coefficient_bits": 24},
        {"sample_rate_hz": 2929.6875, "nominal_hz": 60, "profile": "metering", "coefficient_bits": 12},
    ],
)
def test_the_largest_and_the_oddest_designs_can_be_built(method, settings):
    """Each stage's results are shown, by their ranges, to fit the next one's ports."""
    core = Core(Design(method, **settings), "pipelined")
    assert core.clocks_per_sample < Core(core.design).clocks_per_sample


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("orthogonal", {"architecture": "parallel"}, "one of shared, pipelined"),
        ("orthogonal", {"architecture": "pipelined", "meters": 2}, "has one meter"),
        ("orthogonal", {"architecture": "pipelined", "multipliers": 0}, "multipliers must be"),
        ("bfunction", {"architecture": "pipelined", "multipliers": 1.5}, "multipliers must be"),
        ("tracker", {"architecture": "pipelined"}, "the tracker cannot be pipelined"),
        ("tracker", {"multipliers": 2}, "choose pipelined"),
    ],
)
def test_what_cannot_be_built_is_refused(method, options, message):
    with pytest.raises(DesignError, match=message):
        Core(Design(method), **options)

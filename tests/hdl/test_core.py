"""Whole engines and the relay under cocotb, against the model on every word."""

import numpy as np
import pytest

from gridfreq.hdl.core import Core, RelayCore
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.instrument.relay import RelayModel
from gridfreq.sim.cosim import Run, cosimulate
from support import stimulus
from support.cores import hard_runs, label, real_fault, run
from support.relays import EVERY_KIND, check_eventful, eventful

DESIGNS = [
    Design("tracker", phases=3),
    Design("tracker", 60, 2929.6875, droop_correction=0.5),
    Design("tracker", 60, 2000, phases=3, profile="metering"),
    Design("tracker", 60, 2000, window_s=0.1, rocof_window_s=0.05),
    Design("tracker", 60, 2000, window_s=0.27, rocof_window_s=0.3),
    Design("orthogonal", phases=3),
    Design("orthogonal", 60, 2000, profile="metering", predictor="delay", coefficient_bits=14),
    Design("bfunction", phases=3),
    Design("bfunction", 60, 2000, profile="metering"),
]


@pytest.mark.parametrize("design", DESIGNS, ids=label)
def test_engine_equals_the_model(design):
    cosimulate(Core(design), hard_runs(design))


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_engine_equals_the_model_on_a_real_fault(method, recordings):
    design = Design(method, phases=3)
    cosimulate(Core(design), [real_fault(design, recordings)])


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_no_unknown_bit_reaches_a_result(method):
    """Icarus has four states, and the history starts unknown."""
    design = Design(method, sample_rate_hz=2000)
    counts = stimulus.grid(design, 0.025)
    cosimulate(Core(design), [run(design, counts[:9], unanswered=1), run(design, counts)], "icarus")


def test_relay_equals_the_model():
    design = Design(sample_rate_hz=2000)
    counts, unlatch = eventful(design)
    words = Engine(design).words(counts, bounds=True)
    results = RelayModel(EVERY_KIND, 2000).words(words, unlatch)[:, :2]
    check_eventful(*results.T)
    inputs = np.column_stack([words, unlatch])
    wild = np.random.default_rng(1).integers(-(2**31), 2**31, (200, 10)) >> np.arange(200)[:, None] % 32
    runs = [
        Run(inputs, results[:-3]),
        Run(inputs[:500], results[:500], pauses=True),
        Run(np.pad(wild, [(0, 0), (0, 1)]), RelayModel(EVERY_KIND, 2000).words(wild)[:, :2]),
    ]
    cosimulate(RelayCore(EVERY_KIND, 2000, blocked=True), runs)

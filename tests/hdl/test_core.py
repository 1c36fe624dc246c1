"""Whole engines and the relay under cocotb, against the model on every word."""

import numpy as np
import pytest

from gridfreq.hdl.core import Core, RelayCore
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.signals import ramp
from gridfreq.sim.cosim import Run, cosimulate
from support import stimulus
from support.cores import hard_runs, label, real_fault, run

DESIGNS = [
    Design("tracker", phases=3),
    Design("tracker", 60, 2929.6875, droop_correction=0.5),
    Design("tracker", 60, 2000, phases=3, profile="metering"),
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
    design, settings = Design(sample_rate_hz=2000), RelaySettings.default(50)
    waves = [ramp(53, 47, 6, 0.3).sample(2000, 1.6), np.zeros((100, 1))]
    words = Engine(design).words(quantise(np.concatenate(waves)), bounds=True)
    trips = RelayModel(settings, 2000).trips(words)
    assert np.bitwise_or.reduce(trips) == 0b1111 and trips[-1] == 0
    runs = [Run(words, trips[:-3, None]), Run(words[:1000], trips[:1000, None], pauses=True)]
    cosimulate(RelayCore(settings, 2000), runs)

"""Runs for any core, with the words that the model gives."""

import numpy as np

from gridfreq.analysis.streaming import settling_s
from gridfreq.conditioning.source import open_source
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import BOUNDED_WORDS, quantise
from gridfreq.model.kernel import emit
from gridfreq.model.readings import Reason
from gridfreq.sim.cosim import Run
from support import stimulus


class SaysWhenLost(MeterProgram):
    def step(self, sample, out):
        self.front.step(sample.a, sample.b, sample.c, sample.fault)
        self.meter.step(self.front)
        emit(out, self.meter.supervisor.guidance.lost)


def label(design):
    windows = f"{design.window_s or design.profile}-{design.rocof_window_s}"
    return f"{design.method}-{windows}-{design.sample_rate_hz:g}-{design.phases}"


def run(design, counts, fault=None, unanswered=0, pauses=False):
    engine = Engine(design)
    return Run(
        engine.inputs(counts, fault),
        engine.words(counts, fault, bounds=True)[: len(counts) - unanswered],
        pauses,
    )


def hard_runs(design):
    """Full scale, silence, noise and a sweep; a grid event; then stalls. Each reset comes in mid-stream."""
    grid = stimulus.grid(design, (0.6 if design.metering else 0.3) + 2 * settling_s(design))
    rough = [
        stimulus.extremes(design),
        stimulus.silence(design, 4 * design.cycle),
        stimulus.noise(design, 300),
    ]
    rough = np.concatenate([*rough, stimulus.sweep(design, 0.2)])
    runs = [
        run(design, rough, np.arange(len(rough)) % 500 == 499, unanswered=2),
        run(design, grid, unanswered=1),
        run(design, grid[:150], pauses=True),
    ]
    reasons = runs[1].results[:, BOUNDED_WORDS.index("reason")]
    assert (reasons == 0).any() and (reasons & Reason.ABRUPT_CHANGE).any()
    return runs


def real_fault(design, recordings):
    source = open_source(recordings / "go-comtrade/test1.cfg", channels="9,10,11")
    samples = np.concatenate([block for block, _ in source.blocks(design.sample_rate_hz)])
    return run(design, quantise(samples[3400:4600, : design.phases]))

"""Input for a core of many meters, and the words that each meter gives alone."""

import numpy as np

from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.relay import RelayModel
from gridfreq.model.signals import tone
from gridfreq.sim.cosim import Run


def alone(core, meter, count):
    """Rows in and out for one meter, which has its own frequency and a fault near its end."""
    design = core.design
    signal = tone(design.nominal_hz - 2 + 0.9 * (meter % 5)).distorted({3: 0.01 * (meter + 1) % 0.07})
    counts = quantise(signal.sample(design.sample_rate_hz, 1, design.phases, bits=24))[meter : meter + count]
    fault = np.arange(count) == count - 3 - meter % 7
    engine = Engine(design)
    words = engine.words(counts, fault, bounds=True)
    if core.relay:
        words = np.column_stack([words, RelayModel(core.relay, design.sample_rate_hz).trips(words)])
    return engine.inputs(counts, fault), words


def interleaved(core, tags, unanswered=0, pauses=False):
    """A run that sends each meter's next sample in the order of `tags`, and noise for a tag of no meter."""
    tags = np.asarray(tags)
    inputs = np.random.default_rng(1).integers(-(2**23), 2**23, (len(tags), 4))
    results = np.zeros((len(tags), len(core.o.payload.shape().members) - 1), int)
    for meter in set(tags[tags < core.meters].tolist()):
        inputs[tags == meter], results[tags == meter] = alone(core, meter, np.sum(tags == meter))
    results = np.column_stack([results, tags])[tags < core.meters]
    dropped = np.flatnonzero(tags >= core.meters)
    return Run(np.column_stack([inputs, tags]), results[: len(results) - unanswered], pauses, dropped)


def shuffled(counts, seed=1):
    """So many of each tag, in a random order."""
    return np.random.default_rng(seed).permutation(np.repeat(np.arange(len(counts)), counts))

"""The frequency relay on a recording."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridfreq.conditioning.source import Source
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import decode, quantise
from gridfreq.model.instrument.relay import RelayModel, RelaySettings


@dataclass(frozen=True)
class RelayEvent:
    time_s: float
    """When the trip pin would have changed: the arrival of the sample, from the file's first."""
    stage: int
    """Counted from 1."""
    tripped: bool
    frequency_hz: float
    rocof_hz_s: float


def relay_events(source: Source, design: Design, settings: RelaySettings) -> Iterator[RelayEvent]:
    """Every change of a trip pin, in order of time."""
    rate = design.sample_rate_hz
    engine, relay = Engine(design), RelayModel(settings, rate)
    taken = last = 0
    for samples, fault in source.blocks(rate):
        words = engine.words(quantise(samples), fault)
        trips = np.append(last, relay.trips(words))
        changes = np.flatnonzero(np.diff(trips))
        readings = decode(design, words[changes], changes)
        for index, hertz, rocof in zip(changes, readings.frequency_hz, readings.rocof_hz_s, strict=True):
            time_s = source.origin_s + (taken + index) / rate
            for bit in range(len(settings.stages)):
                before, after = (bool(word >> bit & 1) for word in trips[index : index + 2])
                if before != after and source.start_s <= time_s <= source.end_s:
                    yield RelayEvent(float(time_s), bit + 1, after, float(hertz), float(rocof))
        taken, last = taken + len(words), trips[-1]

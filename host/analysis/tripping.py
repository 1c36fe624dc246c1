"""The frequency relay on a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.conditioning.source import Source
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import HERTZ, MAGNITUDE, decode, quantise
from gridfreq.model.instrument.relay import RELAY_WORDS, RelayModel, RelaySettings
from gridfreq.model.kernel.machine import Words
from gridfreq.model.readings import Floats, Readings

_HIGHEST_SHARE = 0.95


@dataclass(frozen=True)
class RelayEvent:
    time_s: float
    """When the trip pin would have changed: the arrival of the sample, from the file's first."""
    stage: int
    """Counted from 1."""
    tripped: bool
    frequency_hz: float
    rocof_hz_s: float


@dataclass(frozen=True)
class RelayBlock:
    """What a relay saw and did at each of some samples."""

    time_s: Floats
    """Of each sample's arrival."""
    readings: Readings
    """As measured, with the magnitude in the file's units."""
    mean_hz: Floats
    mean_bound_hz: Floats
    rated_rms: Floats
    undervoltage: NDArray[np.bool_]
    trips: Words
    blocked: Words
    trips_before: int
    blocked_before: int
    """At the sample before these."""

    def changes(self, blocks: bool = False) -> Iterator[RelayEvent]:
        """Of the trip pins; or with `blocks` of the blocked bits, for which `tripped` then stands."""
        bits, before = (self.blocked, self.blocked_before) if blocks else (self.trips, self.trips_before)
        changed = bits ^ np.append(before, bits[:-1])
        for index in np.flatnonzero(changed):
            reading = float(self.readings.frequency_hz[index]), float(self.readings.rocof_hz_s[index])
            for bit in range(int(changed[index]).bit_length()):
                if changed[index] >> bit & 1:
                    yield RelayEvent(
                        float(self.time_s[index]), bit + 1, bool(bits[index] >> bit & 1), *reading
                    )


def _first_level(source: Source, design: Design) -> float:
    """The RMS of the first sound cycle's fundamental. The engine would need over three before the event."""
    turns = np.arange(design.cycle)[:, None] / design.cycle - np.arange(design.phases) / 3
    for samples, fault in source.blocks(design.sample_rate_hz):
        if len(samples) >= design.cycle and not fault[: design.cycle].any():
            return float(np.sqrt(2) * abs(np.mean(samples[: design.cycle] * np.exp(-2j * np.pi * turns))))
    return 0


def _in_full_scales(settings: RelaySettings, scale: float) -> RelaySettings:
    """A rated voltage above full scale keeps the same level of the block, as far as a signal can reach it."""
    if not settings.rated_rms:
        return settings
    rated = max(settings.rated_rms / scale, 2.0**-MAGNITUDE.f_bits)
    share = min(settings.undervoltage * max(rated, 1), _HIGHEST_SHARE)
    return replace(settings, rated_rms=min(rated, 1), undervoltage=share)


def relay_blocks(source: Source, design: Design, settings: RelaySettings) -> Iterator[RelayBlock]:
    """From the source's start to its end. `settings.rated_rms` is in the file's units."""
    design = replace(design, rocof_window_s=0)
    rate, engine = design.sample_rate_hz, Engine(design)
    relay = RelayModel(_in_full_scales(settings, source.scale), rate, _first_level(source, design))
    taken, last = 0, np.zeros(len(RELAY_WORDS), np.int32)
    for samples, fault in source.blocks(rate):
        measured = engine.words(quantise(samples), fault, bounds=True)
        words = np.vstack([last, relay.words(measured)])
        numbers = taken + np.arange(len(samples)) + source.origin_s * rate
        taken, last = taken + len(samples), words[-1]
        first, stop = (
            np.searchsorted(numbers / rate, source.start_s),
            np.searchsorted(numbers / rate, source.end_s, "right"),
        )
        if first < stop:
            readings = decode(design, measured[first:stop], numbers[first:stop])
            column = dict(zip(RELAY_WORDS, words[first + 1 : stop + 1].T, strict=True))
            level = source.scale * 2.0**-MAGNITUDE.f_bits
            yield RelayBlock(
                numbers[first:stop] / rate,
                replace(readings, magnitude_rms=column["level"] * level),
                column["mean"] * 2.0**-HERTZ.f_bits,
                column["mean_bound"] * 2.0**-HERTZ.f_bits,
                np.full(stop - first, settings.rated_rms) if settings.rated_rms else column["learnt"] * level,
                column["undervoltage"] != 0,
                column["trips"],
                column["blocked"],
                *words[first, :2].tolist(),
            )


def relay_events(source: Source, design: Design, settings: RelaySettings) -> Iterator[RelayEvent]:
    """Every change of a trip pin, in order of time."""
    for block in relay_blocks(source, design, settings):
        yield from block.changes()

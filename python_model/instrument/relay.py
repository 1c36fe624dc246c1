"""A frequency relay: under- and over-frequency and ROCOF stages that act on evidence."""

import copy
from dataclasses import dataclass

import numpy as np

from gridfreq.model.formats import BOUNDED_WORDS, DELAY, HERTZ, MAGNITUDE, ROCOF, with_bounds
from gridfreq.model.formats import FREQUENCY_FRACTION as FREQUENCY_FRACTION
from gridfreq.model.formats import MEASUREMENT_WORDS as MEASUREMENT_WORDS
from gridfreq.model.formats import ROCOF_FRACTION as ROCOF_FRACTION
from gridfreq.model.instrument.relay_decision import TURN
from gridfreq.model.instrument.relay_kernel import Relay as Relay
from gridfreq.model.instrument.relay_kernel import unbounded
from gridfreq.model.instrument.relay_settings import KINDS as KINDS
from gridfreq.model.instrument.relay_settings import MAX_STAGES as MAX_STAGES
from gridfreq.model.instrument.relay_settings import RelaySettings as RelaySettings
from gridfreq.model.instrument.relay_settings import Stage as Stage
from gridfreq.model.kernel import Output, emit
from gridfreq.model.kernel.machine import Machine, Words

RELAY_WORDS = ("trips", "blocked", "undervoltage", "level", "learnt", "mean", "mean_bound")
"""A bit for each stage, twice; not 0 while the voltage blocks; the `MAGNITUDE` seen and that learnt as rated;
and the mean frequency with its bound, in `HERTZ`."""

_LOWEST_RATE_HZ = 2000


@dataclass
class RelayInputs:
    frequency: int = 0
    rocof: int = 0
    reason: int = 0


class RelayProgram:
    """Three words of a measurement in, one trip word out. Without bounds it acts on valid readings."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        self.relay = Relay(settings, sample_rate_hz)

    def step(self, inputs: RelayInputs, out: Output) -> None:
        emit(out, self.relay.step(inputs.frequency, inputs.rocof, inputs.reason))


@dataclass
class MeasuredInputs:
    """A whole measurement. Bounds of 0 mean none."""

    frequency: int = 0
    raw_frequency: int = 0
    rocof: int = 0
    magnitude: int = 0
    phase: int = 0
    quality: int = 0
    delay: int = 0
    reason: int = 0
    frequency_bound: int = 0
    rocof_bound: int = 0


@dataclass
class UnlatchingInputs(MeasuredInputs):
    unlatch: int = 0
    """Not 0 to reset the latched trips."""


class MeasuredRelayProgram:
    """One measurement in, and the first so many of `RELAY_WORDS` out. Its `inputs` suit its settings."""

    def __init__(
        self, settings: RelaySettings, sample_rate_hz: float, words: int = 1, level: float = 0
    ) -> None:
        self.relay = Relay(settings, sample_rate_hz, level=level)
        self.inputs = UnlatchingInputs if settings.latches else MeasuredInputs
        self._latches, self._words = settings.latches, words

    def step(self, inputs: UnlatchingInputs, out: Output) -> None:
        relay = self.relay
        frequency, bound = HERTZ.from_word(inputs.raw_frequency), HERTZ.from_word(inputs.frequency_bound)
        if bound <= 0:
            frequency, bound = HERTZ.from_word(inputs.frequency), unbounded(inputs.reason)
        rocof, rocof_bound = ROCOF.from_word(inputs.rocof), ROCOF.from_word(inputs.rocof_bound)
        level, delay = MAGNITUDE.from_word(inputs.magnitude), DELAY.from_word(inputs.delay)
        relay.sense(frequency, bound, rocof, level, delay)
        relay.act(rocof, rocof_bound, inputs.unlatch if self._latches else 0)
        voltage, evidence = relay.voltage, relay.evidence
        words = (
            relay.trips,
            relay.blocked,
            voltage.left,
            level,
            voltage.learnt,
            evidence.mean,
            evidence.mean_bound,
        )
        for word in words[: self._words]:
            emit(out, word)


class RelayModel:
    """The relay as a streaming model. `level` is the voltage before the first measurement, if known.

    Give it measurements with their bounds. Without, it takes a valid reading as exact, and ignores others.
    """

    def __init__(self, settings: RelaySettings, sample_rate_hz: float, level: float = 0) -> None:
        # Below any engine's rate a row lasts too long to serve one stage, so it serves them all.
        self._repeats = TURN if sample_rate_hz < _LOWEST_RATE_HZ else 1
        program = MeasuredRelayProgram(settings, sample_rate_hz * self._repeats, len(RELAY_WORDS), level)
        self._latches = settings.latches
        self._machine = Machine(program, program.inputs)

    def copy(self) -> "RelayModel":
        """A relay in the same state, which goes on independently. Much quicker than making another."""
        twin = copy.copy(self)
        twin._machine = self._machine.copy()
        return twin

    def words(self, measurements: Words, unlatch: Words | int = 0) -> Words:
        """A row of `RELAY_WORDS` after each of an engine's measurements. `unlatch` resets latched trips."""
        rows = with_bounds(measurements)[:, : len(BOUNDED_WORDS)]
        if self._latches:
            rows = np.column_stack([rows, np.broadcast_to(unlatch, len(rows))])
        words = self._machine.run(np.repeat(rows, self._repeats, axis=0))
        return words.reshape(len(rows), self._repeats, len(RELAY_WORDS))[:, -1]

    def trips(self, measurements: Words, unlatch: Words | int = 0) -> Words:
        """The trip word after each of an engine's measurements."""
        return self.words(measurements, unlatch)[:, 0]

"""Test signals whose true frequency, ROCOF and phasor are known at every instant."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridfreq.model.readings import Floats, wrap_degrees

Curve = Callable[[Floats], Floats]
"""A function of time in seconds."""

HEAVY_HARMONICS = {2: 0.25, 3: 0.20, 4: 0.15, 5: 0.10, 6: 0.05, 7: 0.01, 8: 0.01, 9: 0.15}
"""The distorted wave of Carranza's thesis: each order's share of the fundamental."""


@dataclass(frozen=True)
class Signal:
    """A balanced set of cosines, `level * envelope(t) * cos(2 pi turns(t))`, and what disturbs it.

    Start from `tone`, `ramp` or any curve of phase; the other methods return changed copies.
    """

    turns: Curve
    """Phase of the fundamental. Its derivative is the true frequency."""
    envelope: Curve = np.ones_like
    jumps: Curve = np.zeros_like
    """Steps of phase in turns, which are no part of the true frequency."""
    level: float = 0.9
    """Peak of the fundamental, where full scale is 1."""
    harmonics: Mapping[int, float] = field(default_factory=dict)
    """Each order's share of the fundamental."""
    interference: Mapping[float, float] = field(default_factory=dict)
    """Positive-sequence tones: hertz to share of `level`."""
    noise_db: float | None = None
    """How far white noise lies below the fundamental."""
    seed: int = 0
    additions: tuple[Callable[[Floats, Floats], Floats], ...] = ()
    """Each takes a column of times and each phase's angle in radians, and gives shares of `level`."""
    spikes: tuple[tuple[float, float], ...] = ()
    """The time of each wild sample, and its share of `level`."""

    def modulated(self, rate_hz: float, depth: float = 0, radians: float = 0) -> "Signal":
        """Amplitude and phase modulation, in the form that the synchrophasor standard uses."""
        speed = 2 * np.pi * rate_hz
        return replace(
            self,
            turns=lambda t: self.turns(t) - radians / (2 * np.pi) * np.cos(speed * t),
            envelope=lambda t: self.envelope(t) * (1 + depth * np.cos(speed * t)),
        )

    def stepped(self, at_s: float, degrees: float = 0, gain: float = 1, until_s: float = np.inf) -> "Signal":
        """A jump of phase and of amplitude, undone at `until_s`."""
        return replace(
            self,
            jumps=lambda t: self.jumps(t) + np.where((t >= at_s) & (t < until_s), degrees / 360, 0),
            envelope=lambda t: self.envelope(t) * np.where((t >= at_s) & (t < until_s), gain, 1),
        )

    def distorted(self, harmonics: Mapping[int, float]) -> "Signal":
        """Add harmonics, lowering the level so that the peak cannot pass what it was."""
        return replace(self, harmonics=harmonics, level=self.level / (1 + sum(harmonics.values())))

    def _plus(self, addition: Callable[[Floats, Floats], Floats]) -> "Signal":
        return replace(self, additions=(*self.additions, addition))

    def with_offset(self, at_s: float, share: float, decay_s: float = 0.05) -> "Signal":
        """An offset that appears and then decays, as after a fault. It is on the first phase alone."""
        return self._plus(
            lambda t, angle: share * (t >= at_s) * np.exp(-np.abs(t - at_s) / decay_s) * _first_phase(angle)
        )

    def with_spike(self, at_s: float, share: float) -> "Signal":
        """One wild sample on the first phase: the first at or after `at_s`."""
        return replace(self, spikes=(*self.spikes, (at_s, share)))

    def with_harmonic(self, at_s: float, order: int, share: float) -> "Signal":
        """A harmonic that is switched on."""
        return self._plus(lambda t, angle: share * (t >= at_s) * np.cos(order * angle))

    def sample(
        self, rate_hz: float, seconds: float, phases: int = 1, bits: int | None = 16, first: int = 0
    ) -> Floats:
        """Samples of shape (n, phases), rounded and clipped as by an ADC of so many bits.

        They begin with sample number `first`, where number 0 is at time 0.
        """
        numbers = first + np.arange(round(seconds * rate_hz))
        t = numbers / rate_hz
        lag = np.arange(phases) / 3
        angle = 2 * np.pi * ((self.turns(t) + self.jumps(t))[:, None] - lag)
        wave = np.cos(angle)
        for order, share in self.harmonics.items():
            wave += share * np.cos(order * angle)
        wave *= self.envelope(t)[:, None]
        for hertz, share in self.interference.items():
            wave += share * np.cos(2 * np.pi * (hertz * t[:, None] - lag))
        for addition in self.additions:
            wave += addition(t[:, None], angle)
        for at_s, share in self.spikes:
            wave[(t >= at_s) & ((numbers - 1) / rate_hz < at_s), 0] += share
        if self.noise_db is not None:
            deviation = 10 ** (-self.noise_db / 20) / np.sqrt(2)
            wave += np.random.default_rng(self.seed).normal(0, deviation, wave.shape)
        wave *= self.level
        if bits is None:
            return wave
        top = 2.0 ** (bits - 1)
        return np.clip(np.rint(wave * top), -top, top - 1) / top

    def frequency_hz(self, t: Floats) -> Floats:
        step = 1e-5
        return (self.turns(t + step) - self.turns(t - step)) / (2 * step)

    def rocof_hz_s(self, t: Floats) -> Floats:
        step = 2e-4
        return (self.turns(t + step) - 2 * self.turns(t) + self.turns(t - step)) / step**2

    def magnitude_rms(self, t: Floats) -> Floats:
        return self.level * self.envelope(t) / np.sqrt(2)

    def angle_deg(self, t: Floats, nominal_hz: float) -> Floats:
        return wrap_degrees(360 * (self.turns(t) + self.jumps(t) - nominal_hz * t))


def _first_phase(angle: Floats) -> Floats:
    return np.eye(1, angle.shape[1])


def tone(frequency_hz: float, degrees: float = 0) -> Signal:
    """A steady frequency."""
    return Signal(lambda t: frequency_hz * t + degrees / 360)


def ramp(from_hz: float, to_hz: float, hz_s: float, start_s: float = 0, degrees: float = 0) -> Signal:
    """Steady until `start_s`, then moving at `hz_s` (its sign is ignored), then steady again."""
    duration = abs((to_hz - from_hz) / hz_s)
    slope = np.copysign(hz_s, to_hz - from_hz)

    def turns(t: Floats) -> Floats:
        ramped = np.clip(t - start_s, 0, duration)
        return from_hz * t + slope * ramped * (t - start_s - ramped / 2) + degrees / 360

    return Signal(turns)

"""Named signals with a known truth: the accuracy cases, the sources' own tests, and grid events."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats
from gridfreq.model.signals.waves import HEAVY_HARMONICS, Curve, Signal, ramp, tone

LEAD_IN_S = 0.6
"""Every scenario is steady for at least this long, so that a method can settle."""


@dataclass(frozen=True)
class Scenario:
    description: str
    seconds: float
    signal: Callable[[float], Signal]
    """The signal for a nominal frequency in hertz."""


def from_frequency(time_s: ArrayLike, frequency_hz: ArrayLike) -> Signal:
    """A signal whose frequency runs straight from point to point, and is steady outside them.

    Two points at one time make a step. The phase is continuous, and 0 at time 0.
    """
    time, frequency = np.asarray(time_s, float), np.asarray(frequency_hz, float)
    if time.ndim != 1 or time.shape != frequency.shape or not len(time):
        raise InputError("a frequency profile needs one frequency for each time, and at least one")
    if not (np.isfinite(time).all() and np.isfinite(frequency).all() and (frequency > 0).all()):
        raise InputError("a frequency profile needs finite times and frequencies above 0 Hz")
    spans = np.diff(time)
    if (spans < 0).any():
        raise InputError("the times of a frequency profile must not go backwards")
    reached = np.append(0, np.cumsum(spans * (frequency[:-1] + frequency[1:]) / 2))
    slopes = np.append(np.diff(frequency) / np.where(spans > 0, spans, np.inf), 0)

    def turns(t: Floats) -> Floats:
        point = np.maximum(np.searchsorted(time, t, side="right") - 1, 0)
        since = t - time[point]
        return reached[point] + since * (frequency[point] + slopes[point] * np.maximum(since, 0) / 2)

    origin = turns(np.zeros(1))[0]
    return Signal(lambda t: turns(t) - origin)


def _elapsed(t: Floats) -> Floats:
    """Time since the lead-in ended; 0 before."""
    return np.maximum(t - LEAD_IN_S, 0)


def _after_lead_in(curve: Curve) -> Curve:
    """An envelope that is 1, and then `curve` of the time elapsed."""
    return lambda t: np.where(t < LEAD_IN_S, 1, curve(_elapsed(t)))


def _decline(nominal: float, by_hz: float, time_constant_s: float) -> Signal:
    """Frequency that falls exponentially towards `by_hz` below nominal."""

    def turns(t: Floats) -> Floats:
        since = _elapsed(t)
        return nominal * t - by_hz * (since + time_constant_s * np.expm1(-since / time_constant_s))

    return Signal(turns)


def _collapsing(signal: Signal) -> Signal:
    """The amplitude in Carranza's thesis: a drop to 75 %, then a decay to 50 %."""
    return replace(signal, envelope=_after_lead_in(lambda since: 0.5 + 0.25 * np.exp(-since / 0.2)))


def _thesis_fm(nominal: float) -> Signal:
    return Signal(lambda t: nominal * t + 0.5 / (2 * np.pi) * np.sin(2 * np.pi * 2 * _elapsed(t)))


def _distorted_excursion(nominal: float) -> Signal:
    """Kasztenny's paper gives the rates and the step. The durations, magnitude and harmonics are ours."""
    times = LEAD_IN_S + np.array([0, 0.5, 0.8, 0.8, 1.1, 2.1])
    signal = from_frequency(times, nominal + np.array([0, -10, -10, -5, -5, -2.5]))
    magnitude = LEAD_IN_S + np.array([0, 0.7, 1.1, 1.9]), [1, 0.6, 0.6, 1]
    return replace(signal, envelope=lambda t: np.interp(t, *magnitude)).distorted(HEAVY_HARMONICS)


def _subsynchronous(nominal: float) -> Signal:
    """A ramp plus a decaying tone at 0.4 of nominal, which shows as a ripple of phase and magnitude."""
    signal = ramp(nominal, nominal + 5, 5, LEAD_IN_S)

    def beat(t: Floats) -> Floats:
        since = _elapsed(t)
        size = 0.15 * -np.expm1(-since / 0.01) * np.exp(-since / 0.3)
        return 1 + size * np.exp(2j * np.pi * (0.4 * nominal * t - signal.turns(t)))

    return replace(
        signal,
        level=0.75,
        envelope=lambda t: np.abs(beat(t)),
        jumps=lambda t: np.angle(beat(t)) / (2 * np.pi),
    )


def _frequency_steps(nominal: float) -> Signal:
    return from_frequency(LEAD_IN_S + np.array([0, 0, 0.5, 0.5]), nominal + np.array([0, 5, 5, -2]))


def _magnitude_steps(nominal: float) -> Signal:
    return replace(tone(nominal), level=0.45).stepped(LEAD_IN_S, gain=2).stepped(LEAD_IN_S + 0.5, gain=0.1)


def _generator_swing(nominal: float) -> Signal:
    """The swing equation of one machine on an infinite bus, seen a third of the way to that bus."""
    inertia_s, damping, power, limit, faulted = 4.0, 12.0, 0.8, 1.6, 0.3
    cleared_s, step_s = 0.1, 1e-3
    times = np.arange(0, 12, step_s)
    slips = np.zeros(len(times))
    start = angle = np.arcsin(power / limit)
    for index in range(1, len(times)):
        slip = slips[index - 1]
        sent = limit * (faulted if index <= round(cleared_s / step_s) else 1) * np.sin(angle)
        slips[index] = slip + step_s * (power - sent - damping * slip) / (2 * inertia_s)
        angle += 2 * np.pi * nominal * slips[index] * step_s
    rotor = from_frequency(LEAD_IN_S + times, nominal * (1 + slips))

    def voltage(t: Floats) -> Floats:
        return (2 * np.exp(1j * (start + 2 * np.pi * (rotor.turns(t) - nominal * t))) + 1) / 3

    signal = Signal(lambda t: nominal * t + np.angle(voltage(t)) / (2 * np.pi), lambda t: np.abs(voltage(t)))
    return signal.stepped(LEAD_IN_S, gain=0.5, until_s=LEAD_IN_S + cleared_s)


def _islanding(nominal: float) -> Signal:
    """2 H df/dt = -deficit - damping * df, in per unit: the load falls with the frequency."""
    inertia_s, deficit, damping = 4.0, 0.32, 1.0
    return _decline(nominal, nominal * deficit / damping, 2 * inertia_s / damping)


def _event(nominal: float) -> Signal:
    def turns(t: Floats) -> Floats:
        share = np.clip((t - 0.85) / 0.55, 0, 1)
        return nominal * t - 0.25 * 0.55 * (share - np.sin(2 * np.pi * share) / (2 * np.pi))

    signal = Signal(turns, noise_db=70).distorted({3: 0.02, 5: 0.03})
    return signal.stepped(LEAD_IN_S, -20, 0.5, until_s=LEAD_IN_S + 0.1)


_CASES = {
    "pure": Scenario("a clean tone 2.3 Hz below nominal", 2, lambda f: tone(f - 2.3)),
    "harmonic": Scenario(
        "10 % second harmonic, 1 Hz below nominal", 2, lambda f: tone(f - 1).distorted({2: 0.1})
    ),
    "heavy": Scenario(
        "harmonics 2 to 9 of up to 25 %, 4.7 Hz below nominal",
        2,
        lambda f: tone(f - 4.7).distorted(HEAVY_HARMONICS),
    ),
    "ramp1": Scenario("1 Hz/s, rising through nominal", 3, lambda f: ramp(f - 1, f + 1, 1, LEAD_IN_S)),
    "ramp15": Scenario(
        "15 Hz/s, falling through nominal", 2.2, lambda f: ramp(f + 7.5, f - 7.5, 15, LEAD_IN_S)
    ),
    "am": Scenario("10 % amplitude modulation at 5 Hz", 2, lambda f: tone(f).modulated(5, depth=0.1)),
    "pm": Scenario("0.1 rad phase modulation at 5 Hz", 2, lambda f: tone(f).modulated(5, radians=0.1)),
    "noise": Scenario("white noise 60 dB below the signal", 4, lambda f: replace(tone(f), noise_db=60)),
    "step": Scenario("a phase step of 10 degrees", 2, lambda f: tone(f).stepped(1, 10)),
    "out-of-band": Scenario(
        "a 10 % tone at half nominal", 2, lambda f: replace(tone(f), interference={f / 2: 0.1})
    ),
}
_SOURCES = {
    "thesis-am-fm": Scenario(
        "amplitude collapses to half while frequency declines by 2 Hz",
        2,
        lambda f: _collapsing(_decline(f, 2, 1)),
    ),
    "thesis-am": Scenario("amplitude collapses to half at nominal", 2, lambda f: _collapsing(tone(f))),
    "thesis-fm": Scenario("frequency swings by 1 Hz twice a second", 2, _thesis_fm),
    "thesis-harmonics": Scenario(
        "heavy harmonics; amplitude collapses while frequency declines by 10 Hz",
        2,
        lambda f: _collapsing(_decline(f, 10, 1)).distorted(HEAVY_HARMONICS),
    ),
    "bfunction-distorted": Scenario(
        "heavy harmonics and changing magnitude; falls at 20 Hz/s, steps 5 Hz, rises at 2.5 Hz/s",
        3,
        _distorted_excursion,
    ),
    "bfunction-jump": Scenario("a phase jump of 90 degrees", 1.2, lambda f: tone(f).stepped(LEAD_IN_S, 90)),
    "bfunction-subsynchronous": Scenario(
        "a 5 Hz/s ramp with a decaying 15 % oscillation at 0.4 of nominal", 2, _subsynchronous
    ),
    "fourier-harmonics": Scenario(
        "30 % third and 20 % fifth harmonic", 2, lambda f: tone(f).distorted({3: 0.3, 5: 0.2})
    ),
    "fourier-noise": Scenario(
        "white noise 30 dB below the signal", 4, lambda f: replace(tone(f), level=0.8, noise_db=30)
    ),
    "fourier-frequency-steps": Scenario("frequency steps up 5 Hz, then down 7 Hz", 1.7, _frequency_steps),
    "fourier-magnitude-steps": Scenario("magnitude steps from 100 to 200 to 20 %", 1.7, _magnitude_steps),
    "recurrence-harmonics": Scenario(
        "harmonics 5, 7, 10 and 20, of 15 % each",
        2,
        lambda f: tone(f).distorted(dict.fromkeys((5, 7, 10, 20), 0.15)),
    ),
    "recurrence-interharmonics": Scenario(
        "15 % tones at 7.7 and 10.4 times nominal",
        2,
        lambda f: replace(tone(f), level=0.7, interference={7.7 * f: 0.15, 10.4 * f: 0.15}),
    ),
}
_EVENTS = {
    "swing": Scenario("a generator (H = 4 s) swinging after a 100 ms fault", 4, _generator_swing),
    "islanding": Scenario(
        "an island with H = 4 s that lacks 32 % of its load: 2 Hz/s at 50 Hz", 2.6, _islanding
    ),
    "event": Scenario("a 100 ms sag to half with a 20 degree jump, then a dip of 0.5 Hz", 1.5, _event),
}
SCENARIOS: dict[str, Scenario] = _CASES | _SOURCES | _EVENTS

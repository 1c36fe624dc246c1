"""The DFT phasor with a sampling clock that follows the frequency (Cockerham 2016, figure 22)."""

import numpy as np

from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.readings import Floats
from gridfreq.model.software.compiling import compiled
from gridfreq.model.software.method import HIGHEST_HZ, Estimates, Method
from gridfreq.model.software.streams import History, Retimer, Values

TICKS = 32
"""Samples that the retuned clock takes in a period."""
LAG_CYCLES = 2
"""The clock's time constant."""


@compiled
def _cubic(values: Values, index: int, share: float) -> complex:
    a, b, c, d = values[index - 1], values[index], values[index + 1], values[index + 2]
    return b + share * (
        c - a / 3 - b / 2 - d / 6 + share * ((a + c) / 2 - b + share * ((d - a) / 6 + (b - c) / 2))
    )


@compiled
def _track(
    wave: Values, start: int, clock: Floats, ring: Floats, mixed: Values, slowest: float, fastest: float
) -> Floats:
    """Tick until `wave` runs out. Times are in samples, frequencies in turns a sample.

    `clock` holds the next tick's time, the frequency, and the tick's place in its period. For each place,
    `ring` keeps the tick's time, its window's centre, the phasor's angle and that angle's step.
    A row of the result is: the tick's time, then the time, length and angle of the phasor against
    the clock's own phase taken off again, then the time and value of the frequency.
    """
    rows = np.empty((int(len(wave) * fastest * TICKS) + 2, 6))
    times, centres, angles, steps = ring[0], ring[1], ring[2], ring[3]
    time, tuning, place, count = clock[0], clock[1], int(clock[2]), 0
    while int(time) + 2 < start + len(wave):
        sample = _cubic(wave, int(time) - start, time - int(time))
        mixed[place] = sample * np.exp(-2j * np.pi * place / TICKS)
        times[place] = time
        phasor, centre = mixed.mean(), times.mean()
        angles[place] = np.angle(phasor) / (2 * np.pi)
        step = angles[place] - angles[place - 1]
        steps[place] = step - np.rint(step)
        frequency = (1 + steps.sum()) / (centre - centres[place])
        turns = angles[place] + (place - (TICKS - 1) / 2) / TICKS
        rows[count] = time, centre, abs(phasor), turns, (centre + centres[place]) / 2, frequency
        centres[place] = centre
        tuning = min(max(tuning + (frequency - tuning) / (LAG_CYCLES * TICKS), slowest), fastest)
        time, place, count = time + 1 / (TICKS * tuning), (place + 1) % TICKS, count + 1
    clock[0], clock[1], clock[2] = time, tuning, place
    return rows[:count]


class TrackedDft(Method):
    """Resamples so that the DFT's window is always one period, which keeps its zeros on the harmonics."""

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, SAMPLES_PER_CYCLE * nominal_hz)
        self._history = History(4)
        self._clock = np.array([0, 1 / self.cycle, 0])
        past = (np.arange(TICKS) - TICKS) * self.cycle / TICKS
        self._ring = np.array([past, past - self.cycle / 2, np.zeros(TICKS), np.zeros(TICKS)])
        self._mixed = np.zeros(TICKS, complex)
        lateness, gap = self.longest_period + 3, self.longest_period / TICKS + 2
        self._frequencies, self._phasors = Retimer(lateness, gap), Retimer(lateness, gap)
        self.delay = self._frequencies.delay

    def measure(self, wave: Values) -> Estimates:
        count, recent = len(wave), self._history.extend(wave).astype(complex)
        start, limits = self._history.start, (1 / self.longest_period, HIGHEST_HZ / self.sample_rate_hz)
        rows = _track(recent, start, self._clock, self._ring, self._mixed, *limits)
        ticks, centres, lengths, turns, middles, frequency = rows.T
        # Interpolated against nominal, where the phasor turns slowly.
        slow = lengths * np.exp(2j * np.pi * (turns - centres / self.cycle))
        instants = start + len(recent) - self.delay + np.arange(-count, 0)
        return Estimates(
            self._frequencies(middles, frequency * self.sample_rate_hz, ticks + 2, count),
            self._phasors(centres, slow, ticks + 2, count) * np.exp(2j * np.pi * instants / self.cycle),
        )

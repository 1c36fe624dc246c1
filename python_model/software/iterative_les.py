"""Iterative least error squares: orthogonal filters chosen again until they suit the frequency found.

From the lecture slides "Frequency Estimation".
"""

import functools

import numpy as np

from gridfreq.model.readings import Floats
from gridfreq.model.software.compiling import compiled
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import History, Values

SAMPLES_PER_CYCLE = 12
WINDOW = 13
HARMONICS = 5
ITERATIONS = 4
LOWEST, HIGHEST = 34 / 720, 75 / 720
"""The table's range in turns a sample: 34 to 75 Hz at the lecture's 720 Hz."""
ENTRIES = 2048
"""The source has 42. No entry may fall on 72/720, where the fifth harmonic is at half the sample rate."""


@functools.cache
def filter_table(entries: int) -> Values:
    """For each frequency, the taps that fit DC and five harmonics and give the phasor at the centre."""
    angle = 2 * np.pi * np.outer(np.linspace(LOWEST, HIGHEST, entries), np.arange(WINDOW) - WINDOW // 2)
    angles = angle[:, :, None] * np.arange(1, HARMONICS + 1)
    rows = np.linalg.pinv(np.concatenate([np.cos(angles), np.sin(angles), np.ones_like(angles[..., :1])], 2))
    return (rows[:, 0] - 1j * rows[:, HARMONICS]) / 2


@compiled
def _iterate(wave: Values, table: Values, step: float) -> tuple[Floats, Values]:
    """The step between each two windows, and the phasor between them.

    Each search starts from the last step found, or from nominal if that was beyond the table.
    """
    steps, phasors = np.empty(len(wave) - WINDOW), np.empty(len(wave) - WINDOW, np.complex128)
    for n in range(len(steps)):
        if not LOWEST <= step <= HIGHEST:
            step = 1 / SAMPLES_PER_CYCLE
        for _ in range(ITERATIONS):
            place = (min(max(step, LOWEST), HIGHEST) - LOWEST) / (HIGHEST - LOWEST) * (len(table) - 1)
            entry = min(int(place), len(table) - 2)
            earlier = later = 0j
            for k in range(WINDOW):
                tap = table[entry, k] + (place - entry) * (table[entry + 1, k] - table[entry, k])
                earlier += tap * wave[n + k]
                later += tap * wave[n + k + 1]
            step = np.angle(later * np.conj(earlier)) / (2 * np.pi)
        steps[n], phasors[n] = step, earlier * np.exp(1j * np.pi * step)
    return steps, phasors


class IterativeLes(Method):
    def __init__(self, nominal_hz: int, entries: int = ENTRIES) -> None:
        super().__init__(nominal_hz, SAMPLES_PER_CYCLE * nominal_hz)
        self._table = filter_table(entries)
        self._history = History(WINDOW)
        self._step = 1 / SAMPLES_PER_CYCLE
        self.delay = WINDOW / 2

    def measure(self, wave: Values) -> Estimates:
        steps, phasors = _iterate(self._history.extend(wave).astype(complex), self._table, self._step)
        self._step = steps[-1]
        return Estimates(steps * self.sample_rate_hz, phasors)

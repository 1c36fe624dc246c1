"""The time base as a program of its own, and its input."""

from dataclasses import dataclass

import numpy as np

from gridfreq.model.formats import HERTZ
from gridfreq.model.instrument.timebase import TimeBase
from gridfreq.model.kernel import emit

RATE, INTERVAL = 2000, 6000


@dataclass
class Pulses:
    pps_clocks: int = 0
    interval_clocks: int = 0
    trim: int = 0


class TimeProgram:
    def __init__(self):
        self.time = TimeBase(RATE)

    def step(self, inputs, out):
        time = self.time
        time.step(inputs.pps_clocks, inputs.interval_clocks, inputs.trim)
        for word in (time.lock, time.correction, time.second_age, time.corrected(HERTZ(50))):
            emit(out, word)


def pulses(times_s, seconds, ppm, trim=0):
    """Rows of `Pulses` for pulses at true times, by a sample clock that is fast by `ppm`."""
    rows = np.tile(np.array([-1, INTERVAL, trim], np.int32), (seconds * RATE, 1))
    for time in times_s:
        sample, clocks = divmod(round(time * RATE * (1 + ppm * 1e-6) * INTERVAL), INTERVAL)
        rows[sample + 1, 0] = clocks
    return rows

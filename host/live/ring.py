"""The latest part of an endless table, in fixed memory."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.formats import FULL_SCALE
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.link import captured
from gridfreq.model.kernel import wrap
from gridfreq.model.kernel.machine import Words

Singles = NDArray[np.float32]

_NOWHERE = np.iinfo(np.int64).min
_TAPE_SAMPLES = 1 << 18
"""At the highest sample rate that is 16 s: the longest record of an event, and time to save it."""


class Ring:
    """Numbered rows. One that never came, or has been overwritten, reads as NaN.

    Other threads may read while one writes, with no lock, if they keep away from the oldest rows.
    """

    def __init__(self, length: int, width: int) -> None:
        self._rows = np.full((length, width), np.nan, np.float32)
        self._numbers = np.full(length, _NOWHERE)

    def put(self, first: int, rows: NDArray[np.floating]) -> None:
        numbers = np.arange(first, first + len(rows))
        places = numbers % len(self._rows)
        self._rows[places] = rows
        self._numbers[places] = numbers

    def get(self, first: int, stop: int) -> Singles:
        numbers = np.arange(first, stop)
        places = numbers % len(self._rows)
        missing = self._numbers[places] != numbers
        rows = self._rows.take(places, axis=0)
        rows[missing] = np.nan
        return rows


class Tape:
    """A board's latest samples, where full scale is 1. They are numbered by its count, unwrapped.

    Samples that were lost on the line, or spoilt by a fault other than clipping, are NaN.
    """

    def __init__(self, phases: int) -> None:
        self._ring = Ring(_TAPE_SAMPLES, phases)
        self.get = self._ring.get
        self.first = self.stop = 0
        """The number of the first sample that came, and that after the last."""

    def __len__(self) -> int:
        return self.stop - self.first

    def number(self, count: int) -> int:
        return self.stop + wrap(count - self.stop)

    def add(self, words: Words) -> None:
        """Takes the words of a capture frame."""
        count, samples, faults = captured(words)
        if not len(self):
            self.first = self.stop = count
        if (number := self.number(count)) >= self.stop:
            spoilt = faults & ~AdcFault.CLIPPING.value != 0
            self._ring.put(number, np.where(spoilt[:, None], np.nan, samples / FULL_SCALE))
            self.stop = number + len(samples)

"""The integer model as a streaming estimator."""

import functools

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.engines.traced import meter_program
from gridfreq.model.errors import InputError
from gridfreq.model.formats import BOUNDED_WORDS, FULL_SCALE, MEASUREMENT_WORDS, decode, quantise
from gridfreq.model.kernel.machine import Machine, Words
from gridfreq.model.readings import Floats, Readings

Faults = NDArray[np.bool_] | None


@functools.lru_cache(maxsize=32)
def _after_reset(design: Design) -> Machine:
    return Machine.of(meter_program(design))


class Engine:
    """Gives the words that the hardware of `design` gives, for any chunking of the input."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._samples_taken = 0
        self._machine: Machine | None = None

    @property
    def sample_rate_hz(self) -> float:
        return self.design.sample_rate_hz

    def words(self, counts: Words, fault: Faults = None, *, bounds: bool = False) -> Words:
        """A row of `MEASUREMENT_WORDS`, or with `bounds` of `BOUNDED_WORDS`, for each 24-bit sample."""
        words = self._run(self.inputs(counts, fault))
        return words if bounds else np.ascontiguousarray(words[:, : len(MEASUREMENT_WORDS)])

    def _run(self, inputs: Words) -> Words:
        if self._machine is None:
            self._machine = _after_reset(self.design).copy()
        return self._machine.run(inputs).reshape(-1, len(BOUNDED_WORDS))

    def inputs(self, counts: Words, fault: Faults = None) -> Words:
        """The samples as rows of `Sample`'s fields."""
        counts, phases = np.asarray(counts), self.design.phases
        if counts.ndim == 1:
            counts = counts[:, None]
        if counts.ndim != 2 or counts.shape[1] != phases or counts.dtype.kind not in "iu":
            raise InputError(f"expected integers of shape (n, {phases}), not {counts.dtype} {counts.shape}")
        if counts.size and not -FULL_SCALE <= counts.min() <= counts.max() < FULL_SCALE:
            raise InputError(f"samples must be from {-FULL_SCALE} to {FULL_SCALE - 1}")
        rows = np.zeros((len(counts), 4), np.int32)
        rows[:, :phases] = counts
        if fault is not None:
            rows[:, 3] = np.asarray(fault, bool)
        return rows

    def process(self, samples: Floats, fault: Faults = None) -> Readings:
        """One reading for each sample. A sample that is not a finite number counts as a fault."""
        samples = np.asarray(samples, np.float64)
        finite = np.isfinite(samples)
        if not finite.all():
            bad = np.asarray(~finite.reshape(len(samples), -1).all(axis=1))
            samples, fault = np.where(finite, samples, 0), bad if fault is None else bad | fault
        words = self.words(quantise(samples), fault, bounds=True)
        first, self._samples_taken = self._samples_taken, self._samples_taken + len(words)
        return decode(self.design, words, np.arange(first, self._samples_taken, dtype=np.float64))

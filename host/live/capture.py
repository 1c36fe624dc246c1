"""A board's raw samples, gathered into a recording that `measure` reads."""

import os
from pathlib import Path

import numpy as np
import soundfile

from gridfreq.common.replacing import replacing
from gridfreq.model.errors import InputError
from gridfreq.model.formats import FULL_SCALE
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.link import captured
from gridfreq.model.kernel import wrap
from gridfreq.model.kernel.machine import Words

LONGEST_S = 600
SUFFIXES = (".csv", ".wav")


def check_capture(path: Path, seconds: float) -> None:
    """Refuse before the event, since it will not come again."""
    if not 0 < seconds <= LONGEST_S:
        raise InputError(f"a capture lasts above 0 and up to {LONGEST_S} s, not {seconds:g}")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a capture is written as {' or '.join(SUFFIXES)}")
    if path.exists():
        raise InputError(f"{path}: exists, so it is left alone; give another name")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot be written: its folder is missing or read-only")


class Capture:
    """Samples that were lost on the line, or spoilt by a fault other than clipping, are NaN."""

    def __init__(self, setup: Setup, seconds: float) -> None:
        self._stated_hz = setup.sample_rate_hz
        self._samples = np.full(
            (max(1, round(seconds * setup.sample_rate_hz)), setup.phases), np.nan, np.float32
        )
        self._first: int | None = None
        self.length = 0

    @property
    def full(self) -> bool:
        return self.length == len(self._samples)

    def add(self, words: Words) -> None:
        count, samples, faults = captured(words)
        if self._first is None:
            self._first = count
        start = wrap(count - self._first)
        if start >= self.length:
            place = self._samples[start : start + len(samples)]
            spoilt = faults & ~AdcFault.CLIPPING.value != 0
            place[:] = np.where(spoilt[:, None], np.nan, samples / FULL_SCALE)[: len(place)]
            self.length = min(start + len(samples), len(self._samples))

    def save(self, path: Path, correction_ppm: float, scale: float) -> str:
        """Returns what to tell the user."""
        if not self.length:
            return f"{path}: not written, since no sample arrived"
        samples, rate_hz = self._samples[: self.length], self._stated_hz * (1 + correction_ppm * 1e-6)
        message = f"{path}: {self.length / rate_hz:.2f} s of waveform"
        if missing := np.isnan(samples[:, 0]).sum():
            message += f", with {missing} samples lost or faulty"
        with replacing(path) as scratch:
            if path.suffix.lower() == ".csv":
                table = np.column_stack([np.arange(self.length) / rate_hz, samples.astype(float) * scale])
                names = ",".join(["time_s", "va", "vb", "vc"][: table.shape[1]])
                np.savetxt(
                    scratch, table, ["%.9f"] + ["%.8g"] * samples.shape[1], ",", header=names, comments=""
                )
            else:
                soundfile.write(scratch, samples, round(rate_hz), "FLOAT")
                if abs(rate_hz - round(rate_hz)) > 1e-4:
                    message += (
                        f"; WAV holds only a whole rate, so measure it with --sample-rate {rate_hz:.4f}"
                    )
        return message

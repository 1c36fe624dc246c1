"""Writes a test signal as WAV, FLAC, CSV or COMTRADE, a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from gridfreq.common.progress import progress_bar
from gridfreq.common.replacing import replacing
from gridfreq.formats.comtrade_writing import PHASE_NAMES, Layout
from gridfreq.formats.recording import LOWEST_RATE_HZ, chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats
from gridfreq.model.signals import Signal

BITS = (8, 12, 16, 24, 32)
MOST_SAMPLES = 2**31 - 1
HIGHEST_RATE_HZ = 10_000_000

_LARGEST_WAV_BYTES = 2**32 - 1024


@dataclass(frozen=True)
class Waveform:
    """A signal as an ADC would sample it. Full scale is 1."""

    signal: Signal
    nominal_hz: int
    rate_hz: float
    seconds: float
    phases: int = 1
    bits: int = 16
    watch: Callable[[Floats], None] | None = None
    """Is shown each block before it is rounded and clipped."""

    def __post_init__(self) -> None:
        if not LOWEST_RATE_HZ <= self.rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(f"the sample rate must be from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz")
        if not 1 <= self.seconds * self.rate_hz <= MOST_SAMPLES:
            raise InputError(
                f"{self.seconds:g} s at {self.rate_hz:g} Hz is not from 1 to {MOST_SAMPLES} samples"
            )

    @property
    def rows(self) -> int:
        return round(self.seconds * self.rate_hz)

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Each block's first row, and its samples."""
        top = 2 ** (self.bits - 1)
        with progress_bar("writing", self.rows) as advance:
            for first, stop in chunks(0, self.rows):
                signal = replace(self.signal, seed=self.signal.seed + first)
                wave = signal.sample(self.rate_hz, (stop - first) / self.rate_hz, self.phases, None, first)
                if self.watch:
                    self.watch(wave)
                yield first, np.clip(np.rint(wave * top), -top, top - 1) / top
                advance(stop)


def _write_audio(path: Path, waveform: Waveform) -> None:
    flac = path.suffix.lower() == ".flac"
    bits = 16 if waveform.bits == 12 else waveform.bits
    if waveform.rate_hz != round(waveform.rate_hz):
        raise InputError(f"{path}: audio needs a whole sample rate, not {waveform.rate_hz:g} Hz")
    if flac and (bits == 32 or waveform.rate_hz > 655_350):
        raise InputError(f"{path}: FLAC holds up to 24 bits at up to 655350 Hz")
    large = waveform.rows * waveform.phases * bits // 8 > _LARGEST_WAV_BYTES
    form = "FLAC" if flac else "RF64" if large else "WAV"
    subtype = f"PCM_{bits}" if bits > 8 else "PCM_S8" if flac else "PCM_U8"
    with replacing(path) as scratch:
        try:
            with soundfile.SoundFile(
                scratch, "w", round(waveform.rate_hz), waveform.phases, subtype, format=form
            ) as file:
                for _, samples in waveform.blocks():
                    file.write((samples * 2.0**31).astype(np.int32))
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: cannot be written: {error.error_string}") from None


def _write_table(path: Path, waveform: Waveform) -> None:
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    line = delimiter.join(["%.9f"] + ["%.10g"] * waveform.phases) + "\n"
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.write(delimiter.join(["time_s", *PHASE_NAMES[: waveform.phases]]) + "\n")
        for first, samples in waveform.blocks():
            table = np.column_stack([(first + np.arange(len(samples))) / waveform.rate_hz, samples])
            file.write(line * len(table) % tuple(table.ravel().tolist()))


def _write_comtrade(path: Path, waveform: Waveform) -> None:
    layout = Layout(
        "signal", waveform.nominal_hz, waveform.rate_hz, waveform.rows, waveform.phases, waveform.bits
    )
    suffixes = (".CFG", ".DAT") if path.suffix.isupper() else (".cfg", ".dat")
    config_path, data_path = map(path.with_suffix, suffixes)
    with replacing(config_path) as config, replacing(data_path) as data, data.open("wb") as file:
        config.write_bytes(layout.config())
        for first, samples in waveform.blocks():
            file.write(layout.data(first, samples))


_WRITERS = {
    ".wav": _write_audio,
    ".flac": _write_audio,
    ".csv": _write_table,
    ".tsv": _write_table,
    ".cfg": _write_comtrade,
}


def write_recording(path: Path, waveform: Waveform) -> None:
    """The suffix picks the format. A .cfg gets its .dat beside it."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
    _WRITERS[path.suffix.lower()](path, waveform)

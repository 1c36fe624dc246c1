"""WAV, FLAC and whatever else libsndfile reads."""

import os
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats.recording import Channel, Recording, Spool, chunk_rows, chunks
from gridfreq.formats.wav_sizes import Unfinished, is_cut_short, unfinished_start
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MAGIC: tuple[bytes, ...] = (
    b"RIFF",
    b"RIFX",
    b"RF64",
    b"riff",
    b"fLaC",
    b"OggS",
    b"FORM",
    b".snd",
    b"caff",
    b"ID3",
)
MAGIC += (b"\xff\xfb", b"\xff\xf3", b"\xff\xe3")  # MP3 without a tag
_NOT_DECODED = (".m4a", ".mp4", ".mov", ".3gp", ".aac", ".amr", ".wma", ".webm", ".mka")
"""What phones and browsers record. They come here to be refused with advice."""
SUFFIXES = (
    *(".wav", ".wave", ".flac", ".w64", ".rf64", ".aif", ".aiff", ".ogg", ".opus", ".mp3", ".au", ".caf"),
    *(".sph", ".nist", ".voc", *_NOT_DECODED),
)
MOST_DECODED = 10**9
"""Samples of all channels, in a file that has to be decoded whole."""

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_MOST_SAMPLES_A_BYTE = 20_000
"""More than FLAC makes of pure silence."""
_UNKNOWN_LENGTH = 2**63 - 1
_UNRECOGNISED = 1
_DECODED_ROWS = 1024
"""At once. As many may be lost at the end of a damaged file."""


class _Sound:
    def __init__(self, path: Path) -> None:
        self._target: object = os.fsencode(path) if os.name == "posix" else path
        start = unfinished_start(path)
        self.unfinished = start is not None
        if start is not None:
            self._target = Unfinished(path, start)
            weakref.finalize(self, self._target.close)
        self._open()

    def _open(self) -> None:
        import soundfile  # slow, and of no use to the other formats

        if isinstance(self._target, Unfinished):
            self._target.seek(0)
        try:
            self.file = soundfile.SoundFile(self._target, "r")
        except soundfile.LibsndfileError as error:
            advice = "; convert it to WAV or FLAC" if error.code == _UNRECOGNISED else ""
            raise InputError(f"cannot be read as audio: {error.error_string.rstrip('.')}{advice}") from None
        weakref.finalize(self, self.file.close)

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        """What cannot be decoded is missing."""
        import soundfile

        # Converting whole counts here is several times faster than in libsndfile.
        stored, unit = ("int16", 2.0**-15) if self.file.subtype == "PCM_16" else ("float64", 1.0)
        samples = np.empty((stop - first, len(columns)))
        for start, end in chunks(first, stop, chunk_rows(self.file.channels)):
            try:
                if self.file.tell() != start:
                    self.file.seek(start)
                data = self.file.read(end - start, stored, always_2d=True)
            except soundfile.LibsndfileError:
                self._open()  # the decoder does not recover
                data = np.empty((0, self.file.channels))
            part = samples[start - first : end - first]
            part[len(data) :] = np.nan
            for place, column in enumerate(columns):
                np.multiply(data[:, column], unit, out=part[: len(data), place])
        return samples

    @property
    def stated_rows(self) -> int:
        """0 if the file was written to a pipe, and does not say."""
        return 0 if self.file.frames == _UNKNOWN_LENGTH else int(self.file.frames)

    @property
    def seeks_exactly(self) -> bool:
        """An MP3 frame leans on those before it, and some telephone codecs cannot seek at all."""
        file = self.file
        known = file.frames != _UNKNOWN_LENGTH
        return known and file.seekable() and not file.subtype.startswith(("MPEG", "DWVW"))

    def decoded(self, progress: bool) -> Spool:
        """All that can be decoded, in one pass."""
        import soundfile

        file = self.file
        file.seekable = lambda: False  # or else soundfile seeks after every read
        spool = Spool(file.channels, dtype=np.float32)
        stated = self.stated_rows
        with (
            progress_bar("decoding", stated, progress and stated > 0) as advance,
            suppress(soundfile.LibsndfileError),
        ):
            while spool.rows < file.frames:
                if max(stated, spool.rows) * file.channels > MOST_DECODED:
                    raise InputError(
                        f"must be decoded whole, and has more than the limit of {MOST_DECODED} samples; "
                        "convert it to WAV or FLAC"
                    )
                block = file.read(min(_DECODED_ROWS, file.frames - spool.rows), "float32", always_2d=True)
                if not len(block):
                    break
                spool.append(block)
                advance(spool.rows)
        return spool

    def readable_rows(self) -> int:
        """A compressed file that was cut short still states its whole length."""
        low, high = 0, self.file.frames
        if not high or np.isfinite(self.read(high - 1, high, [0])).all() or self.file.subtype not in _BITS:
            return high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if np.isfinite(self.read(middle - 1, middle, [0])).all() else (low, middle)
            )
        return low


def read_audio(path: Path, rate_hz: float | None = None, progress: bool = False) -> Recording:
    sound = _Sound(path)
    file, size = sound.file, path.stat().st_size
    stated = sound.stated_rows
    if stated > _MOST_SAMPLES_A_BYTE * size:
        raise InputError(f"its header claims {file.frames} samples, which {size} bytes cannot hold")
    step = 2.0 ** (1 - _BITS[file.subtype]) if file.subtype in _BITS else 0
    channels = [Channel(number + 1, step=step) for number in range(file.channels)]
    spool = None if sound.seeks_exactly else sound.decoded(progress)
    rows, read = (spool.rows, spool.read) if spool else (sound.readable_rows(), sound.read)
    recording = Recording(f"{file.format}, {file.subtype_info}", channels, rows, read)
    if sound.unfinished:
        recording.notes.append("the header was never finished, so the samples are read to the file's end")
    recording.set_rate(file.samplerate if rate_hz is None else rate_hz)
    if rows < stated or is_cut_short(path):
        recording.warnings.append(f"the file is truncated: its samples end at {recording.duration_s:.3f} s")
    return recording

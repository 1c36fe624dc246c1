"""Where the log goes: a stream, a file that is continued, or a file for each day."""

import csv
import glob
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from gridfreq.live.growing import GrowingFile, WriteFailed
from gridfreq.model.errors import InputError
from gridfreq.output import measurement_csv

_FIRST_COLUMNS = (*measurement_csv.COLUMNS, "utc", "adc_faults", "pps", "correction_ppm", "trips", "note")
COLUMNS = (*_FIRST_COLUMNS, *measurement_csv.BOUND_COLUMNS, "blocked")
HEADER = ",".join(COLUMNS) + "\n"
FORMS = {1: _FIRST_COLUMNS, 2: COLUMNS}
"""The columns of each version of the log. A file is known by its header."""
VERSION = max(FORMS)

_TAIL_BYTES = 65536
_ANY_DAY = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"


@dataclass(frozen=True)
class Ending:
    """The last row of a log that is being continued."""

    time_s: float
    utc: float


def _ending(tail: bytes, columns: Sequence[str]) -> Ending | None:
    for line in reversed(tail.decode(errors="replace").split("\n")[1:-1]):
        try:
            row = dict(zip(columns, next(csv.reader([line]), []), strict=True))
            ending = Ending(float(row["time_s"]), datetime.fromisoformat(row["utc"]).timestamp())
        except (ValueError, OverflowError, csv.Error):
            continue
        if math.isfinite(ending.time_s):
            return ending
    return None


class Sink:
    """A stream, such as standard output."""

    version = VERSION
    ending: Ending | None = None
    on_terminal = False

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.on_terminal = stream, stream.isatty()

    @property
    def columns(self) -> Sequence[str]:
        return FORMS[self.version]

    def begin(self) -> None:
        self.write(HEADER)

    def write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()

    def is_over(self, day: str) -> bool:
        """Whether a row of that day must wait for `roll`."""
        return False

    def roll(self, day: str) -> None:
        """Only a daily log has another file to go on to."""


class _FileSink(Sink):
    def __init__(self, path: Path) -> None:
        self._open(path)

    def _open(self, path: Path) -> None:
        """It is locked before it is read, so that what was read is still its end."""
        existed, file = path.exists(), GrowingFile(path, new=False)
        start = tail = b""
        try:
            if file.on_disk:
                file.lock()
                with path.open("rb") as text:
                    start = text.readline(len(HEADER))
                    text.seek(max(0, file.size - _TAIL_BYTES))
                    tail = text.read()
            versions = {(",".join(columns) + "\n").encode(): version for version, columns in FORMS.items()}
            if start and start not in versions:
                raise InputError(
                    f"{path}: exists and is not a monitor log, so it is left alone; give another name"
                )
        except BaseException:
            file.close()
            raise
        self._file, self._existed, self._tail = file, existed, tail
        self.version = versions.get(start, VERSION)
        self.ending = _ending(tail, self.columns)

    def begin(self) -> None:
        if not self._tail:
            self.write(HEADER)
        elif not self._tail.endswith(b"\n"):  # a power cut tore the last row
            self.write("\n")

    def write(self, text: str) -> None:
        self._file.append(text.encode())

    def close(self) -> None:
        unused = not self._existed and not self._file.size
        self._file.close()
        if unused:
            self._file.path.unlink(missing_ok=True)


class _DailySink(_FileSink):
    """It starts in the latest file, so that time runs on from there and a second monitor meets the lock."""

    def __init__(self, path: Path) -> None:
        self._name = path
        today = f"{datetime.now(UTC):%Y-%m-%d}"
        pattern = f"{glob.escape(path.stem)}-{_ANY_DAY}{glob.escape(path.suffix)}"
        days = [found.name[len(path.stem) + 1 :][: len(today)] for found in path.parent.glob(pattern)]
        self._day = max((day for day in days if day <= today), default=today)
        super().__init__(self._path(self._day))

    def _path(self, day: str) -> Path:
        return self._name.with_name(f"{self._name.stem}-{day}{self._name.suffix}")

    def is_over(self, day: str) -> bool:
        return day > self._day

    def roll(self, day: str) -> None:
        yesterday = self._file
        self._open(self._path(day))
        yesterday.close()
        self._day = day
        self.begin()


@contextmanager
def open_sink(path: Path, daily: bool = False) -> Iterator[Sink]:
    """A log is continued, and any other file that has content is refused. Nothing is ever overwritten."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    try:
        sink = _DailySink(path) if daily else _FileSink(path)
    except WriteFailed as error:
        raise InputError(str(error)) from None
    try:
        yield sink
    finally:
        sink.close()

"""The monitor's CSV: `measure`'s columns and the board's status, written so that a kill loses no row."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from gridfreq.analysis.summary import Summary
from gridfreq.live.display import fault_names
from gridfreq.live.timeline import Update
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.rows import Rows
from gridfreq.output import measurement_csv

COLUMNS = (*measurement_csv.COLUMNS, "utc", "adc_faults", "pps", "correction_ppm", "trips", "note")
HEADER = ",".join(COLUMNS) + "\n"

_SYNC_S = 1
_TAIL_BYTES = 65536


@dataclass(frozen=True)
class Ending:
    """The last row of a log that is being continued."""

    time_s: float
    utc: float


@dataclass(frozen=True)
class Sink:
    stream: TextIO
    has_header: bool = False
    ending: Ending | None = None
    on_disk: bool = False


def _ending(tail: bytes) -> Ending | None:
    for line in reversed(tail.decode(errors="replace").split("\n")[1:-1]):
        try:
            row = dict(zip(COLUMNS, line.split(","), strict=True))
            ending = Ending(float(row["time_s"]), datetime.fromisoformat(row["utc"]).timestamp())
        except (ValueError, OverflowError):
            continue
        if math.isfinite(ending.time_s):
            return ending
    return None


@contextmanager
def open_sink(path: Path) -> Iterator[Sink]:
    """A log is continued, and any other file that has content is refused. Nothing is ever overwritten."""
    start = tail = b""
    existed = path.exists()
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(HEADER))
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            tail = file.read()
    if start not in (b"", HEADER.encode()):
        raise InputError(f"{path}: exists and is not a monitor log, so it is left alone; give another name")
    with path.open("a", encoding="utf-8", newline="") as stream:
        if tail and not tail.endswith(b"\n"):  # a power cut tore the last row
            stream.write("\n")
        try:
            yield Sink(stream, bool(start), _ending(tail), path.is_file())
        finally:
            if not existed and not stream.tell():
                path.unlink()


class Log:
    """Rows on multiples of 1/`rate_hz`, in rising time. Where some are missing, one empty row says why."""

    def __init__(self, sink: Sink | None, rate_hz: float, nominal_hz: int, origin_utc: int) -> None:
        self.summary = Summary(nominal_hz, rate_hz)
        self.gaps = 0
        self._sink = sink
        self._rate_hz = rate_hz
        self._origin_utc = origin_utc
        self._offset_s = 0
        """Whole seconds from the log's time 0 to the board's."""
        self._last_s: float | None = None
        self._held_hz: float = nominal_hz
        self._rows = Rows(rate_hz, nominal_hz)
        self._faults, self._trips, self._note = AdcFault(0), 0, ""
        self._marked = False
        self._synced_at = time.monotonic()
        if sink and not sink.has_header:
            self._write(HEADER)
        if sink and sink.ending:
            self._continue(sink.ending)

    def _continue(self, ending: Ending) -> None:
        self._offset_s = round(self._origin_utc - ending.utc + ending.time_s)
        if self._offset_s < ending.time_s - 2:  # the host's clock has been put back
            self._offset_s = math.ceil(ending.time_s)
        self._last_s = ending.time_s
        self.mark_gap("monitor stopped")

    def mark_gap(self, cause: str) -> None:
        """Write the empty row now, in case no other ever follows."""
        if self._last_s is not None and not self._marked:
            self._last_s = (math.floor(self._last_s * self._rate_hz + 1e-2) + 1) / self._rate_hz
            cells = {"time_s": f"{self._last_s:.6f}", "valid": "0", "utc": self._utc(self._last_s)}
            cells["note"] = f"gap: {cause}"
            self._write(",".join(cells.get(column, "") for column in COLUMNS) + "\n")
            self.gaps, self._marked = self.gaps + 1, True

    def add(self, update: Update, until_s: float = math.inf) -> None:
        """Log the rows that the update completes, up to `until_s` of the board's time."""
        if update.gap:
            self._rows = Rows(self._rate_hz, self._held_hz)
            self._note = f"reports lost: {update.lost}" if update.lost else "time set by the 1PPS"
        self._faults, self._trips = self._faults | update.faults, self._trips | update.trips
        rows = self._rows.push(replace(update.readings, time_s=update.readings.time_s + self._offset_s))
        after_s = -math.inf if self._last_s is None else self._last_s + 0.5 / self._rate_hz
        rows = rows[(rows.time_s > after_s) & (rows.time_s <= until_s + self._offset_s)]
        if not len(rows):
            return
        if rows.time_s[0] > after_s + 1 / self._rate_hz:
            self.mark_gap(self._note)
        note = "" if self._marked else self._note
        lines = []
        for time_s, measured in zip(
            rows.time_s.tolist(), measurement_csv.format_rows(rows).splitlines(), strict=True
        ):
            status = (
                "+".join(fault_names(self._faults)),
                update.lock.name.lower(),
                f"{update.correction_ppm:.3f}",
            )
            lines.append(",".join([measured, self._utc(time_s), *status, str(self._trips), note]) + "\n")
            self._faults, self._trips, note = update.faults, update.trips, ""
        self._write("".join(lines))
        self._faults, self._trips, self._note, self._marked = AdcFault(0), 0, "", False
        self._last_s, self._held_hz = float(rows.time_s[-1]), float(rows.frequency_hz[-1])
        self.summary.add(rows)

    def _utc(self, time_s: float) -> str:
        instant = datetime.fromtimestamp(self._origin_utc - self._offset_s + time_s, UTC)
        return f"{instant:%Y-%m-%dT%H:%M:%S.%f}Z"

    def _write(self, text: str) -> None:
        if self._sink:
            self._sink.stream.write(text)
            self._sink.stream.flush()
            if self._sink.on_disk and time.monotonic() > self._synced_at + _SYNC_S:
                os.fsync(self._sink.stream.fileno())
                self._synced_at = time.monotonic()

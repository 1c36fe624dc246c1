"""The monitor's CSV: `measure`'s columns and the board's status, written so that a kill loses no row."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from gridfreq.analysis.summary import WARM_UP_S, Summary
from gridfreq.live.events import fault_names
from gridfreq.live.log_files import Ending, Sink
from gridfreq.live.timeline import Update
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.readings import Readings
from gridfreq.model.rows import Rows
from gridfreq.output import measurement_csv

Row = dict[str, str]


def _cells(rows: Readings) -> list[Row]:
    columns = measurement_csv.ALL_COLUMNS
    lines = measurement_csv.format_rows(rows, columns).splitlines()
    return [dict(zip(columns, line.split(","), strict=True)) for line in lines]


class Log:
    """Rows on multiples of 1/`rate_hz`, in rising time. Where some are missing, one empty row says why.

    The first row of a run, and of each day's file, has `settings` in its note.
    """

    def __init__(
        self,
        sink: Sink | None,
        rate_hz: float,
        nominal_hz: int,
        origin_utc: int,
        settings: str = "",
        warm_up_s: float = WARM_UP_S,
    ) -> None:
        self.summary = Summary(nominal_hz, rate_hz, warm_up_s)
        self.gaps = 0
        self._sink = sink
        self._rate_hz = rate_hz
        self._origin_utc = origin_utc
        self._offset_s = 0
        """Whole seconds from the log's time 0 to the board's."""
        self._last_s: float | None = None
        self._held_hz: float = nominal_hz
        self._rows = Rows(rate_hz, nominal_hz)
        self._faults, self._trips, self._blocked, self._note = AdcFault(0), 0, 0, ""
        self._marked = False
        self._settings, self._settings_due = settings, bool(settings)
        if sink:
            sink.begin()
        if sink and sink.ending:
            self._continue(sink.ending)

    def _continue(self, ending: Ending) -> None:
        self._offset_s = round(self._origin_utc - ending.utc + ending.time_s)
        if self._offset_s < ending.time_s - 2:  # the host's clock has been put back
            self._offset_s = math.ceil(ending.time_s)
        self._last_s = ending.time_s
        self.mark_gap("monitor stopped")

    def note_settings(self, settings: str) -> None:
        """In the next row, if they have changed."""
        if settings != self._settings:
            self._settings, self._settings_due = settings, True

    def mark_gap(self, cause: str) -> None:
        """Write the empty row now, in case no other ever follows."""
        if self._last_s is not None and not self._marked:
            self._last_s = (math.floor(self._last_s * self._rate_hz + 1e-2) + 1) / self._rate_hz
            cells = {"time_s": f"{self._last_s:.6f}", "valid": "0", "utc": self._utc(self._last_s)}
            cells["note"] = f"gap: {cause}"
            self._write([cells])
            self.gaps, self._marked = self.gaps + 1, True

    def add(self, update: Update, until_s: float = math.inf) -> None:
        """Log the rows that the update completes, up to `until_s` of the board's time."""
        if update.gap:
            self._rows = Rows(self._rate_hz, self._held_hz)
            self._note = f"reports lost: {update.lost}" if update.lost else "time set by the 1PPS"
        self._faults, self._trips = self._faults | update.faults, self._trips | update.trips
        self._blocked |= update.blocked or 0
        rows = self._rows.push(replace(update.readings, time_s=update.readings.time_s + self._offset_s))
        after_s = -math.inf if self._last_s is None else self._last_s + 0.5 / self._rate_hz
        rows = rows[(rows.time_s > after_s) & (rows.time_s <= until_s + self._offset_s)]
        if not len(rows):
            return
        if rows.time_s[0] > after_s + 1 / self._rate_hz:
            self.mark_gap(self._note)
        note = "" if self._marked else self._note
        table = _cells(rows) if self._sink else []
        for time_s, cells in zip(rows.time_s.tolist(), table, strict=False):
            cells |= {
                "utc": self._utc(time_s),
                "adc_faults": "+".join(fault_names(self._faults)),
                "pps": update.lock.name.lower(),
                "correction_ppm": f"{update.correction_ppm:.3f}",
                "trips": str(self._trips),
                "blocked": "" if update.blocked is None else str(self._blocked),
                "note": note,
            }
            self._faults, self._trips, self._blocked, note = (
                update.faults,
                update.trips,
                update.blocked or 0,
                "",
            )
        self._write(table)
        self._faults, self._trips, self._blocked, self._note, self._marked = AdcFault(0), 0, 0, "", False
        self._last_s, self._held_hz = float(rows.time_s[-1]), float(rows.frequency_hz[-1])
        self.summary.add(rows)

    def _utc(self, time_s: float) -> str:
        instant = datetime.fromtimestamp(self._origin_utc - self._offset_s + time_s, UTC)
        return f"{instant:%Y-%m-%dT%H:%M:%S.%f}Z"

    def _write(self, table: Sequence[Row]) -> None:
        if not (sink := self._sink):
            return
        lines: list[str] = []
        for cells in table:
            if sink.is_over(day := cells["utc"][: len("2000-01-01")]):
                sink.write("".join(lines))
                sink.roll(day)
                lines, self._settings_due = [], bool(self._settings)
            if self._settings_due and "pps" in cells:
                notes = filter(None, [f"settings: log={sink.version} {self._settings}", cells["note"]])
                cells["note"], self._settings_due = measurement_csv.text_cell(" | ".join(notes)), False
            lines.append(",".join(cells.get(column, "") for column in sink.columns) + "\n")
        sink.write("".join(lines))

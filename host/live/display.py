"""What `monitor` shows: a line for each change of status and, on a terminal, a panel that is redrawn."""

import math
import os
import time
from collections import deque
from typing import TextIO

import numpy as np

from gridfreq.analysis.summary import reasons
from gridfreq.live.board import engine_names
from gridfreq.live.timeline import Update
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings

_REDRAW_S = 0.2
_TREND_S = 0.5
"""The time for one mark of the trend."""
_TREND_MARKS = 48
_QUIET_S = 1.0
"""A fault that comes back within this time is the same event."""
_LOCKS = {Lock.FREE: "1PPS not seen", Lock.LOCKED: "1PPS locked", Lock.HOLDOVER: "1PPS in holdover"}


def fault_names(faults: AdcFault) -> list[str]:
    return [str(fault.name).lower() for fault in faults]


def describe(setup: Setup) -> str:
    """The instrument, in one line."""
    phases = "3 phases" if setup.phases == 3 else "1 phase"
    return (
        f"{engine_names(setup.designs)}; {setup.nominal_hz} Hz, {phases}, "
        f"{setup.adc.upper()} at {setup.sample_rate_hz:g} Hz"
    )


class Display:
    def __init__(self, stream: TextIO, setup: Setup, redraws: bool = True) -> None:
        self._stream = stream
        self._setup = setup
        self._redraws = redraws and stream.isatty() and os.environ.get("TERM") != "dumb"
        self._bars = "▁▂▃▄▅▆▇█" if "utf" in (stream.encoding or "").lower() else "_.-=*^"
        self._lines_drawn = 0
        self._drawn_at = -math.inf
        self._unshown: list[Readings] = []
        self._trend: deque[tuple[int, float]] = deque(maxlen=_TREND_MARKS)
        self._lock, self._trips, self._lost = Lock.FREE, 0, 0
        self._faults: dict[str, float] = {}

    def say(self, message: str) -> None:
        """A line that stays. It takes the panel's place until the next update."""
        self._draw([])
        print(message, file=self._stream, flush=True)

    def show(self, update: Update) -> None:
        now_s = update.readings.time_s[-1]
        for change in self._changes(update, now_s):
            self.say(f"{max(now_s, 0):.2f} s: {change}")
        self._lock, self._trips, self._lost = update.lock, update.trips, self._lost + update.lost
        if self._redraws:
            self._unshown.append(update.readings)
            if time.monotonic() > self._drawn_at + _REDRAW_S:
                readings, self._unshown, self._drawn_at = Readings.join(self._unshown), [], time.monotonic()
                self._draw([self._values(readings), self._history(readings), self._status(update)])

    def _changes(self, update: Update, now_s: float) -> list[str]:
        changes = [f"ADC fault: {name}" for name in fault_names(update.faults) if name not in self._faults]
        self._faults |= dict.fromkeys(fault_names(update.faults), now_s)
        for name in [name for name, seen_s in self._faults.items() if now_s > seen_s + _QUIET_S]:
            changes.append(f"ADC fault cleared: {name}")
            del self._faults[name]
        if update.lock != self._lock:
            changes.append(f"{_LOCKS[update.lock]}, clock {update.correction_ppm:+.2f} ppm")
        for stage in self._stages(update.trips ^ self._trips):
            changes.append(f"relay {'TRIP' if stage in self._stages(update.trips) else 'reset'}: {stage}")
        return changes

    def _stages(self, trips: int) -> list[str]:
        stages = self._setup.relay.stages if self._setup.relay else ()
        return [f"{stage.kind} {stage.threshold:g}" for bit, stage in enumerate(stages) if trips >> bit & 1]

    def _values(self, readings: Readings) -> str:
        if not readings.valid[-1]:
            return f"  --.---- Hz   invalid: {reasons(readings.reason[-1])}"
        valid = readings[readings.valid]
        text = f"  {valid.frequency_hz.mean():.4f} Hz   {valid.rocof_hz_s.mean():+.3f} Hz/s"
        if not np.isnan(valid.magnitude_rms[-1]):
            text += f"   {valid.magnitude_rms[-1]:#.5g} rms at {valid.angle_deg[-1]:+7.2f} deg"
        return f"{text}   quality {valid.quality[-1]:.3f}"

    def _history(self, readings: Readings) -> str:
        mark = math.floor(readings.time_s[-1] / _TREND_S)
        if not self._trend or mark != self._trend[-1][0]:
            self._trend.append(
                (mark, readings.frequency_hz[readings.valid].mean() if readings.valid[-1] else math.nan)
            )
        trend = np.array([hertz for _, hertz in self._trend])
        if np.isnan(trend).all():
            return ""
        low, high = np.nanmin(trend), np.nanmax(trend)
        heights = (trend - low) / max(high - low, 1e-3) * (len(self._bars) - 1)
        bars = "".join(" " if np.isnan(height) else self._bars[round(height)] for height in heights)
        return f"  {bars:{_TREND_MARKS}}  {low:.3f} to {high:.3f} Hz"

    def _status(self, update: Update) -> str:
        parts = [f"{max(update.readings.time_s[-1], 0):.1f} s", f"ADC {', '.join(self._faults) or 'ok'}"]
        if self._setup.pps:
            parts.append(_LOCKS[update.lock])
        parts.append(f"{update.correction_ppm:+.2f} ppm")
        if self._setup.relay:
            parts.append(f"TRIP {', '.join(self._stages(update.trips))}" if update.trips else "no trip")
        return "  " + "   ".join([*parts, f"{self._lost} lost"])

    def _draw(self, lines: list[str]) -> None:
        """Lines are cut to the terminal's width, since one that wrapped could not be redrawn in place."""
        if self._redraws:
            width = os.get_terminal_size(self._stream.fileno()).columns or 80
            erase = f"\r\x1b[{self._lines_drawn}A\x1b[J" if self._lines_drawn else ""
            self._stream.write(erase + "".join(f"{line[: width - 1]}\n" for line in lines))
            self._stream.flush()
            self._lines_drawn = len(lines)

"""What `monitor` shows: a line for each event and, on a terminal, a panel that is redrawn."""

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from gridfreq.analysis.summary import reasons
from gridfreq.common.rounding import round_up
from gridfreq.live.board import engine_names
from gridfreq.live.events import LOCKS, Event, Events
from gridfreq.live.terminal import Terminal
from gridfreq.live.timeline import Update
from gridfreq.model.instrument import Setup
from gridfreq.model.readings import Readings

_REDRAW_S = 0.2
_TREND_S = 0.5
"""The time for one mark of the trend."""
_TREND_MARKS = 48


def describe(setup: Setup) -> str:
    """The instrument, in one line."""
    phases = "3 phases" if setup.phases == 3 else "1 phase"
    return (
        f"{engine_names(setup.designs)}; {setup.nominal_hz} Hz, {phases}, "
        f"{setup.adc.upper()} at {setup.sample_rate_hz:g} Hz"
    )


class Display:
    def __init__(self, terminal: Terminal, setup: Setup, events: Events, redraws: bool = True) -> None:
        self._terminal, self._setup, self._events, self._redraws = terminal, setup, events, redraws
        self._bars = "▁▂▃▄▅▆▇█" if terminal.has_unicode else "_.-=*^"
        self._lines_drawn = 0
        self._drawn_at = -math.inf
        self._unshown: list[Readings] = []
        self._trend: deque[tuple[int, float]] = deque(maxlen=_TREND_MARKS)

    def say(self, message: str) -> None:
        """A line that stays. It takes the panel's place until the next update."""
        self._draw([], f"{message}\n")

    def show(self, update: Update, changed: Sequence[Event]) -> None:
        for event in changed:
            if not event.over:
                self.say(f"{max(event.start_s, 0):.2f} s: {event.text}")
            elif event.ending:
                self.say(f"{max(event.last_s, 0):.2f} s: {event.ending}")
        if self._redraws and self._terminal.redraws and not self._terminal.behind:
            self._unshown.append(update.readings)
            if time.monotonic() > self._drawn_at + _REDRAW_S:
                readings, self._unshown, self._drawn_at = Readings.join(self._unshown), [], time.monotonic()
                self._draw([self._values(readings), self._history(readings), self._status(update)])

    def _values(self, readings: Readings) -> str:
        if not readings.valid[-1]:
            return f"  --.---- Hz   invalid: {reasons(readings.reason[-1])}"
        valid = readings[readings.valid]
        hertz = valid.frequency_hz.mean()
        bound = round_up(valid.frequency_bound_hz.mean() + abs(hertz - round(hertz, 4)), 4)
        within = "" if np.isnan(bound) else f" +/-{bound:.4f}"
        text = f"  {hertz:.4f}{within} Hz  {valid.rocof_hz_s.mean():+.3f} Hz/s"
        if not np.isnan(valid.magnitude_rms[-1]):
            text += f"  {valid.magnitude_rms[-1]:#.5g} rms at {valid.angle_deg[-1]:+7.2f} deg"
        return f"{text}  quality {valid.quality[-1]:.3f}"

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
        events = self._events
        parts = [f"{max(update.readings.time_s[-1], 0):.1f} s", f"ADC {', '.join(events.faults) or 'ok'}"]
        if self._setup.pps:
            parts.append(LOCKS[update.lock])
        parts.append(f"{update.correction_ppm:+.2f} ppm")
        if update.trips:
            parts.append(f"TRIP {', '.join(events.stages_in(update.trips))}")
        elif self._setup.relay:
            parts.append(
                f"blocked: {', '.join(events.stages_in(update.blocked))}" if update.blocked else "no trip"
            )
        return "  " + "   ".join([*parts, f"{events.reports_lost} lost"])

    def _draw(self, lines: list[str], staying: str = "") -> None:
        """Lines are cut to the terminal's width, since one that wrapped could not be redrawn in place."""
        width = self._terminal.width if lines else 0
        erase = f"\r\x1b[{self._lines_drawn}A\x1b[J" if self._lines_drawn else ""
        if self._terminal.write(erase + staying + "".join(f"{line[: width - 1]}\n" for line in lines)):
            self._lines_drawn = len(lines)

"""What the monitor knows now, kept where the server's threads can read it without making it wait."""

import math
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

from gridfreq.analysis.summary import reasons
from gridfreq.live.events import MOST_KEPT, Event, Events
from gridfreq.live.records import Recorder
from gridfreq.live.timeline import Update
from gridfreq.model.instrument import Setup
from gridfreq.web.history import History

VERSION = 1
"""Of the JSON that the server gives."""
STALE_S = 2
"""A reading that is older than this is not shown as the present one."""

_VALUES = ("frequency_hz", "frequency_bound_hz", "rocof_hz_s", "rocof_bound_hz_s", "magnitude_rms")


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Watch:
    """A watcher of a `Session`. `about` is a few lines on what is measured, and `unit` the magnitude's."""

    def __init__(
        self,
        setup: Setup,
        origin_utc: int,
        events: Events,
        recorder: Recorder | None = None,
        about: Sequence[str] = (),
        unit: str = "",
    ) -> None:
        self.history = History(setup.nominal_hz, origin_utc)
        self.folder = recorder.folder if recorder else None
        self._setup, self._origin_utc, self._events, self._recorder = setup, origin_utc, events, recorder
        self._about, self._unit = list(about), unit
        self._earlier = self.folder.latest(MOST_KEPT) if self.folder else {}
        self._utc: float | None = None
        self._listed: tuple[Event, ...] = ()
        self._heard: tuple[float, Update, list[str]] | None = None
        """When the last update came, and the ADC's faults then. It is only ever replaced whole."""

    def add(self, update: Update) -> None:
        self.history.add(update)
        self._utc = self._origin_utc + float(update.readings.time_s[-1])
        self._heard = time.monotonic(), update, self._events.faults
        self._listed = tuple(self._events.latest)

    def link_lost(self) -> None:
        self._heard, self._listed = None, tuple(self._events.latest)

    def state(self) -> dict[str, Any]:
        """`board` is None while the board is not reporting."""
        heard, events = self._heard, self._events
        return {
            "version": VERSION,
            "started_utc": self._origin_utc,
            "utc": self._utc,
            "about": self._about,
            "unit": self._unit,
            "nominal_hz": self._setup.nominal_hz,
            "limits_hz": events.limits_hz,
            "board": self._board(*heard[1:]) if heard and time.monotonic() < heard[0] + STALE_S else None,
            "reports_lost": events.reports_lost,
            "event_counts": dict(events.counts),
            "records": self._records(),
        }

    def _board(self, update: Update, faults: list[str]) -> dict[str, Any]:
        readings, blocked = update.readings, update.blocked
        reason = int(readings.reason[-1])
        return {name: None if reason else _number(getattr(readings, name)[-1]) for name in _VALUES} | {
            "valid": not reason,
            "reason": reasons(reason) if reason else "",
            "adc_faults": faults,
            "pps": update.lock.name.lower() if self._setup.pps else None,
            "correction_ppm": update.correction_ppm,
            "relay": [
                {
                    "name": name,
                    "tripped": bool(update.trips >> bit & 1),
                    "blocked": None if blocked is None else bool(blocked >> bit & 1),
                }
                for bit, name in enumerate(self._events.stages)
            ],
        }

    def _records(self) -> dict[str, Any] | None:
        if not (recorder := self._recorder):
            return None
        return {
            "used_bytes": recorder.folder.used_bytes,
            "limit_bytes": round(recorder.folder.limit_mb * 1e6),
            "missed": recorder.missed,
            "trouble": recorder.trouble,
        }

    def events(self) -> list[dict[str, Any]]:
        """The latest first; then the records that earlier runs left in the folder."""
        listed = [self._event(event) for event in reversed(self._listed)]
        for name, (kind, utc) in islice(self._earlier.items(), MOST_KEPT - len(listed)):
            listed.append({"kind": kind, "text": f"{kind}, in an earlier run", "utc": utc, "record": name})
        return listed

    def _event(self, event: Event) -> dict[str, Any]:
        return {
            "kind": event.kind,
            "text": event.text,
            "utc": self._origin_utc + event.start_s,
            "record": event.record,
            "lasting": not event.over and event.kind != "pps",
            "seconds": event.last_s - event.start_s,
            "extreme_hz": _number(event.extreme_hz),
        }

"""What happens on a board, as a list: trips, invalid stretches, frequency limits, faults, and the 1PPS."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.analysis.summary import EXCURSION_HZ, reasons
from gridfreq.live.timeline import Update
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.relay_settings import RelaySettings
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Floats

TRIGGERS = ("trip", "invalid", "frequency")
KINDS = (*TRIGGERS, "adc", "pps", "link")
MOST_KEPT = 200
LOCKS = {Lock.FREE: "1PPS not seen", Lock.LOCKED: "1PPS locked", Lock.HOLDOVER: "1PPS in holdover"}

_QUIET_S = 1.0
"""A fault, an invalid reading or an excursion that comes back within this time is the same event."""
_START_UP_S = 5
"""So long may pass before the first valid reading of a run, and be no event."""


def fault_names(faults: AdcFault) -> list[str]:
    return [str(fault.name).lower() for fault in faults]


def stage_names(relay: RelaySettings | None) -> list[str]:
    stages = relay.stages if relay else ()
    return [f"{stage.kind} {'+/-' * stage.either_sign}{stage.threshold:g}" for stage in stages]


@dataclass(eq=False)
class Event:
    """Times are the board's."""

    kind: str
    text: str
    start_s: float
    last_s: float
    """When it was last seen."""
    ending: str = ""
    """What to say when it is over."""
    over: bool = False
    """A change of the 1PPS has no end."""
    extreme_hz: float = math.nan
    """Of a frequency event."""
    record: str = ""
    """The name of the files that hold its waveform."""


class Events:
    """The frequency is beyond a limit when a valid reading is, by more than its bound."""

    def __init__(self, setup: Setup, limits_hz: tuple[float, float] | None = None) -> None:
        self.stages = stage_names(setup.relay)
        self.limits_hz = limits_hz or (setup.nominal_hz - EXCURSION_HZ, setup.nominal_hz + EXCURSION_HZ)
        self.latest: deque[Event] = deque(maxlen=MOST_KEPT)
        self.counts = dict.fromkeys(KINDS, 0)
        self.reports_lost = 0
        self._open: dict[tuple[str, object], Event] = {}
        self._lock = Lock.FREE
        self._now_s = 0.0
        self._settled_s: float | None = None
        self._changed: list[Event] = []

    @property
    def faults(self) -> list[str]:
        """Those of the ADC that have not cleared."""
        return [str(name) for kind, name in self._open if kind == "adc"]

    def stages_in(self, bits: int) -> list[str]:
        return [stage for bit, stage in enumerate(self.stages) if bits >> bit & 1]

    def add(self, update: Update) -> list[Event]:
        """The events that begin with this update, and those that are `over` with it."""
        self._changed, self._now_s = [], float(update.readings.time_s[-1])
        self._end(("link", None))
        self.reports_lost += update.lost
        sampled_s = update.sampled_s
        for name in fault_names(update.faults):
            self._seen(("adc", name), f"ADC fault: {name}", sampled_s, f"ADC fault cleared: {name}")
        if update.lock != self._lock:
            self._lock = update.lock
            text = f"{LOCKS[update.lock]}, clock {update.correction_ppm:+.2f} ppm"
            self._seen(("pps", None), text, sampled_s[:1])
            del self._open["pps", None]
        self._add_readings(update)
        for bit, stage in enumerate(self.stages):
            if update.trips >> bit & 1:
                self._seen(("trip", bit), f"relay TRIP: {stage}", sampled_s, f"relay reset: {stage}")
            else:
                self._end(("trip", bit))
        for key in [key for key, event in self._open.items() if self._now_s > event.last_s + _QUIET_S]:
            if self._open[key] not in self._changed:
                self._end(key)
        return self._changed

    def _add_readings(self, update: Update) -> None:
        readings = update.readings
        time_s, valid = readings.time_s, readings.valid
        if self._settled_s is None:
            self._settled_s = float(time_s[0]) + _START_UP_S
        if valid.any():
            self._settled_s = min(self._settled_s, float(time_s[valid.argmax()]))
        if (invalid := ~valid & (time_s > self._settled_s)).any():
            self._seen(("invalid", None), f"invalid: {reasons(readings.reason[invalid][0])}", time_s[invalid])
        doubt_hz = np.nan_to_num(readings.frequency_bound_hz)
        for side, sign, limit_hz in (("below", -1, self.limits_hz[0]), ("above", 1, self.limits_hz[1])):
            beyond: NDArray[np.bool_] = valid & (sign * (readings.frequency_hz - limit_hz) > doubt_hz)
            if beyond.any():
                event = self._seen(("frequency", side), f"frequency {side} {limit_hz:g} Hz", time_s[beyond])
                furthest = (sign * readings.frequency_hz[beyond]).max()
                event.extreme_hz = sign * float(np.fmax(furthest, sign * event.extreme_hz))

    def link_lost(self) -> None:
        """Nothing more is known of what was going on, so it ends here."""
        for key in list(self._open):
            if key[0] != "link":
                self._end(key)
        self._seen(("link", None), "link to the board lost", np.array([self._now_s]))

    def _seen(self, key: tuple[str, object], text: str, time_s: Floats, ending: str = "") -> Event:
        if key not in self._open:
            self._open[key] = Event(key[0], text, float(time_s[0]), float(time_s[0]), ending)
            self.latest.append(self._open[key])
            self._changed.append(self._open[key])
            self.counts[key[0]] += 1
        self._open[key].last_s = float(time_s[-1])
        return self._open[key]

    def _end(self, key: tuple[str, object]) -> None:
        if event := self._open.pop(key, None):
            event.over = True
            if event.kind == "link":
                event.last_s = self._now_s
            self._changed.append(event)

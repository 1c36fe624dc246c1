"""For each of a relay's stages on a recording: when it tripped, and for how long and why it was blocked."""

import math

import numpy as np
from numpy.typing import NDArray

from gridfreq.analysis.tripping import RelayBlock
from gridfreq.model.formats import UNKNOWN_BOUND_HZ
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.readings import Reason

_REASONS = {
    Reason.INPUT_FAULT: "faulty samples",
    Reason.LOW_SIGNAL: "low signal",
    Reason.WARM_UP: "warm-up",
    Reason.ABRUPT_CHANGE: "an abrupt change",
    Reason.LOW_QUALITY: "low quality",
}
"""Of several at once, the first is taken."""
CAUSES = ("undervoltage", *_REASONS.values(), "noise or interference")
_AFTERMATH_S = 0.7
"""For so long, and the release and a stage's window, the mean and its past may still hold a cause."""
_MOSTLY = 0.5


def _causes(block: RelayBlock, share: float) -> NDArray[np.intp]:
    """Places in `CAUSES`."""
    reason, blind = block.readings.reason, block.readings.frequency_bound_hz >= UNKNOWN_BOUND_HZ
    # While the engine's filters fill, the level is not yet the voltage.
    filling = blind & (reason & Reason.WARM_UP != 0) & (reason & Reason.LOW_SIGNAL == 0)
    low = block.undervoltage & (block.readings.magnitude_rms < share * block.rated_rms)
    releasing = block.undervoltage & ~low & ~filling
    causes = [low & ~filling, *((reason & bit != 0) & ~releasing for bit in _REASONS)]
    return np.select(causes, list(range(len(causes))), len(causes))


class RelaySummary:
    """Give it the blocks as they pass."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        self._settings, self._rate_hz = settings, sample_rate_hz
        count = len(settings.stages)
        self.blocked_s = np.zeros((count, len(CAUSES)))
        """For each stage, by each of `CAUSES`."""
        self.first_trip_s = [math.inf] * count
        self.trips = [0] * count
        self.seconds = self.rated_rms = 0.0
        self._last_cause, self._last_cause_s = 0, -math.inf
        self._tripped_before = 0

    def add(self, block: RelayBlock) -> None:
        if not self.seconds:
            self._tripped_before = block.trips_before
        self.seconds += len(block.time_s) / self._rate_hz
        self.rated_rms = float(block.rated_rms[-1])
        for event in block.changes():
            if event.tripped:
                self.trips[event.stage - 1] += 1
                self.first_trip_s[event.stage - 1] = min(self.first_trip_s[event.stage - 1], event.time_s)
        latest, age_s = self._latest_causes(block)
        for bit, stage in enumerate(self._settings.stages):
            lingers = age_s < _AFTERMATH_S + self._settings.release_s + stage.window_s
            causes = np.where(lingers, latest, len(CAUSES) - 1)
            counts = np.bincount(causes[block.blocked >> bit & 1 != 0], minlength=len(CAUSES))
            self.blocked_s[bit] += counts / self._rate_hz

    def _latest_causes(self, block: RelayBlock) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """At each sample, the last cause other than noise, and how long ago that was."""
        causes, time_s = (
            np.append(self._last_cause, _causes(block, self._settings.undervoltage)),
            np.append(self._last_cause_s, block.time_s),
        )
        places = np.maximum.accumulate(np.where(causes < len(CAUSES) - 1, np.arange(len(causes)), 0))[1:]
        self._last_cause, self._last_cause_s = causes[places[-1]], time_s[places[-1]]
        return causes[places], block.time_s - time_s[places]

    def _tripping(self, bit: int) -> str:
        if not self.trips[bit]:
            return "tripped before the start" if self._tripped_before >> bit & 1 else "no trip"
        times = f", and {self.trips[bit]} times in all" if self.trips[bit] > 1 else ""
        return f"first trips at {self.first_trip_s[bit]:.3f} s{times}"

    def _blocking(self, bit: int) -> str:
        each_s = self.blocked_s[bit]
        if not each_s.any():
            return "never blocked"
        why = ", ".join(f"{CAUSES[k]} {each_s[k]:.3f} s" for k in np.argsort(-each_s) if each_s[k])
        return f"blocked for {each_s.sum():.3f} s ({100 * each_s.sum() / self.seconds:.0f} %): {why}"

    def lines(self, unit: str = "") -> list[str]:
        settings, lines = self._settings, []
        if settings.undervoltage:
            whence = "as given" if settings.rated_rms else "the level before the event"
            rated = f"{self.rated_rms:.4g} {unit}".strip()
            lines.append(f"blocked below {100 * settings.undervoltage:g} % of {rated} RMS, {whence}")
        for bit, stage in enumerate(settings.stages):
            lines += [f"stage {bit + 1}, {stage}: {self._tripping(bit)}", f"  {self._blocking(bit)}"]
            if not self.trips[bit] and self.blocked_s[bit].sum() > _MOSTLY * self.seconds:
                lines.append("  warning: it was blocked for most of the time, and may have missed an event")
        return lines

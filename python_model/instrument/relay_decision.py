"""The relay's rules: when the voltage blocks it, and what a stage does with its evidence."""

from gridfreq.model.formats import MAGNITUDE
from gridfreq.model.instrument.relay_evidence import MEAN_POLE_S, weight
from gridfreq.model.instrument.relay_settings import MAX_STAGES
from gridfreq.model.instrument.relay_words import LEVEL
from gridfreq.model.kernel import Fixed

TURN = MAX_STAGES
"""Samples from one of a stage's turns to its next."""
TRIPPED = 1 << 30
"""The timer of a stage whose delay has run out."""

_RATING_S = 60
_WIDE = LEVEL(0.04)
"""Of an interval. Doubt within a narrower one means that the grid is at the threshold, and is no block."""
_SETTLE_POLES = 5

Interval = tuple[Fixed, Fixed]
"""The least and the most by which the truth can be beyond a stage's limit."""


class VoltageBlock:
    """Without a rated voltage it takes the first level that is known, and follows only a lasting rise."""

    def __init__(self, sample_rate_hz: float, level: float = 0) -> None:
        self.learnt = MAGNITUDE(level)
        self.left = 0
        """Not 0 while it blocks."""
        self._rise = weight(_RATING_S, sample_rate_hz)

    def learn(self, level: Fixed) -> None:
        """Two and a half times what it has learnt means that the bus was dead until now."""
        learnt = self.learnt
        if level - learnt > learnt + MAGNITUDE.floor(learnt / 2):
            self.learnt = level
        elif level > learnt:
            self.learnt += MAGNITUDE.round((level - learnt) * self._rise)

    def step(self, level: Fixed, least: Fixed, release: int) -> int:
        self.left = release + 1 if level < least else max(self.left - 1, 0)
        return self.left


class Element:
    """A stage's timers, in samples, and their step at each of its turns."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.timer = 0
        """Above 0 while it is picked up, and then `TRIPPED`."""
        self.trip_left = 0
        """Of its least trip time."""
        self.blocked_for = 0
        self.sure_left = 0
        """Until the mean has caught up with the last reading that settled the matter."""
        self._settle = round(_SETTLE_POLES * MEAN_POLE_S * sample_rate_hz)

    def step(
        self, reading: Interval, mean: Interval, blind: int, delay: int, least_trip: int, hold: int
    ) -> None:
        """Evidence for the stage runs its timer, evidence against clears it, and doubt leaves it."""
        low, high = self._weigh(reading, mean, blind)
        self.trip_left = max(self.trip_left - TURN, 0)
        blocked_for, self.blocked_for = self.blocked_for, 0
        if low > 0:
            self._run(delay, least_trip)
        elif high <= 0:
            self.timer = 0
        elif high - low > _WIDE:
            self.blocked_for = min(blocked_for + TURN, hold + 1)
            if self.blocked_for > hold:
                self.timer = 0

    def _weigh(self, reading: Interval, mean: Interval, blind: int) -> Interval:
        """The reading if it settles the matter, and else the narrower of the two."""
        (low, high), (mean_low, mean_high) = reading, mean
        self.sure_left = max(self.sure_left - TURN, 0)
        if blind:
            low, high = -_WIDE, _WIDE
        elif low > 0 or high <= 0:
            self.sure_left = self._settle
        else:
            # The mean is late, so it may confirm a recent reading but not overturn it.
            if self.sure_left:
                if self.timer:
                    mean_high = max(mean_high, LEVEL.from_word(1))
                else:
                    mean_low = min(mean_low, LEVEL(0))
            if mean_low > 0 or mean_high <= 0 or mean_high - mean_low < high - low:
                low, high = mean_low, mean_high
        return low, high

    def _run(self, delay: int, least_trip: int) -> None:
        if self.timer != TRIPPED:
            self.timer = self.timer + TURN if self.timer else 1
            if self.timer > delay:
                self.timer, self.trip_left = TRIPPED, least_trip

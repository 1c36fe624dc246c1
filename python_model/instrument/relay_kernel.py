"""The relay's program: it gathers the evidence, and puts it to each stage in turn."""

import math

from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, ROCOF, Measurement
from gridfreq.model.instrument.relay_decision import TRIPPED, TURN, Element, Interval, VoltageBlock
from gridfreq.model.instrument.relay_evidence import UNKNOWN, WIDEST_BOUND_HZ, Evidence, Past
from gridfreq.model.instrument.relay_settings import LONGEST_WINDOW_S, RelaySettings
from gridfreq.model.instrument.relay_words import (
    LEVEL,
    MODE_BITS,
    SHARE,
    STAGE_WORDS,
    Mode,
    SharedWord,
    StageWord,
    grain,
    to_words,
)
from gridfreq.model.kernel import Fixed, Line, Q, Table, clamp

SHORTEST_MEAN_WINDOW_S = 0.2
"""The mean's ROCOF is taken over the stage's window, or over this if that is shorter."""

_WIDEST_FOR_ROCOF_HZ = 0.2
"""The bound of the engine's own ROCOF is not trusted beside a wider bound of the frequency."""
_LARGEST_ROCOF, _UNKNOWN_ROCOF = 500, LEVEL(1000)
_TIMERS = ("timer", "trip_left", "blocked_for", "sure_left")
_SECONDS = Q(24)


def unbounded(reason: int) -> Fixed:
    """The bound of a reading that came with none."""
    return UNKNOWN if reason else HERTZ(0)


class Relay:
    """A kernel stage. Each sample it serves one of `MAX_STAGES` in turn, from a `table` of settings.

    If `changeable`, the table has two banks of `SETTINGS_WORDS`, and `bank` is where the one in force
    starts. `level` is the voltage before the first measurement, if that is known.
    """

    def __init__(
        self, settings: RelaySettings, sample_rate_hz: float, *, changeable: bool = False, level: float = 0
    ) -> None:
        self.table = Table(to_words(settings, sample_rate_hz) * (1 + changeable))
        self.trips = self.blocked = 0
        """A bit for each stage."""
        self.voltage = VoltageBlock(sample_rate_hz, level)
        self.bank = 0
        self.evidence = Evidence(sample_rate_hz)
        self._element = Element(sample_rate_hz)
        self._timers = [(name, Line(TURN)) for name in _TIMERS]
        self._place, self._bit = 0, 1
        self._tripped = 0
        self._changeable, self._last_bank, self._fresh = changeable, 0, 0

        self._grain = grain(sample_rate_hz)
        self._since_kept = 0
        self._a_sample = Q(30)(1 / sample_rate_hz)
        self._mean_window = self._grain * round(SHORTEST_MEAN_WINDOW_S * sample_rate_hz / self._grain)
        windows = [stage.window_s for stage in settings.stages if stage.kind == "rocof"]
        windows += [LONGEST_WINDOW_S] * changeable
        oldest = math.ceil(max(windows, default=0) * sample_rate_hz)
        self._readings = Past(oldest, sample_rate_hz) if any(windows) else None
        self._means = Past(max(oldest, self._mean_window), sample_rate_hz) if windows else None

    def step(self, frequency: int, rocof: int, reason: int) -> int:
        """Takes three words of a measurement, which are taken as exact when valid. Returns `trips`."""
        self.sense(
            HERTZ.from_word(frequency), unbounded(reason), ROCOF.from_word(rocof), MAGNITUDE(0), DELAY(0)
        )
        return self.act(ROCOF.from_word(rocof), ROCOF(0))

    def judge(self, measured: Measurement, unlatch: int = 0) -> int:
        """A whole step on an engine's measurement. Returns `trips`."""
        rocof = measured.rocof
        self.sense(
            measured.raw_frequency, measured.frequency_bound, rocof, measured.magnitude, measured.delay
        )
        return self.act(rocof, measured.rocof_bound, unlatch)

    def sense(self, frequency: Fixed, bound: Fixed, rocof: Fixed, level: Fixed, delay: Fixed) -> None:
        """The first half of a step. While the voltage blocks, nothing is known of the frequency."""
        table, bank = self.table, self.bank
        if bound < WIDEST_BOUND_HZ:
            self.voltage.learn(level)
        rated = MAGNITUDE.from_word(table[bank + SharedWord.RATED])
        share = SHARE.from_word(table[bank + SharedWord.UNDERVOLTAGE])
        least = MAGNITUDE.round((rated if rated else self.voltage.learnt) * share)
        if self.voltage.step(level, least, table[bank + SharedWord.RELEASE]) or bound >= WIDEST_BOUND_HZ:
            bound = UNKNOWN
        self.evidence.step(frequency, bound, rocof, delay)
        self._remember()

    def act(self, rocof: Fixed, rocof_bound: Fixed, unlatch: int = 0) -> int:
        """The second half. Returns `trips`."""
        self._serve(rocof, rocof_bound)
        latched = 0 if unlatch else self.trips & self.table[self.bank + SharedWord.LATCHES]
        self.trips = self._tripped | latched
        return self.trips

    def _remember(self) -> None:
        if self._means is not None:
            self._since_kept += 1
            due = 0
            if self._since_kept >= self._grain:
                self._since_kept, due = 0, 1
            self._means.keep(self.evidence.mean, self.evidence.mean_bound, due)
            if self._readings is not None:
                self._readings.keep(self.evidence.frequency, self.evidence.bound, due)

    def _serve(self, rocof: Fixed, rocof_bound: Fixed) -> None:
        element, table, place, bit = self._element, self.table, self.bank + self._place, self._bit
        for name, line in self._timers:
            line.push(getattr(element, name))
            setattr(element, name, line[TURN - 1])
        if self._changeable:
            self._restart_if_changed()
        self._tripped &= ~bit
        self.blocked &= ~bit
        mode = table[place + StageWord.MODE]
        if mode:
            reading, mean = self._intervals(rocof, rocof_bound, place, mode)
            delay, least_trip = table[place + StageWord.DELAY], table[place + StageWord.LEAST_TRIP]
            blind = 1 if self.evidence.bound >= UNKNOWN else 0
            element.step(reading, mean, blind, delay, least_trip, table[self.bank + SharedWord.HOLD])
            if element.timer == TRIPPED or element.trip_left:
                self._tripped |= bit
            if element.blocked_for:
                self.blocked |= bit
        else:
            element.timer = element.trip_left = 0
        self._place, self._bit = self._place + STAGE_WORDS & TURN * STAGE_WORDS - 1, bit << 1
        if not self._place:
            self._bit = 1

    def _restart_if_changed(self) -> None:
        """New settings start each delay again. A trip stays until there is evidence against it."""
        if self.bank != self._last_bank:
            self._last_bank, self._fresh = self.bank, TURN
        if self._fresh:
            self._fresh -= 1
            if self._element.timer != TRIPPED:
                self._element.timer = 0

    def _intervals(
        self, rocof: Fixed, rocof_bound: Fixed, place: int, mode: int
    ) -> tuple[Interval, Interval]:
        """By the reading and by the mean. A ROCOF stage needs both its rate and its frequency beyond."""
        evidence, limits = self.evidence, place + min(self._element.timer, 1)
        limit = LEVEL.from_word(self.table[limits + StageWord.PICK_UP_HZ])
        now, within = LEVEL.floor(evidence.frequency), LEVEL.floor(evidence.bound)
        mean, mean_within = LEVEL.floor(evidence.mean), LEVEL.floor(evidence.mean_bound)
        falling = mode & Mode.FALLING
        by_reading = _beyond(-now if falling else now, within, limit)
        by_mean = _beyond(-mean if falling else mean, mean_within, limit)
        if self._means is not None and mode & Mode.ROCOF:
            rate = LEVEL.from_word(self.table[limits + StageWord.PICK_UP_HZ_S])
            window, age = self.table[place + StageWord.WINDOW], self._since_kept + (mode >> MODE_BITS)
            if age < window:
                age += self._grain
            if self._readings is not None and window:
                (change, doubt), allowed = self._readings.change(now, within, age), self._over(rate, age)
            else:
                (change, doubt), allowed = _own_rocof(rocof, rocof_bound, within), rate
            age = max(age, self._since_kept + self._mean_window)
            mean_change, mean_doubt = self._means.change(mean, mean_within, age)
            if falling:
                change, mean_change = -change, -mean_change
            if mode & Mode.EITHER_SIGN:
                change, mean_change = abs(change), abs(mean_change)
            by_reading = _both(by_reading, _beyond(change, doubt, allowed))
            by_mean = _both(by_mean, _beyond(mean_change, mean_doubt, self._over(rate, age)))
        return by_reading, by_mean

    def _over(self, rate: Fixed, samples: int) -> Fixed:
        return LEVEL.round(rate * _SECONDS.round(samples * self._a_sample))


def _own_rocof(rocof: Fixed, bound: Fixed, frequency_bound: Fixed) -> tuple[Fixed, Fixed]:
    """The engine's, limited so that no sum overflows."""
    doubt = min(LEVEL.of(bound), _UNKNOWN_ROCOF)
    if frequency_bound > _WIDEST_FOR_ROCOF_HZ:
        doubt = _UNKNOWN_ROCOF
    return clamp(LEVEL.of(rocof), -_LARGEST_ROCOF, _LARGEST_ROCOF), doubt


def _beyond(value: Fixed, bound: Fixed, limit: Fixed) -> Interval:
    excess = value - limit
    return excess - bound, excess + bound


def _both(one: Interval, other: Interval) -> Interval:
    return min(one[0], other[0]), min(one[1], other[1])

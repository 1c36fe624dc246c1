"""A board's reports as readings on true time, with its status and what was lost."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from gridfreq.model.formats import BOUNDED_WORDS, DELAY_FRACTION, decode
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.link import REPORT_WORDS, Settings, Status
from gridfreq.model.instrument.timebase import CORRECTION_FRACTION, Lock
from gridfreq.model.kernel import wrap
from gridfreq.model.kernel.machine import Words
from gridfreq.model.readings import Floats, Readings, wrap_degrees

_LONGEST_LOSS_S = 600
_TRUSTED_S = 3000
"""For this long, a crystal 100 ppm out keeps the right second without the 1PPS."""


@dataclass(frozen=True)
class Update:
    """Reports that follow one another with nothing missing, and have the same status."""

    readings: Readings
    """The frequency as measured, in true hertz. `time_s` counts from `Timeline.origin_utc` with the ADC's
    delay removed; unless `lock` is FREE, its whole seconds are the pulses'. Full scale is 1."""
    gap: bool
    """They do not join those before: reports were lost, the board restarted, or the 1PPS moved the time."""
    lost: int
    """Reports missing just before these, by the sample count."""
    faults: AdcFault
    lock: Lock
    trips: int
    """Bit k is relay stage k."""
    correction_ppm: float
    """How fast the sample clock runs, by the 1PPS or the trim."""
    blocked: int | None = field(default=None, kw_only=True)
    """Bit k is set while relay stage k cannot judge. None from a board that does not say."""
    counts: Words = field(default_factory=lambda: np.zeros(1, np.int32), kw_only=True)
    """Each report's sample count, which capture frames carry too."""
    sampled_s: Floats = field(default_factory=lambda: np.zeros(1), kw_only=True)
    """The instant of each of those samples, as `time_s`."""


@dataclass(frozen=True)
class _Placed:
    words: Words
    status: int
    strobe_s: float
    period_s: float
    run: int
    """Counts the gaps so far."""
    lost: int


def named(report: Words) -> dict[str, int]:
    return dict(zip(REPORT_WORDS, report.tolist(), strict=True))


def _has_bounds(report: Words) -> bool:
    """A bound is above 0. The frames that have none do not say what is blocked either."""
    return named(report)["frequency_bound"] != 0


class Timeline:
    """Time starts from the host's clock, runs by the board's corrected samples, and follows the 1PPS.

    The pulses say where a second begins but not which one it is: that is the nearest by the host's clock.
    """

    def __init__(self, setup: Setup, clock: Callable[[], float] = time.time) -> None:
        self._setup = setup
        self._clock = clock
        self.origin_utc = math.floor(clock())
        """The Unix time, a whole number, at which `time_s` is 0."""
        self._count: int | None = None
        self._strobe_s = self._set_s = 0.0
        self._run = 0
        self._run_given = 1

    def interrupt(self) -> None:
        """The next report's sample count has nothing to do with the last one's."""
        self._count = None

    def restarted(self, report: Words) -> bool:
        """Whether the count has gone back, which in the second half of its range looks like a long jump."""
        if self._count is None:
            return False
        return (
            not 0 < wrap(named(report)["count"] - self._count) < _LONGEST_LOSS_S * self._setup.sample_rate_hz
        )

    def updates(self, reports: Sequence[Words]) -> Iterator[Update]:
        placed = [self._place(report) for report in reports]
        for (run, status), group in groupby(placed, lambda report: (report.run, report.status)):
            members = list(group)
            gap, self._run_given = run != self._run_given, run
            yield Update(
                self._readings(members),
                gap,
                members[0].lost,
                AdcFault(Status.FAULTS.of(status)),
                Lock(Status.LOCK.of(status)),
                Status.TRIPS.of(status),
                named(members[-1].words)["correction"] * 2.0**-CORRECTION_FRACTION * 1e6,
                blocked=Status.BLOCKED.of(status) if _has_bounds(members[0].words) else None,
                counts=np.array([named(member.words)["count"] for member in members], np.int32),
                sampled_s=np.array([member.strobe_s for member in members]) - self._setup.adc_delay_s,
            )

    def _place(self, report: Words) -> _Placed:
        word = named(report)
        period_s = 1 / (self._setup.sample_rate_hz * (1 + word["correction"] * 2.0**-CORRECTION_FRACTION))
        lost, gap = 0, self._count is None
        if self._count is None:
            self._strobe_s = self._set_s = max(self._host_s(), self._strobe_s)
        else:
            samples = wrap(word["count"] - self._count)
            self._strobe_s += samples * period_s
            lost = max(0, samples // max(1, Settings.DIVIDER.of(word["settings"])) - 1)
        self._count = word["count"]

        lock = Status.LOCK.of(word["status"])
        if lock != Lock.FREE:
            adrift = lock == Lock.LOCKED and self._strobe_s - self._set_s > _TRUSTED_S
            age_s = word["second_age"] * 2.0**-DELAY_FRACTION * period_s
            marked_s = round((self._host_s() if adrift else self._strobe_s) - age_s) + age_s
            gap |= abs(marked_s - self._strobe_s) > period_s / 2
            self._strobe_s = marked_s
            if lock == Lock.LOCKED:
                self._set_s = marked_s
        self._run += gap or lost > 0
        return _Placed(
            report, word["status"] & ~Status.REASON.mask, self._strobe_s, period_s, self._run, lost
        )

    def _host_s(self) -> float:
        return self._clock() - self.origin_utc

    def _readings(self, reports: Sequence[_Placed]) -> Readings:
        setup = self._setup
        words = np.array([report.words for report in reports])
        design = setup.designs[Settings.ENGINE.of(named(words[0])["settings"])]
        # Decoded as if each came from sample 0, a reading's time is its delay at the stated rate.
        stated = decode(design, words[:, -len(BOUNDED_WORDS) :], np.zeros(len(words)))
        strobe_s, period_s = np.array([(report.strobe_s, report.period_s) for report in reports]).T
        time_s = strobe_s - setup.adc_delay_s + stated.time_s * setup.sample_rate_hz * period_s
        turned = 360 * setup.nominal_hz * (stated.time_s - time_s % 1)
        return replace(stated, time_s=time_s, angle_deg=wrap_degrees(stated.angle_deg + turned))

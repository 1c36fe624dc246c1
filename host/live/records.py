"""The waveform around each event, saved as COMTRADE in a folder whose size has a limit."""

import math
import os
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count, islice
from pathlib import Path

import numpy as np

from gridfreq.common.replacing import replacing
from gridfreq.formats.comtrade_writing import Layout
from gridfreq.live.capture import true_rate_hz
from gridfreq.live.events import TRIGGERS, Event, stage_names
from gridfreq.live.ring import Tape
from gridfreq.live.timeline import Update
from gridfreq.model.errors import InputError
from gridfreq.model.instrument import Setup

BEFORE_S, AFTER_S, LONGEST_S = 1, 2, 10
LIMIT_MB = 1000
SUFFIXES = (".cfg", ".dat")

_SAVE_S = 0.5
"""A record is saved again this often as it grows, so a kill loses no more."""
_RECOUNT_S = 60
_CONFIG_BYTES = 1024
_LEAST_RANGE = 2.0**-8
"""Of full scale: there a count of the record is one of a 24-bit ADC."""
_INSTANT = "%Y%m%d-%H%M%S-%f"
_NAME = re.compile(rf"([0-9]{{8}}-[0-9]{{6}}-[0-9]{{3}})-({'|'.join(TRIGGERS)})(?:-[0-9]+)?")
_READS = 3
_REPLACING_S = 0.05
"""Ample time from the replacing of a record's data to that of its configuration."""


def _event_named(name: str) -> tuple[str, float] | None:
    if found := _NAME.fullmatch(name):
        with suppress(ValueError):
            return found[2], datetime.strptime(found[1], _INSTANT).replace(tzinfo=UTC).timestamp()
    return None


class Folder:
    """Nothing in it is ever deleted. When full it is counted again now and then, in case it was cleared."""

    def __init__(self, path: Path, limit_mb: float = LIMIT_MB) -> None:
        self.path, self.limit_mb = path, limit_mb
        self.used_bytes = 0
        self._count()

    def make(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made a folder for records: {error.strerror}") from None
        if not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path}: cannot be written: it is read-only")

    def _count(self) -> None:
        self._counted_at = time.monotonic()
        with suppress(OSError):
            files = os.scandir(self.path) if self.path.exists() else ()
            self.used_bytes = sum(file.stat().st_size for file in files if file.name.endswith(SUFFIXES))

    def has_room(self, size: int) -> bool:
        if self.used_bytes + size > self.limit_mb * 1e6 and time.monotonic() > self._counted_at + _RECOUNT_S:
            self._count()
        return self.used_bytes + size <= self.limit_mb * 1e6

    def new_name(self, wanted: str) -> str:
        names = (wanted if copy == 1 else f"{wanted}-{copy}" for copy in count(1))
        return next(name for name in names if not any((self.path / (name + s)).exists() for s in SUFFIXES))

    def latest(self, most: int) -> dict[str, tuple[str, float]]:
        """Its records by name, the latest first, with the kind and Unix time of each one's first event."""
        names = sorted((path.stem for path in self.path.glob(f"*{SUFFIXES[0]}")), reverse=True)
        return dict(islice(((name, event) for name in names if (event := _event_named(name))), most))

    def read(self, name: str) -> dict[str, bytes] | None:
        """A record's two files, if it is there. One that grows meanwhile is read again."""
        config_path, data_path = (self.path / (name + suffix) for suffix in SUFFIXES)
        with suppress(OSError):
            for _ in range(_READS if _event_named(name) else 0):
                config, data = config_path.read_bytes(), data_path.read_bytes()
                time.sleep(_REPLACING_S)
                if config == config_path.read_bytes():
                    return {config_path.name: config, data_path.name: data}
        return None

    def write(self, name: str, config: bytes, data: bytes) -> None:
        """The data is put in place first, so the configuration never counts rows that are not there."""
        self.make()
        paths = [self.path / (name + suffix) for suffix in SUFFIXES]
        before = sum(path.stat().st_size for path in paths if path.exists())
        with replacing(paths[0]) as config_path, replacing(paths[1]) as data_path:
            config_path.write_bytes(config)
            data_path.write_bytes(data)
        self.used_bytes += len(config) + len(data) - before


@dataclass
class _Record:
    """Samples are given by their numbers on the tape."""

    tape: Tape
    name: str
    instant: datetime
    trigger: int
    first: int
    stop: int
    saved: int = 0
    """How many samples the files hold."""
    events: list[Event] = field(default_factory=list)


class Recorder:
    """An event that begins during a record prolongs it, up to `LONGEST_S`.

    `trouble` says why the last event was not saved, and `missed` counts such events.
    """

    def __init__(
        self,
        folder: Folder,
        setup: Setup,
        origin_utc: int,
        say: Callable[[str], None],
        kinds: Collection[str] = TRIGGERS,
        scale: float = 1,
    ) -> None:
        self.folder, self.trouble, self.missed = folder, "", 0
        self.stages = stage_names(setup.relay)
        self._setup, self._origin_utc, self._say = setup, origin_utc, say
        self._kinds, self._scale = kinds, scale
        self._rate_hz = setup.sample_rate_hz
        self._record: _Record | None = None
        self._trips: deque[tuple[int, int]] = deque(maxlen=10_000)
        """The sample at which the trip word changed, and what it became."""
        self._largest_bytes = _CONFIG_BYTES + self._samples(LONGEST_S) * (10 + 2 * setup.phases)
        if self._largest_bytes > folder.limit_mb * 1e6:
            largest = f"a record can take {self._largest_bytes / 1e6:.2f} MB"
            raise InputError(f"a limit of {folder.limit_mb:g} MB is too small: {largest}")

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._setup.sample_rate_hz)

    def follow(self, tape: Tape, update: Update, changed: Sequence[Event]) -> None:
        """Takes each update, with the events that it changed."""
        self._rate_hz = true_rate_hz(self._setup, update.correction_ppm)
        number = tape.number(int(update.counts[0]))
        if not self._trips or update.trips != self._trips[-1][1]:
            self._trips.append((number, update.trips))
        for event in sorted(changed, key=lambda event: event.start_s):
            if event.kind in self._kinds and not event.over:
                self._cover(
                    tape, event, number + round((event.start_s - update.sampled_s[0]) * self._rate_hz)
                )
        if (record := self._record) and len(tape):
            if tape.stop >= record.stop:
                self._end()
            elif tape.stop - record.first > record.saved + self._samples(_SAVE_S):
                self._save(record)

    def _cover(self, tape: Tape, event: Event, number: int) -> None:
        stop = number + self._samples(AFTER_S)
        if self._record and stop - self._record.first > self._samples(LONGEST_S):
            self._end()
        if not self._record:
            if not self.folder.has_room(self._largest_bytes):
                full = f"{self.folder.path}: is at its limit of {self.folder.limit_mb:g} MB"
                return self._miss(f"{full}; no record is saved until some are moved away")
            instant = datetime.fromtimestamp(self._origin_utc + event.start_s, UTC)
            name = f"{instant.strftime(_INSTANT)[:-3]}-{event.kind}"
            first = number - self._samples(BEFORE_S)
            self._record = _Record(tape, self.folder.new_name(name), instant, number, first, stop)
        self._record.stop = max(self._record.stop, stop)
        self._record.events.append(event)

    def _miss(self, trouble: str) -> None:
        if trouble != self.trouble:
            self._say(trouble)
        self.trouble, self.missed = trouble, self.missed + 1

    def _save(self, record: _Record) -> bool:
        """With 16 bits, which every viewer reads, over the least range that holds the wave."""
        record.first = max(record.first, record.tape.first)
        samples = record.tape.get(record.first, min(record.stop, record.tape.stop))
        if not len(samples):
            return False
        peak = float(np.fmax.reduce(np.abs(samples), axis=None, initial=_LEAST_RANGE / 2))
        span = min(1, 2.0 ** math.ceil(math.log2(1.1 * peak)))
        start = record.instant - timedelta(seconds=(record.trigger - record.first) / self._rate_hz)
        layout = Layout(
            "monitor",
            self._setup.nominal_hz,
            self._rate_hz,
            len(samples),
            self._setup.phases,
            full_scale=span * self._scale,
            status_names=[f"TRIP {stage}" for stage in self.stages],
            start=start,
            trigger=max(start, record.instant),
        )
        changes, words = np.array(self._trips).T
        trips = words[np.searchsorted(changes[1:], record.first + np.arange(len(samples)), "right")]
        try:
            self.folder.write(record.name, layout.config(), layout.data(0, samples / span, trips))
        except (InputError, OSError) as error:
            self._record = None
            self._miss(f"{error}; the run goes on")
            return False
        record.saved, self.trouble = len(samples), ""
        for event in record.events:
            event.record = record.name
        return True

    def _end(self) -> None:
        record, self._record = self._record, None
        if record and self._save(record):
            self._say(
                f"{self.folder.path / record.name}.cfg: {record.saved / self._rate_hz:.2f} s of waveform"
            )

    def close(self) -> None:
        """When the link or the run ends. What follows will be on another tape."""
        self._end()
        self._trips.clear()

"""IEC 61850-9-2 Sampled Values, from a capture file."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats import packets, sv_frames
from gridfreq.formats.parts import joined, plain
from gridfreq.formats.recording import LOWEST_RATE_HZ, Channel, Recording, Segment, Spool, counted
from gridfreq.formats.sv_frames import Asdu, Publisher
from gridfreq.formats.sv_timing import Order, Runs, find_clock, put_in_order
from gridfreq.formats.timing import warn_of_restarts
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_STREAMS = 256

_LIGHT_EDITION = [(f"I{phase}", "A", 1e-3) for phase in "ABCN"] + [
    (f"V{phase}", "V", 1e-2) for phase in "ABCN"
]
_VALIDITY, _TEST = 0x3, 0x800
_FEWEST_ROWS = 8
_HELD_BYTES = 1 << 17
_COPY_WITHIN_ROWS, _COPY_WITHIN_S = 1500, 0.4
"""A second copy comes sooner than this. The same count comes again later, and so may the same values."""


class _Stream:
    """Collects one publisher's samples in the order of their arrival."""

    def __init__(self, first: Asdu) -> None:
        self.publisher, self.width = first.publisher, first.publisher.data_bytes // 8
        self.name = plain(self.publisher.name.decode("latin-1")) or f"{self.publisher.appid:04X}"
        self.stated_hz = first.rates_hz
        self.runs, self.spool = Runs(), Spool(self.width, _HELD_BYTES)
        self.doubled = self.unsynchronised = 0
        self.test = self.publisher.simulated
        self.bad, self.size = np.zeros(self.width, int), np.zeros(self.width)
        self._seen: dict[int, tuple[int, float, bytes]] = {}
        self._held = bytearray()

    def add(self, asdu: Asdu, time_s: float) -> None:
        slot, row = asdu.number % 2048, self.runs.rows
        sample = asdu.number.to_bytes(2) + asdu.data
        seen_row, seen_s, seen = self._seen.get(slot, (0, 0, b""))
        if seen == sample and row - seen_row < _COPY_WITHIN_ROWS and abs(time_s - seen_s) < _COPY_WITHIN_S:
            self.doubled += 1
            return
        self._seen[slot] = row, time_s, sample
        self.runs.add(asdu.number, time_s)
        self.unsynchronised += not asdu.synchronised
        self._held += asdu.data
        if len(self._held) > _HELD_BYTES:
            self.flush()

    def flush(self) -> None:
        values, quality = (
            np.frombuffer(bytes(self._held), ">i4").reshape(-1, self.width, 2).transpose(2, 0, 1)
        )
        samples = np.where(quality & _VALIDITY, np.nan, values)
        self.bad += np.isnan(samples).sum(axis=0)
        self.size += np.nansum(np.abs(samples), axis=0)
        self.test |= bool((quality & _TEST).any())
        self.spool.append(samples)
        self._held.clear()

    @property
    def voltage(self) -> float:
        """The mean size of the largest phase, in counts."""
        return float((self.size[4:7] if self.width == 8 else self.size).max() / self.runs.rows)


def _collect(path: Path, progress: bool) -> tuple[str, list[_Stream], list[str]]:
    """The container's name, the streams, and warnings."""
    streams: dict[Publisher, _Stream] = {}
    links: Counter[int] = Counter()
    malformed, unpaired, broken = 0, 0, []
    size = path.stat().st_size
    with path.open("rb") as file, progress_bar("reading", size, progress) as advance:
        container, frames = packets.packets(file, size)
        try:
            for time_s, link, frame in frames:
                links[link] += 1
                if links[link] % 4096 == 0:
                    advance(file.tell())
                try:
                    found = sv_frames.asdus(link, frame) if link in sv_frames.LINKS else []
                except sv_frames.MalformedFrame:
                    malformed, found = malformed + 1, []
                for asdu in found:
                    if not asdu.data or len(asdu.data) % 8:
                        unpaired += 1
                        continue
                    if asdu.publisher not in streams:
                        if len(streams) == MOST_STREAMS:
                            raise InputError(f"has more than the limit of {MOST_STREAMS} streams")
                        streams[asdu.publisher] = _Stream(asdu)
                    streams[asdu.publisher].add(asdu, time_s)
        except packets.BrokenCapture as error:
            if not streams:
                raise
            broken = [f"the file {error}; the frames before that are used"]
    faults = []
    if malformed:
        faults.append(f"{counted(malformed, 'Sampled Values frame')} damaged or cut short")
    if unpaired:
        faults.append(f"{counted(unpaired, 'sample')} not in pairs of a 32-bit value and its quality")
    if not streams:
        if links and not links.keys() & sv_frames.LINKS.keys():
            raise InputError(f"is a capture of link type {min(links)}, not of Ethernet")
        cause = " and ".join(faults) or f"no EtherType 0x88BA in {counted(links.total(), 'frame')}"
        raise InputError(f"holds no Sampled Values that can be read: it has {cause}")
    return container, list(streams.values()), broken + [f"left out: {fault}" for fault in faults]


def _segments(order: Order, rate_hz: float) -> list[Segment]:
    ends, rows = order.places + order.lengths, np.append(0, np.cumsum(order.lengths))
    starts = np.flatnonzero(order.places != np.append(-1, ends[:-1]))
    spans = zip(rows[starts], np.append(rows[starts[1:]], rows[-1]), order.places[starts], strict=True)
    return [
        Segment.at_rate(int(first), int(stop), float(place / rate_hz), rate_hz)
        for first, stop, place in spans
        if stop - first >= _FEWEST_ROWS and rate_hz >= LOWEST_RATE_HZ
    ]


def _describe(recording: Recording, stream: _Stream, names: list[str], lost: int) -> None:
    notes, rows = recording.notes, stream.runs.rows
    if stream.width != len(_LIGHT_EDITION):
        notes.append("the stream does not say what its channels are, so they are in counts")
    if stream.doubled:
        notes.append(f"{counted(stream.doubled, 'sample')} came twice")
    if stream.unsynchronised:
        notes.append(f"the sender was not synchronised for {counted(stream.unsynchronised, 'sample')}")
    if stream.bad.any():
        bad = [
            f"{name} {'throughout' if n == rows else n}"
            for name, n in zip(names, stream.bad, strict=True)
            if n
        ]
        notes.append(f"samples of bad quality are missing: {', '.join(bad[:12])}")
    if stream.test:
        recording.warnings.append("the stream is marked as a test or as simulated")
    if lost:
        recording.warnings.append(f"{counted(lost, 'sample')} lost or in doubt, by the stream's count")


def _recording(stream: _Stream, container: str, prefix: str, before: int, rate_hz: float | None) -> Recording:
    """`before` is the number of channels in the streams before this one."""
    stream.runs.close()
    if stream.runs.rows < _FEWEST_ROWS:
        raise InputError(f"is too short: it has {counted(stream.runs.rows, 'sample')}")
    layout = _LIGHT_EDITION if stream.width == 8 else [(f"CH{k + 1}", "", 1.0) for k in range(stream.width)]
    usable = np.flatnonzero(stream.bad < stream.runs.rows)
    if not len(usable):
        raise InputError("every sample is marked as of bad quality")
    steps = np.array([step for _, _, step in layout])
    channels = [
        Channel(before + k + 1, prefix + layout[k][0], layout[k][1], step=steps[k]) for k in usable.tolist()
    ]
    clock = find_clock(stream.runs, stream.stated_hz, rate_hz)
    order = put_in_order(stream.runs, clock)
    starts = np.cumsum(order.lengths) - order.lengths

    def read(first: int, stop: int, indices: Sequence[int]) -> Floats:
        rows, columns = np.arange(first, stop), usable[list(indices)]
        run = np.searchsorted(starts, rows, "right") - 1
        rows += order.first_rows[run] - starts[run]
        low, high = (int(rows.min()), int(rows.max()) + 1) if len(rows) else (0, 0)
        return stream.spool.read(low, high, columns.tolist())[rows - low] * steps[columns]

    what = f"Sampled Values in {container}, stream {stream.name}, APPID 0x{stream.publisher.appid:04X}"
    recording = Recording(what, channels, int(order.lengths.sum()), read, ranked=stream.width == 8)
    recording.gaps_may_be_clipping = False
    recording.set_rate(clock.rate_hz)
    length = int(order.places[-1] + order.lengths[-1])
    recording.segments, recording.duration_s = _segments(order, clock.rate_hz), length / clock.rate_hz
    lost = length - recording.rows
    if lost and not recording.segments:
        raise InputError(f"has lost {lost} of {length} samples, and no unbroken stretch is left")
    recording.notes, recording.warnings = clock.notes, clock.warnings
    _describe(recording, stream, [name for name, _, _ in layout], lost)
    warn_of_restarts(recording, [place / clock.rate_hz for place in order.restarts])
    return recording


def read_sampled_values(path: Path, rate_hz: float | None = None, progress: bool = False) -> Recording:
    """The first stream with a live voltage. The rest are its `others`."""
    container, streams, warnings = _collect(path, progress)
    parts, failures, names, before = {}, {}, Counter[str](), 0
    # Which stream's frame came first is chance, and must not change the channels' numbers.
    for stream in sorted(streams, key=lambda stream: (stream.publisher.appid, stream.name, stream.publisher)):
        stream.flush()
        names[stream.name] += 1
        if names[stream.name] > 1:
            stream.name += f"#{names[stream.name]}"
        try:
            prefix = f"{stream.name}:" if len(streams) > 1 else ""
            parts[stream] = _recording(stream, container, prefix, before, rate_hz)
            before += stream.width
        except InputError as error:
            failures[f"stream {stream.name}"] = error
    voltage = max((stream.voltage for stream in parts if stream.width == 8), default=0)
    held_s = {stream: sum(s.end_s - s.start_s for s in part.segments) for stream, part in parts.items()}

    def drawbacks(stream: _Stream) -> tuple[bool, ...]:
        short = held_s[stream] < max(held_s.values()) / 2
        return stream.voltage <= 0.05 * voltage, short, stream.width != 8, stream.test

    return joined([parts[stream] for stream in sorted(parts, key=drawbacks)], failures, warnings)

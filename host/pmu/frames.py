"""IEEE C37.118.2 frames: those that a PMU sends, and the commands that it reads."""

import binascii
import cmath
import enum
import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from gridfreq.compliance.limits import require_reporting_rate
from gridfreq.model.errors import InputError

TIME_BASE = 1_200_000
"""Parts of a second in a time tag. Every reporting rate divides it, so the tags are evenly spaced."""

EDITIONS = (2005, 2011)

_LEAD = 0xAA
_PREFIX = struct.Struct(">BBHHII")
_COMMAND_SIZE = _PREFIX.size + 4
_NAME_SIZE = 16
_POLAR, _FLOAT_PHASOR, _ALL_FLOAT = 0b0001, 0b0010, 0b1110
_FILLED, _DO_NOT_USE, _SYNC_LOST = 2 << 14, 3 << 14, 1 << 13
_LARGEST = 0x7FFF
_ABSENT = -0x8000
_PHASOR_UNIT = 1e-5
_LARGEST_PHASOR_UNITS = 0xFFFFFF


class Kind(enum.IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(enum.IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


@dataclass(frozen=True)
class Clock:
    """How far a time tag can be trusted. The default is a clock that was never synchronised."""

    locked: bool = False
    error_s: float = math.inf
    """The largest error of the tag."""
    unlocked_s: float = math.inf

    @property
    def code(self) -> int:
        """The frame's time quality: 0 locked, 1 to 11 within 1 ns to 10 s, 15 not reliable."""
        if self.locked:
            return 0
        return next((code for code in range(1, 12) if self.error_s < 10.0 ** (code - 10)), 15)

    @property
    def stat(self) -> int:
        """STAT's bits for lost synchronisation, time error and time since the lock."""
        error = next((code for code in range(1, 7) if self.error_s < 10.0 ** (code - 8)), 7)
        unlocked = 0 if self.locked else sum(self.unlocked_s >= limit for limit in (10, 100, 1000))
        return (not self.locked) << 13 | error << 6 | unlocked << 4


@dataclass(frozen=True)
class Measurement:
    """One report. What the method does not produce is NaN."""

    tick: int
    """Reporting intervals since 1970 began, in UTC."""
    frequency_hz: float
    rocof_hz_s: float
    magnitude_rms: float
    angle_deg: float
    valid: bool
    clock: Clock = Clock()
    filled: bool = False
    """Whether it only stands in for a report that is absent."""


@dataclass(frozen=True)
class Station:
    """A PMU with one phasor, and the frames that it sends."""

    nominal_hz: int
    rate_hz: int
    id_code: int = 1
    name: str = "gridfreq"
    phases: int = 1
    integer: bool = False
    full_scale: float = 1
    """The largest magnitude that the integer format has to hold."""
    description: str = ""
    """The text of the header frame."""
    current: bool = False
    """Whether the phasor is in amperes, not volts."""
    edition: int = 2011
    """2005 leaves out what that edition lacks, and what its best-known client, pypmu, cannot read."""
    service_class: str = "P"
    delay_s: float = 0
    """The group delay of the method's filters. Their window is taken to be twice that."""
    location: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    """Degrees north and east, and metres above sea level. Infinity is unknown."""

    def __post_init__(self) -> None:
        require_reporting_rate(self.nominal_hz, self.rate_hz)
        if self.edition not in EDITIONS:
            raise InputError(f"the edition must be 2005 or 2011, not {self.edition}")
        if not 1 <= self.id_code <= 65534:
            raise InputError(f"the ID code must be from 1 to 65534, not {self.id_code}")
        if not (0 < len(self.name) <= _NAME_SIZE and self.name.isascii() and self.name.isprintable()):
            raise InputError(
                f"the station name must be 1 to {_NAME_SIZE} ASCII characters, not {self.name!r}"
            )
        largest = _LARGEST * _LARGEST_PHASOR_UNITS * _PHASOR_UNIT if self.integer else 1e30
        if not 0 < self.full_scale <= largest:
            raise InputError(f"full scale must be above 0 and at most {largest:.3g}, not {self.full_scale:g}")

    @property
    def _phasor_units(self) -> int:
        """An integer magnitude's step in `_PHASOR_UNIT`s. Its top bit stays clear: some clients sign it."""
        return math.ceil(self.full_scale / _LARGEST / _PHASOR_UNIT) if self.integer else 1

    @property
    def _format(self) -> int:
        """pypmu takes no floating-point FREQ, and scales an integer angle as if it were a magnitude."""
        if self.edition == 2005:
            return 0 if self.integer else _POLAR | _FLOAT_PHASOR
        return _POLAR if self.integer else _POLAR | _ALL_FLOAT

    @property
    def _phasor_name(self) -> str:
        return ("I" if self.current else "V") + ("1" if self.phases == 3 else "A")

    def header(self, tick: int, clock: Clock) -> bytes:
        text = self.description.encode("ascii", "backslashreplace")[:1000]
        return self._frame(Kind.HEADER, tick, clock, text)

    def configuration(self, kind: Kind, tick: int, clock: Clock) -> bytes:
        """CFG-1 and CFG-2 say the same, since the station always sends all that it has. CFG-3 adds to it."""
        pmus, phasors, analogs, digital_words, changes = 1, 1, 0, 0, 0
        start = struct.pack(">IH", TIME_BASE, pmus)
        counts = struct.pack(">4H", self._format, phasors, analogs, digital_words)
        names = self.name.encode(), self._phasor_name.encode()
        if kind == Kind.CFG3:
            station, phasor = (bytes([len(name)]) + name for name in names)
            only_fragment, no_global_id = bytes(2), bytes(16)
            parts = [only_fragment, start, station, self.id_code.to_bytes(2), no_global_id, counts, phasor]
            parts.append(self._cfg3_details())
        else:
            station, phasor = (name.ljust(_NAME_SIZE) for name in names)
            unit = self.current << 24 | self._phasor_units
            parts = [start, station, self.id_code.to_bytes(2), counts, phasor, unit.to_bytes(4)]
        end = struct.pack(">HHh", self.nominal_hz == 50, changes, self.rate_hz)
        return self._frame(kind, tick, clock, b"".join([*parts, end]))

    def _cfg3_details(self) -> bytes:
        delay_us = round(1e6 * self.delay_s)
        return struct.pack(
            ">HBBff3fcii",
            0,  # modifications of the phasor
            self.current << 3 | (1 if self.phases == 3 else 4),  # positive sequence, or phase A
            0,  # for the user
            self._phasor_units * _PHASOR_UNIT if self.integer else 1,
            0,  # angle offset
            *self.location,
            self.service_class.encode(),
            2 * delay_us,
            delay_us,
        )

    def data(self, measurement: Measurement) -> bytes:
        """A value that the format cannot hold is replaced, and the frame is then marked not to be used."""
        magnitude, angle = measurement.magnitude_rms, math.radians(measurement.angle_deg)
        frequency, rocof, old = measurement.frequency_hz, measurement.rocof_hz_s, self.edition == 2005
        singles: list[float] = []
        integers: list[float] = []
        if not self.integer:
            singles += [magnitude, 0 if old and math.isnan(angle) else angle]
        elif old:
            phasor = cmath.rect(magnitude / (self._phasor_units * _PHASOR_UNIT), angle)
            integers += [phasor.real, phasor.imag]
        else:
            integers += [magnitude / (self._phasor_units * _PHASOR_UNIT), 1e4 * angle]
        if self.integer or old:
            integers += [1000 * (frequency - self.nominal_hz), 100 * rocof]
        else:
            singles += [frequency, rocof]

        # In the 2005 edition no integer means absent.
        held = not any(abs(value) > _LARGEST + 0.5 or (old and math.isnan(value)) for value in integers)
        error = _FILLED if measurement.filled else 0 if measurement.valid and held else _DO_NOT_USE
        stat = error | measurement.clock.stat & (_SYNC_LOST if old else -1)
        words = [_integer(value, 0 if old else _ABSENT) for value in integers]
        body = struct.pack(f">H{len(singles)}f{len(words)}h", stat, *map(_single, singles), *words)
        return self._frame(Kind.DATA, measurement.tick, measurement.clock, body)

    def _frame(self, kind: Kind, tick: int, clock: Clock, body: bytes) -> bytes:
        second, report = divmod(tick, self.rate_hz)
        fraction = clock.code << 24 | report * TIME_BASE // self.rate_hz
        size = _PREFIX.size + len(body) + 2
        # The 2011 edition keeps version 1 on the frames that it took over from 2005.
        version = 2 if kind == Kind.CFG3 else 1
        frame = _PREFIX.pack(_LEAD, kind << 4 | version, size, self.id_code, second, fraction) + body
        return frame + _crc(frame).to_bytes(2)


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)


def _integer(value: float, absent: int) -> int:
    return absent if math.isnan(value) else round(max(-_LARGEST, min(_LARGEST, value)))


def _single(value: float) -> float:
    """`struct` refuses a finite number that single precision cannot hold."""
    return math.copysign(math.inf, value) if abs(value) > 3e38 else value


class Request(NamedTuple):
    id_code: int
    command: int


class CommandReader:
    """Finds command frames in a byte stream, however it is cut.

    It skips whatever is not a plain command with a good CRC, and never trusts a size field, so it
    holds less than one frame between calls and damage costs no later command.
    """

    def __init__(self) -> None:
        self._pending = b""
        self.skipped = 0
        """Bytes that were no part of a command."""

    def feed(self, data: bytes) -> list[Request]:
        pending = self._pending + data
        requests, start = [], 0
        while (found := pending.find(_LEAD, start)) >= 0 and found + _COMMAND_SIZE <= len(pending):
            request = _request(pending[found : found + _COMMAND_SIZE])
            if request:
                requests.append(request)
            start = found + (_COMMAND_SIZE if request else 1)
        self._pending = pending[found:] if found >= 0 else b""
        self.skipped += len(pending) - len(self._pending) - _COMMAND_SIZE * len(requests)
        return requests


def _request(frame: bytes) -> Request | None:
    _, kind, size, id_code, _, _ = _PREFIX.unpack_from(frame)
    # A frame followed by its own CRC leaves a CRC of 0.
    if kind >> 4 != Kind.COMMAND or kind & 15 not in (1, 2) or size != _COMMAND_SIZE or _crc(frame):
        return None
    return Request(id_code, int.from_bytes(frame[_PREFIX.size : -2]))

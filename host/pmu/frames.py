"""IEEE C37.118.2 frames: those that a PMU sends, and the commands that it reads."""

import binascii
import enum
import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from gridfreq.compliance.limits import require_reporting_rate
from gridfreq.model.errors import InputError

TIME_BASE = 1_200_000
"""Parts of a second in a time tag. Every reporting rate divides it, so the tags are evenly spaced."""

_LEAD = 0xAA
_VERSION = 1
"""The 2011 edition keeps version 1 on the frames that it took over from 2005, which are all of these."""
_PREFIX = struct.Struct(">BBHHII")
_COMMAND_SIZE = _PREFIX.size + 4
_NAME_SIZE = 16
_POLAR, _ALL_FLOAT = 0b0001, 0b1110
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


class Command(enum.IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5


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


@dataclass(frozen=True)
class Station:
    """A PMU with one phasor in polar form, and the frames that it sends."""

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

    def __post_init__(self) -> None:
        require_reporting_rate(self.nominal_hz, self.rate_hz)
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

    def header(self, tick: int, clock: Clock) -> bytes:
        text = self.description.encode("ascii", "backslashreplace")[:1000]
        return self._frame(Kind.HEADER, tick, clock, text)

    def configuration(self, kind: Kind, tick: int, clock: Clock) -> bytes:
        """CFG-1 or CFG-2. They say the same, since the station always sends all that it has."""
        phasor_name = ("I" if self.current else "V") + ("1" if self.phases == 3 else "A")
        body = struct.pack(
            ">IH16sHHHHH16sIHHh",
            TIME_BASE,
            1,  # PMUs
            self.name.ljust(_NAME_SIZE).encode(),
            self.id_code,
            _POLAR if self.integer else _POLAR | _ALL_FLOAT,
            1,  # phasors
            0,  # analog values
            0,  # digital words
            phasor_name.ljust(_NAME_SIZE).encode(),
            self.current << 24 | self._phasor_units,
            self.nominal_hz == 50,
            0,  # configuration changes
            self.rate_hz,
        )
        return self._frame(kind, tick, clock, body)

    def data(self, measurement: Measurement) -> bytes:
        """A value beyond the integer format is saturated, and the frame is then marked not to be used."""
        magnitude, angle = measurement.magnitude_rms, math.radians(measurement.angle_deg)
        frequency, rocof, usable = measurement.frequency_hz, measurement.rocof_hz_s, measurement.valid
        if self.integer:
            steps = magnitude / (self._phasor_units * _PHASOR_UNIT)
            scaled = (steps, 1e4 * angle, 1000 * (frequency - self.nominal_hz), 100 * rocof)
            usable = usable and not any(abs(value) > _LARGEST + 0.5 for value in scaled)
            values = struct.pack(">4h", *map(_integer, scaled))
        else:
            values = struct.pack(">4f", *map(_single, (magnitude, angle, frequency, rocof)))
        stat = (0 if usable else 3) << 14 | measurement.clock.stat
        return self._frame(Kind.DATA, measurement.tick, measurement.clock, stat.to_bytes(2) + values)

    def _frame(self, kind: Kind, tick: int, clock: Clock, body: bytes) -> bytes:
        second, report = divmod(tick, self.rate_hz)
        fraction = clock.code << 24 | report * TIME_BASE // self.rate_hz
        size = _PREFIX.size + len(body) + 2
        frame = _PREFIX.pack(_LEAD, kind << 4 | _VERSION, size, self.id_code, second, fraction) + body
        return frame + _crc(frame).to_bytes(2)


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)


def _integer(value: float) -> int:
    return _ABSENT if math.isnan(value) else round(max(-_LARGEST, min(_LARGEST, value)))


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

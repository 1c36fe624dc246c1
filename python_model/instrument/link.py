"""The frames on the instrument's serial line, read by the gateware and the host alike.

A frame is its content and a CRC-16, delimited as in SLIP (RFC 1055). The board sends 32-bit words,
the host sends commands of one fixed length, and every number but the CRC is little-endian.
"""

import binascii
import enum
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.formats import BOUNDED_WORDS, MEASUREMENT_WORDS, SAMPLE_BITS

VERSION = 1
"""Of the host's commands, which every board takes, and of the first frames, which had no bounds."""
FRAME_VERSION = 2
"""Of the frames that a board built now sends."""
DEFAULT_BAUD = 1_000_000

END, ESCAPE = 0xC0, 0xDB
ESCAPED = {ESCAPE: 0xDD, END: 0xDC}
"""What follows `ESCAPE` in place of each of the two special bytes."""
CRC_SEED = 0xFFFF
CRC_BYTES = 2

BUFFER_BYTES = 512
"""The board's buffer in each direction. The host never has more than this unanswered."""
INJECTION_TIMEOUT_S = 2
"""A board that hears no command for this long goes back to its ADC."""
CAPTURE_BLOCK = 8
"""Samples in a `CAPTURE` frame."""
LONGEST_FRAME_WORDS = 1023


class Kind(enum.IntEnum):
    """A frame from the board."""

    IDENTITY = 1
    REPORT = 2
    CAPTURE = 3
    REPLY = 4
    RELAY = 5
    """The words of the relay's settings in force."""


class Command(enum.IntEnum):
    """A frame from the host. It has three signed 24-bit arguments, whether it uses them or not."""

    IDENTIFY = 1
    CONFIGURE = 2
    """Takes the `Settings` word."""
    TRIM = 3
    """Takes the manual correction of the sample rate."""
    LIVE = 4
    """Go back to the ADC, from reset. Does nothing to a board that is live."""
    INJECT = 5
    """As `CONFIGURE`; then leave the ADC, and wait in the reset state for samples."""
    SAMPLE = 6
    BAD_SAMPLE = 7
    """A sample that is marked as faulty."""
    READ_RELAY = 8
    """The board sends a `RELAY` frame."""
    WRITE_RELAY = 9
    """One word of the relay's settings: see `relay_writes`."""
    RESET_RELAY = 10
    """Latched trips end."""


ARGUMENT_BYTES = SAMPLE_BITS // 8
COMMAND_BYTES = 2 + 3 * ARGUMENT_BYTES
"""The version, the command and its arguments."""

REPLY_WORDS = ("count", *BOUNDED_WORDS)
REPORT_WORDS = ("settings", "trim", "status", "correction", "second_age", *REPLY_WORDS)


class Field:
    """Some bits of a word."""

    def __init__(self, shift: int, bits: int) -> None:
        self.shift = shift
        self.largest = (1 << bits) - 1
        self.mask = self.largest << shift
        self.span = slice(shift, shift + bits)

    def of(self, word: int) -> int:
        return word >> self.shift & self.largest


class Settings:
    """The word that the host sets, and that every report repeats."""

    DIVIDER = Field(0, 16)
    """Samples from one report to the next."""
    ENGINE = Field(16, 4)
    CAPTURE = Field(20, 1)
    BITS = 21

    @staticmethod
    def word(divider: int, engine: int = 0, capture: bool = False) -> int:
        return divider | engine << Settings.ENGINE.shift | capture << Settings.CAPTURE.shift


class Status:
    FAULTS = Field(0, 6)
    """Every `AdcFault` since the last report that was sent."""
    LOCK = Field(6, 2)
    REASON = Field(8, 8)
    """The `Reason` bits of the first engine, whichever engine is reported."""
    TRIPS = Field(16, 8)
    BLOCKED = Field(24, 8)
    """The relay's stages that cannot judge. Frames of version 1 do not say."""


class RelayWrite:
    """The first argument of `WRITE_RELAY`. The other two are the low and the high half of the word."""

    PLACE = Field(0, 7)
    TAG = Field(7, 16)
    """The same for all the words of one set, so that those of two sets are never mixed."""
    HALF = Field(0, 16)


def relay_writes(words: Sequence[int]) -> list[tuple[int, int, int]]:
    """The arguments of the commands that set the relay. It changes when the last has come, all in order."""
    tag, half = binascii.crc_hqx(np.array(words, "<i4").tobytes(), CRC_SEED), RelayWrite.HALF
    return [
        (place | tag << RelayWrite.TAG.shift, half.of(word), half.of(word >> half.span.stop))
        for place, word in enumerate(words)
    ]


def header(kind: Kind, words: int) -> int:
    """The first word of a frame that has so many more."""
    return FRAME_VERSION | kind << 8 | words << 16


def capture_words(phases: int) -> int:
    return 1 + CAPTURE_BLOCK * phases


def captured(words: NDArray[np.int32]) -> tuple[int, NDArray[np.int32], NDArray[np.int32]]:
    """A `CAPTURE` frame's first sample count, its samples (n, phases), and their `AdcFault` bits."""
    samples = words[1:].reshape(CAPTURE_BLOCK, -1).copy()
    faults = samples[:, 0] & 0xFF
    samples[:, 0] >>= 8
    return int(words[0]), samples, faults


def wire_bytes(words: int) -> float:
    """The mean length on the line of a frame with so many words after its header."""
    return (4 + 4 * words + CRC_BYTES) * (1 + len(ESCAPED) / 256) + 1


def enclose(content: bytes) -> bytes:
    """A frame as it goes on the line."""
    checked = content + binascii.crc_hqx(content, CRC_SEED).to_bytes(CRC_BYTES, "big")
    for special, stand_in in ESCAPED.items():
        checked = checked.replace(bytes([special]), bytes([ESCAPE, stand_in]))
    return checked + bytes([END])


def encode_command(command: Command, arguments: Sequence[int] = ()) -> bytes:
    """It starts with `END` too, which parts it from any noise before it."""
    fields = b"".join(int(value).to_bytes(ARGUMENT_BYTES, "little", signed=True) for value in arguments)
    return bytes([END]) + enclose((bytes([VERSION, command]) + fields).ljust(COMMAND_BYTES, b"\0"))


@dataclass(frozen=True)
class Frame:
    kind: int
    words: NDArray[np.int32]
    """Those after the header. A measurement that came without bounds ends in two words of 0."""
    version: int = FRAME_VERSION


class FrameParser:
    """Finds the board's frames in bytes cut anywhere. Damage costs only the frames that it touches."""

    _LONGEST = 2 * (4 + 4 * LONGEST_FRAME_WORDS + CRC_BYTES)

    def __init__(self) -> None:
        self.damaged = 0
        """Runs of bytes that were no frame."""
        self.other_version: int | None = None
        """The version of the last sound frame that was of no known version."""
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, partial = (self._partial + data).split(bytes([END]))
        self._partial = partial[: self._LONGEST + 1]
        frames = (self._parse(text) for text in whole if text)
        return [frame for frame in frames if frame is not None]

    def _parse(self, text: bytes) -> Frame | None:
        for special, stand_in in reversed(ESCAPED.items()):
            text = text.replace(bytes([ESCAPE, stand_in]), bytes([special]))
        if len(text) >= 4 + CRC_BYTES and binascii.crc_hqx(text, CRC_SEED) == 0:
            version, kind, words = struct.unpack_from("<BBH", text)
            if not VERSION <= version <= FRAME_VERSION:
                self.other_version = version
                return None
            if len(text) == 4 + 4 * words + CRC_BYTES:
                content = np.frombuffer(text, "<i4", words, 4)
                if version == VERSION and kind in (Kind.REPORT, Kind.REPLY):
                    content = np.pad(content, (0, len(BOUNDED_WORDS) - len(MEASUREMENT_WORDS)))
                return Frame(kind, content, version)
        self.damaged += 1
        return None

"""The configuration of a COMTRADE record (IEEE C37.111: 1991, 1999 and 2013), read leniently."""

import math
import re
from dataclasses import dataclass

from gridfreq.formats.recording import HIGHEST_RATE_HZ, MOST_CHANNELS, Channel
from gridfreq.formats.text import number, split_lines
from gridfreq.model.errors import InputError

DATA_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MOST_RATES = 100_000


@dataclass(frozen=True)
class Analog:
    """A channel's value is `gain * stored + offset`."""

    channel: Channel
    gain: float
    offset: float
    largest: float
    """The stated bound of what is stored, or NaN."""


@dataclass(frozen=True)
class Config:
    revision: str
    analogs: list[Analog]
    status_count: int
    nominal_hz: float
    rates: list[tuple[float, int]]
    """Each rate in hertz, or 0 for timestamps only, and the number of its last sample."""
    data_type: str
    stamp_s: float
    """The unit of the timestamps."""
    generated: bool = False
    """Whether `gridfreq signal` wrote it, so that its rate is known to be true."""


def _with_commas(lines: list[str]) -> list[str]:
    """A spreadsheet may have saved the fields with semicolons or tabs, and the numbers with commas."""
    counts = (re.match(r"\s*\d+A? *([,;\t]) *\d+[AD]", line, re.IGNORECASE) for line in lines[:4])
    mark = next((found[1] for found in counts if found), ",")
    return lines if mark == "," else [line.replace(",", ".").replace(mark, ",") for line in lines]


class _Lines:
    def __init__(self, text: str) -> None:
        numbered = list(enumerate(_with_commas(split_lines(text)), 1))
        self._lines = [(n, line) for n, line in numbered if line.strip(" \t,")][::-1]
        self._number, self._text = 0, ""

    def __len__(self) -> int:
        return len(self._lines)

    def peek(self, ahead: int = 0) -> list[str]:
        """The fields of a coming line, less any empty ones at its end."""
        line = self._lines[-1 - ahead][1] if ahead < len(self._lines) else ""
        return [field.strip().strip('"') for field in line.rstrip(" \t,").split(",")]

    def skipped_blank(self) -> bool:
        return bool(self._lines) and self._lines[-1][0] > self._number + 1

    def take(self, what: str) -> list[str]:
        if not self._lines:
            raise InputError(f"the configuration ends before {what}")
        fields = self.peek()
        self._number, self._text = self._lines.pop()
        return fields

    def wrong(self, what: str) -> InputError:
        return InputError(
            f"line {self._number} of the configuration should be {what}, not {self._text[:60]!r}"
        )

    def count(self, field: str, what: str, limit: float) -> int:
        value = number(field)
        if not (value >= 0 and value.is_integer()):
            raise self.wrong(what)
        if value > limit:
            raise InputError(f"the configuration claims {value:.0f} as {what}; the limit is {limit:.0f}")
        return int(value)


def _channel_counts(lines: _Lines) -> tuple[int, int]:
    what = "the number of channels"
    counts = {field[-1:].upper(): field[:-1] for field in lines.take(what)[1:]}
    if "A" not in counts and "D" not in counts:
        raise lines.wrong(f"{what}, such as 12,4A,8D")
    analog, status = (lines.count(counts.get(kind, "0"), what, MOST_CHANNELS) for kind in "AD")
    if analog + status > len(lines):
        raise InputError(
            f"the configuration claims {analog + status} channels, but only {len(lines)} lines follow"
        )
    if not analog:
        raise InputError("has status channels only, and no waveform")
    return analog, status


def _analog(lines: _Lines, position: int) -> Analog:
    what = f"analog channel {position}"
    fields = lines.take(what)
    # Commas in a name push the other fields along; P or S shows where the line ends.
    extra = max(0, len(fields) - 13) if fields[-1].upper() in ("P", "S") else 0
    if extra and math.isfinite(number(fields[5])):
        raise lines.wrong(f"{what}, with decimal points")
    fields[1 : 2 + extra] = [",".join(fields[1 : 2 + extra])]
    if len(fields) < 7:
        raise lines.wrong(what)
    gain, offset, skew_us, low, high = (number(field) for field in [*fields, "", "", ""][5:10])
    offset, skew_us = offset if fields[6] else 0, 0 if math.isnan(skew_us) else skew_us
    if not (abs(gain) < 1e100 and abs(offset) < 1e100):
        raise lines.wrong(f"{what}, with a multiplier and an offset")
    # A skew of many cycles is some other number in the wrong field.
    skew_s = skew_us * 1e-6 if abs(skew_us) <= 20_000 else 0
    channel = Channel(position, fields[1], fields[4], fields[2], skew_s)
    return Analog(channel, gain, offset, max(abs(low), abs(high)))


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    what = "the number of sample rates"
    count = lines.count(lines.take(what)[0], what, MOST_RATES)
    if count == 0 and math.isfinite(number(lines.peek()[0])) and ":" not in lines.peek()[-1]:
        count = 1
    rates = []
    for _ in range(count):
        fields = [*lines.take("its sample rates"), ""]
        rate_hz = number(fields[0] or "0")
        if not 0 <= rate_hz <= HIGHEST_RATE_HZ or 0 < rate_hz < 1e-6:
            raise lines.wrong(f"a sample rate of up to {HIGHEST_RATE_HZ:g} Hz and a count of samples")
        rates.append((rate_hz, lines.count(fields[1] or "0", "the number of samples", 1e10)))
    return rates or [(0, 0)]


def parse_config(text: str) -> Config:
    lines = _Lines(text)
    generated = lines.peek()[:2] == ["gridfreq", "signal"]
    # The first line may be all commas, and then it is gone.
    nameless = re.fullmatch(r"\d+,\d+A,\d+D", ",".join(lines.peek()), re.IGNORECASE)
    year = [] if nameless else lines.take("its first line")[1:][-1:]
    revision = year[0] if year and re.fullmatch(r"(19|20)\d\d", year[0]) else "1991"
    analog_count, status_count = _channel_counts(lines)
    analogs = [_analog(lines, position + 1) for position in range(analog_count)]
    for _ in range(status_count):
        lines.take("its status channels")
    # The line frequency may be blank. Then the count of rates comes next, and after it a line of two fields.
    rest = [""] if lines.skipped_blank() and len(lines.peek(1)) > 1 else lines.take("the line frequency")
    if len(rest) > 2:
        raise lines.wrong("the line frequency")
    nominal_hz = number(rest[0].upper().removesuffix("HZ"))
    rates = _rates(lines)
    # The start and trigger times are spelled in many ways. Only their precision matters here.
    nanoseconds = False
    for _ in range(3):
        fields = lines.take("the data type")
        if fields[0].upper() in DATA_TYPES:
            break
        nanoseconds |= bool(re.search(r":\d+\.\d{7,9}$", ",".join(fields)))
    else:
        raise lines.wrong(f"the data type: {', '.join(DATA_TYPES)}")
    multiplier = number(lines.peek()[0])
    stamp_s = (multiplier if 1e-12 < multiplier < 1e12 else 1) * (1e-9 if nanoseconds else 1e-6)
    return Config(revision, analogs, status_count, nominal_hz, rates, fields[0].upper(), stamp_s, generated)

"""The heading of an SEL event report: lines of names over lines of values, then the columns' labels."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from gridfreq.formats import text
from gridfreq.formats.parts import plain
from gridfreq.formats.recording import MOST_CHANNELS, Channel
from gridfreq.model.errors import InputError

_HEADING_LINES = 16
_MOST_WRAPS = 200
_CHECKSUM = re.compile(r',"([0-9A-Fa-f]{4})"[\s\x03]*$')
_TRIGGER = re.compile(r"""([,;\t])[ "']*TRIG[ "']*(?:[,;\t]|$)""", re.IGNORECASE)
_SUMMARY = re.compile(r"""SAM/CYC_A[ "']*([,;\t])""", re.IGNORECASE)
_LABEL = re.compile(r"(.*?) ?(?:[(\[] ?([^()]*?) ?[)\]]|(?<=\w)(k[VA]))")
_WAVE = re.compile(r"\d?[IV](?!DC|BAT)", re.IGNORECASE)


def checksum_fits(line: str) -> bool | None:
    """None if the line ends in none, or its bytes cannot be told from its letters."""
    stated = _CHECKSUM.search(line[-32:])
    if not (stated and line.isascii()):
        return None
    return sum(line[: line.rindex(",") + 1].lstrip("\x02").encode()) % 0x10000 == int(stated[1], 16)


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in text.cells(line.strip(" \x02\x03"), delimiter)]


def _channel(number: int, label: str) -> Channel:
    """From `VA(kV)`, `VAkV` or `VA`."""
    label = " ".join(plain(label).split())
    parts = _LABEL.fullmatch(label)
    return Channel(number, parts[1], parts[2] or parts[3] or "") if parts else Channel(number, label)


@dataclass(frozen=True)
class Heading:
    fields: dict[str, str]
    columns: list[Channel]
    """The analog ones."""
    delimiter: str
    damaged: bool
    """Whether the summary fails its checksum."""

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.delimiter)

    def decimal_comma(self, cell: str) -> bool:
        return self.delimiter != "," and "," in cell

    def number(self, name: str) -> float:
        cell = self.fields.get(name, "")
        value = text.number(cell, self.decimal_comma(cell))
        return value if math.isfinite(value) else math.nan

    def is_wave(self, column: int) -> bool:
        return bool(_WAVE.match(self.columns[column].name))

    @property
    def frequency(self) -> int | None:
        """The column of the frequency that the relay tracks."""
        names = [column.name.upper() for column in self.columns]
        return next(
            (names.index(name) for name in ("FREQ", "FREQUENCY", "FREQX", "FREQP") if name in names), None
        )

    @property
    def relay(self) -> str:
        model = re.search(r"SEL-\w{1,12}", self.fields.get("FID", ""), re.ASCII)
        return f" from an {model[0]}" if model else ""


def _unwrapped(line: str, lines: Iterator[str]) -> str:
    """The names of the relay's bits are one quoted cell, which may run over several lines."""
    if line.count('"') % 2:
        for more in islice(lines, _MOST_WRAPS):
            if more.count('"') % 2:
                return line + more
    return line


def _heading(above: list[str], labels: str, delimiter: str) -> Heading:
    fields: dict[str, str] = {}
    for names, values in pairwise(_cells(line, delimiter) for line in above):
        fields |= zip(map(str.upper, names), values, strict=False)
    damaged = any(
        _SUMMARY.search(names) and checksum_fits(values) is False for names, values in pairwise(above)
    )
    cells, summed = _cells(labels, delimiter), bool(_CHECKSUM.search(labels[-32:]))
    upper = [cell.upper() for cell in cells]
    # Without TRIG, the analog columns end at the names of the bits, or else at the checksum.
    ends = (k for k, cell in enumerate(cells) if not cell or cell.count(" ") > 1)
    width = upper.index("TRIG") if "TRIG" in upper else next(ends, len(cells) - summed)
    if width > MOST_CHANNELS:
        raise InputError(f"has {width} channels; the limit is {MOST_CHANNELS}")
    if width < 1:
        raise InputError("its line of labels names no analog channel")
    columns = [_channel(k + 1, label) for k, label in enumerate(cells[:width])]
    return Heading(fields, columns, delimiter, damaged)


def find_heading(lines: Iterator[str]) -> Heading | None:
    """Takes lines up to the next report's first sample."""
    above: deque[str] = deque(maxlen=_HEADING_LINES)
    for line in lines:
        if not line.strip(" \t,;\x02\x03"):
            continue
        summary = _SUMMARY.search(above[-2]) if len(above) > 1 else None
        labels = line.lstrip(" \"'")[:1].upper() in ("I", "V")
        # The settings may name TRIG too, but not after a summary or as a quoted cell.
        trigger = _TRIGGER.search(line) if '"TRIG"' in line or any(map(_SUMMARY.search, above)) else None
        if found := trigger or (summary if labels else None):
            return _heading(list(above), _unwrapped(line, lines), found[1])
        above.append(line)
    return None

"""Works out, from its first lines, how a text table is laid out and what its columns are."""

import functools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gridfreq.formats.recording import MOST_CHANNELS, Channel
from gridfreq.formats.stated_rate import Statement, find_statements, most_precise
from gridfreq.formats.text import cells, number
from gridfreq.model.errors import InputError

TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}

_COMMENTS = ("#", "%", "//", "!", "*")
_DELIMITERS = (";", "\t", "|", ",", None)
_SAMPLED_LINES = 40
_ERROR_CELL = re.compile(r"\s*#(N/A|DIV/0!|[A-Z]{3,5}[!?])")
_ABSENT = re.compile(r"|-+|[+-]?(nan|inf|infinity|∞)|n/?a|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_UNREADABLE = "is not a recording that gridfreq can read"
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ]+|[\d./-]{6,10}[T ]+"
    r"|(?:\d\d?[ .-]+[^\W\d]{3,9}|[^\W\d]{3,9}\.? \d\d?)[ .,-]+\d{2,4},? +)?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:([AP])M|Z|UTC|[+-]\d\d:?\d\d)?"
)
_UNIT_IN_NAME = re.compile(
    r"(.*?)\s*(?:[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]|(?:[_/ ]|\bin )\s*([munµμ]?s|[km]?V|Hz))"
)
_UNIT = re.compile(
    r"[(\[]?([kmunµμ]?(s|sec|seconds?|v|volts?|a|amps?|amperes?|w|hz)|(milli|micro|nano)seconds?|pu|sequence)[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    decimal_comma: bool
    first_line: int
    """The index of the first line of samples."""
    columns: list[Channel]
    """The columns that hold numbers."""
    clock_column: int | None
    """The index of a column of times of day."""
    stated_rate_hz: float | None
    statements: Sequence[Statement] = ()
    """All that the notes say of the rate."""


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS) and not _ERROR_CELL.match(line)


def is_absent(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return bool(_ABSENT.fullmatch(cell.strip()))


def clock_seconds(cell: str) -> tuple[int, float]:
    """The day (0 unless the date starts with its year) and the seconds into it, or NaN."""
    found = _CLOCK.fullmatch(cell.strip())
    if not found:
        return 0, math.nan
    try:
        day = date(*map(int, found.group(1, 2, 3))).toordinal() if found[1] else 0
    except ValueError:
        return 0, math.nan
    hour = int(found[4]) % 12 + 12 * (found[7] == "P") if found[7] else int(found[4])
    return day, 3600 * hour + 60 * int(found[5]) + float(found[6].replace(",", "."))


def time_unit(unit: str) -> float | None:
    """Seconds in a unit, however it is spelled."""
    unit = unit.strip("()[] ").lower()
    for long, short in (
        ("milli", "m"),
        ("micro", "u"),
        ("nano", "n"),
        ("µ", "u"),
        ("μ", "u"),
        ("\ufffd", "u"),
    ):
        unit = unit.replace(long, short)
    return TIME_UNITS.get(re.sub(r"sec(ond)?s?$", "s", unit))


def _is_value(cell: str, decimal_comma: bool) -> bool:
    return math.isfinite(number(cell, decimal_comma)) or not math.isnan(clock_seconds(cell)[1])


def _dialect(lines: list[str]) -> tuple[str | None, bool, list[int]]:
    """The delimiter and decimal mark under which these lines hold most numbers, and the columns that do."""
    options = []
    for delimiter in _DELIMITERS:
        rows = [cells(line, delimiter) for line in lines]
        if delimiter and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            continue
        if max(map(len, rows)) > MOST_CHANNELS:
            raise InputError(f"has more than the limit of {MOST_CHANNELS} columns")
        # A comma that three digits always follow, beside decimal points, groups thousands.
        marks = [cell.strip() for row in rows for cell in row if "," in cell and _is_value(cell, True)]
        pointed = any(
            re.fullmatch(r"[+-]?\d*\.(\d{1,2}|\d{4,})", cell.strip()) for row in rows for cell in row
        )
        comma = bool(marks) and not (pointed and all(re.search(r",\d{3}$", cell) for cell in marks))
        counts = Counter(k for row in rows for k, cell in enumerate(row) if _is_value(cell, comma))
        columns = sorted(k for k, count in counts.items() if count > 0.3 * len(rows))
        filled = sum(bool(cell.strip()) for row in rows for cell in row)
        options.append((round(counts.total() / max(filled, 1), 1), delimiter, comma, columns))
    # Splitting 1,5;2,5 at its commas also gives some numbers, but leaves 5;2 over.
    _, delimiter, comma, columns = max(options, key=lambda option: option[0])
    return delimiter, comma, columns


def _one_column_with_commas(lines: list[str], above: list[str]) -> bool:
    """Whether lines such as -0,25 are one number each, rather than two."""
    if not all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in lines):
        return False
    firsts = [int(line.partition(",")[0][:18]) for line in lines]
    tell_tale = any(re.match(r"\s*-0,|.*,0\d", line) for line in lines)
    return tell_tale or (firsts != sorted(firsts) and bool(above) and "," not in above[-1])


def _name_and_unit(name: str, unit: str) -> tuple[str, str]:
    found = _UNIT_IN_NAME.fullmatch(name)
    # V(a) is how a simulator names the voltage of node a.
    node = re.fullmatch(r"v\([asw]\)", name, re.IGNORECASE)
    if found and not node and _UNIT.fullmatch(found[2] or found[3]):
        return found[1] if found[2] and found[1] else name, unit or found[2] or found[3]
    return name, unit.strip("()[]")


def _heading_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    """A name with the delimiter in it, unquoted, must not push the others along."""
    if delimiter is None:
        row = cells(re.sub(r"\s+(?=[(\[])", "", line), None)
        spaced = re.split(r"\s\s+|\t", line.strip())
        return spaced if len(row) > len(spaced) == width else row
    row = []
    parts = cells(line, delimiter)
    for cell in parts:
        if row and len(parts) > width and re.search(r"[(\[][^)\]]*$", row[-1]) and re.search(r"[)\]]", cell):
            row[-1] += delimiter + cell
        else:
            row.append(cell)
    return [cell.strip() for cell in row]


def _headings(above: list[str], delimiter: str | None, columns: list[int]) -> list[Channel]:
    """Names and units from the nearest lines above the samples that have a word over each column."""
    names: list[str] = []
    units: list[str] = []
    for line in above[::-1][:30]:
        line = line.lstrip("".join(_COMMENTS) + " ") if is_comment(line) else line
        row = _heading_cells(line, delimiter, columns[-1] + 1)
        words = [row[k] if k < len(row) else "" for k in columns]
        given = [word for word in words if word]
        if (
            len(given) < max(1, len(words) / 2)
            or sum(_is_value(word, False) for word in given) > len(given) / 2
            or (columns[0] > 0 and row[0].endswith(":"))
            or (len(row) > 1 and row[1][:1].isdigit() and find_statements(["=".join(row[:2])], None, False))
        ):
            continue
        all_units = sum(bool(_UNIT.fullmatch(word)) for word in given) > len(given) / 2
        if all_units and not units:
            units = words
        elif not units or len(given) >= len(words) - 1:
            names = words
            break
    if units and not names and any(len(word) == 1 for word in units) and not time_unit(units[0]):
        names, units = units, []
    blank = [""] * len(columns)
    pairs = zip(columns, names or blank, units or blank, strict=True)
    return [Channel(k + 1, *_name_and_unit(name, unit)) for k, name, unit in pairs]


def _after_notes(
    lines: list[str], sampled: list[str], delimiter: str | None, comma: bool, columns: list[int]
) -> int:
    """The line after notes such as "Points:,1000", which pass for samples that begin with an empty cell."""

    def is_labelled(line: str) -> bool:
        first = [*cells(line, delimiter), ""][0]
        return not is_absent(first) and not _is_value(first, False) and not _is_value(first, True)

    floor = 0
    if columns[0] > 0 and not any(map(is_labelled, sampled)):
        for k, line in enumerate(lines[:200]):
            row = cells(line, delimiter)
            filled = any(_is_value(row[n], comma) for n in columns if n < len(row))
            if filled and not is_labelled(line):
                break
            # Notes may also stand beside the samples, but then their own values have a column.
            if row and row[0].strip() and (columns[0] == 1 or not filled):
                floor = k + 1
    return floor


def _first_line(
    lines: list[str], delimiter: str | None, comma: bool, columns: list[int], floor: int
) -> int | None:
    """Where the samples begin."""
    body = [k for k, line in enumerate(lines) if k >= floor and line.strip(" \t,;") and not is_comment(line)]

    @functools.cache
    def marks(n: int) -> str:
        """For each column of a line: `v` for a value, `-` for none and `w` for words."""
        row = cells(lines[body[n]], delimiter)
        own = [row[k].strip() if k < len(row) else "?" for k in columns]
        return "".join("v" if _is_value(x, comma) else "-" if is_absent(x) else "w" for x in own)

    def is_samples(n: int) -> bool:
        return marks(n)[0] == "v" and "w" not in marks(n)

    # A note such as "1,1000" can pass for samples, but not several in a row.
    runs = (n for n in range(len(body)) if all(map(is_samples, range(n, min(n + 4, len(body))))))
    start = next(runs, None)
    if start is None:
        return None
    # A bad cell in the first few lines makes no title of them.
    while start > 0 and body[start] - body[start - 1] <= 2:
        line, earlier = marks(start - 1), marks(start - 2) if start > 1 else ""
        spoilt = line.count("w") == 1 and (
            line.count("v") > 1 or line[0] == "v" or earlier == "v" * len(line)
        )
        if "w" in line and not (spoilt and earlier and (line != "w" or earlier == "v")):
            break
        start -= 1
    return body[start]


def find_layout(lines: list[str]) -> Layout:
    """`lines` are the first of the file, enough to reach well into the samples."""
    body = [k for k, line in enumerate(lines) if re.search(r"\d", line) and not is_comment(line)]
    if not body:
        raise InputError(f"{_UNREADABLE}: it holds no numbers")
    # Titles come first and totals last, so the later lines are the best guide.
    later = body[len(body) // 2 :]
    sampled = [lines[k] for k in later[:: max(1, len(later) // _SAMPLED_LINES)]]
    delimiter, comma, columns = _dialect(sampled)
    words = [line for line in lines[: later[0]] if re.search(r"[^\W\deE]", line)]
    if delimiter == "," and not comma and _one_column_with_commas(sampled, words):
        delimiter, comma, columns = None, True, [0]
    if not columns:
        raise InputError(f"{_UNREADABLE}: it has no column of numbers")
    prose = sum(len(re.findall(r"[^\W\d]{2,}", line)) for line in sampled) > len(columns) * len(sampled)
    floor = _after_notes(lines, sampled, delimiter, comma, columns)
    first = None if prose and delimiter is None else _first_line(lines, delimiter, comma, columns, floor)
    if first is None:
        raise InputError(f"{_UNREADABLE}: its lines do not form columns of numbers")
    row = cells(sampled[0], delimiter)
    clock = next((k for k in columns if k < len(row) and not math.isnan(clock_seconds(row[k])[1])), None)
    above = [line for line in lines[:first] if line.strip()]
    channels = [c for c in _headings(above, delimiter, columns) if c.number - 1 != clock]
    statements = find_statements(lines[: first + 20], delimiter, comma)
    stated_hz = most_precise(statements, []).rate_hz if statements else None
    return Layout(delimiter, comma, first, channels, clock, stated_hz, statements)

"""Text files of numbers: their encoding, their lines, and numbers as people write them."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

LONGEST_LINE = 1 << 20
HEAD_BYTES = 1 << 18
SI_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNIT = re.compile(r"(?<=\d) ?([kmuμn]?)[sVA]$")
_ACCOUNTING = re.compile(r"\((\d[\d,. ]*)\)|(\d[\d,. ]*)-")
"""Negative numbers as a spreadsheet may show them."""
_PADDING = "\0\x1a\ufeff"
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_CLOSE_QUOTE = re.compile(r'(?:[^"]|"")*+" *(?:[,;\t| ]|$)')
_MOST_LINES_A_CELL = 20
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([ ,.'\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return False
    return True


def guess_encoding(data: bytes) -> str:
    """A wrong guess between code pages garbles names, but never a number."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in letters[: len(letters) // 2]:
            return encoding
    if _decodes(data, "utf-8"):
        return "utf-8"
    words = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(word) > 1 for word in words) <= len(words) / 2 or max(map(len, words)) < 3:
        return "cp1252"
    if _decodes(data, "gb2312"):
        # Nearly every pair of Cyrillic letters is a Chinese character too, but common ones often start lower.
        letters = b"".join(words)
        if sum(byte < 0xC0 for byte in letters) > 0.1 * len(letters):
            return "gb18030"
    elif _decodes(data, "gb18030") and sum(byte < 0xC0 for word in words for byte in word) > len(words):
        return "gb18030"
    return "cp1251"


def check_encoding(encoding: str | None) -> None:
    if encoding is None:
        return
    try:
        plain = b"1,2\\u.\n\xff".decode(encoding, "replace").startswith("1,2\\u.\n")
        known = plain or codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    except (LookupError, TypeError, ValueError):
        known = False
    if not known:
        raise InputError(f"{encoding!r} is no encoding that can be read; try shift-jis, euc-kr, cp866 or gbk")


def encoding_of(data: bytes, given: str | None) -> str:
    """The one given, unless a byte-order mark or the zeros of UTF-16 leave no doubt."""
    guess = guess_encoding(data)
    if given is None or guess.startswith(("utf-16", "utf-32", "utf-8-sig")):
        return guess
    if codecs.lookup(given).name.startswith(("utf-16", "utf-32")):
        raise InputError(f"is not in {given}; leave out --encoding, or give another")
    return given


def decode(data: bytes, encoding: str | None = None) -> str:
    return data.decode(encoding_of(data, encoding), "replace")


def split_lines(text: str) -> list[str]:
    """Lines ended in any system's way, without the padding that old programs add."""
    for character in _PADDING:
        text = text.replace(character, "")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def is_binary(data: bytes) -> bool:
    text = decode(data[:4096]).rstrip(_PADDING)
    return len(re.findall("[\0-\x08\x0e-\x19\x1c-\x1f]", text)) > 0.02 * len(text)


def line_blocks(
    path: Path,
    offset: int = 0,
    advance: Callable[[float], object] = lambda done: None,
    encoding: str | None = None,
) -> Iterator[list[str]]:
    """All lines from a byte on, some thousands at a time. `advance` is told the bytes read."""
    with path.open("rb") as file:
        file.seek(offset)
        encoding = encoding_of(file.read(HEAD_BYTES), encoding)
        file.seek(offset)
        with io.TextIOWrapper(file, encoding, "replace") as text:
            rest = ""
            while more := text.read(LONGEST_LINE):
                *lines, rest = split_lines(rest + more)
                if len(rest) > LONGEST_LINE:
                    raise InputError(f"has a line longer than the limit of {LONGEST_LINE} characters")
                advance(file.tell())
                yield lines
            yield [rest]


def records(lines: list[str]) -> list[str]:
    """With the lines joined that a line break within a quoted cell has parted."""
    if '"' not in "".join(lines):
        return lines
    joined, k = [], 0
    while k < len(lines):
        line, k = lines[k], k + 1
        while line.count('"') % 2 and _OPEN_QUOTE.search(line[-2000:]):
            ahead = range(k, min(k + _MOST_LINES_A_CELL, len(lines)))
            last = next((n for n in ahead if '"' in lines[n].replace('""', "")), None)
            if last is None or not _CLOSE_QUOTE.match(lines[last]):
                break
            line, k = " ".join([line, *lines[k : last + 1]]), last + 1
        joined.append(line)
    return joined


def cells(line: str, delimiter: str | None) -> list[str]:
    """`None` stands for runs of blanks."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return []


def number(cell: str, decimal_comma: bool = False) -> float:
    """NaN if the cell is no number. One with its unit, such as 5 mV, is given in the base unit."""
    if not decimal_comma:
        try:
            return float(cell)
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("\u2212", "-")
    size = 1.0
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if unit := _UNIT.search(text):
        text, size = text[: unit.start()], SI_PREFIXES.get(unit[1], 1)
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != ("," if decimal_comma else "."):
        text = text.replace(grouped[1], "")
    try:
        return size * float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        return math.nan


def parse_rows(
    lines: list[str], delimiter: str | None, columns: Sequence[int], decimal_comma: bool = False
) -> Floats:
    """A row for each line, none of which may be blank, with NaN for whatever is absent or no number."""
    try:
        text = "\n".join(lines)
        if decimal_comma and (delimiter == "," or "." in text):
            raise ValueError("only the slow way tells such commas and points apart")
        with warnings.catch_warnings(action="ignore"):
            pointed = text.replace(",", ".").split("\n") if decimal_comma else lines
            rows = np.loadtxt(pointed, delimiter=delimiter, usecols=columns, ndmin=2, comments=None)
        if len(rows) == len(lines) and '"' not in text:
            return rows
    except ValueError:
        pass
    table = (cells(line, delimiter) for line in lines)
    values = [[number(row[k], decimal_comma) if k < len(row) else math.nan for k in columns] for row in table]
    return np.array(values).reshape(len(lines), len(columns))

"""The sample rate as an instrument's notes state it, and how far its digits can be trusted."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise, product

from gridfreq.formats.recording import LOWEST_RATE_HZ
from gridfreq.formats.text import cells

_RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|scan[ _]?rate|samples[ _]per[ _]second|abtastrate|\bfs\b"
_INTERVAL = (
    r"sampl(?:e|ing)[ _]?(?:interval|period)|sampling[ _]?time|time[ _]?(?:interval|step|increment)"
    r"|delta[ _]?[xt]\b|\bdt\b|\b(?:[xt]|wf)[ _]?inc(?:r|rement)?\b"
    r"|h(?:oriz(?:ontal)?)?[ _]?(?:interval|resolution)"
)
_STATEMENT = re.compile(
    rf"(?:(?P<rate>{_RATE})|{_INTERVAL})\W{{0,4}}?(?:[(\[](?P<before>[^\W\d]+(?:/s)?)[)\]])?"
    r"(?P<gap>[\s\"':=,;|]+)(?:(?:ch\d|c\d|analog) ?: ?)?[(+]?"
    r"(?P<number>\d{1,3}(?:[ ',]\d{3})+(?:\.\d+)?(?![\de])"
    r"|(?:\d{1,20}(?:[.,]\d{0,30})?|\.\d{1,30})(?:e[+-]?\d{1,3})?)"
    r"(?![\d:/-])(?:[ ,;\t\"]{0,3}(?P<after>[^\W\d]+(?:/s)?)(?![\w=:]))?",
    re.IGNORECASE,
)
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|sps|(?:sa?|samples?|pts)(?:/s)?)?")
_INTERVAL_UNIT = re.compile(r"(m|u|µ|μ|\ufffd|n|p|milli|micro|nano|)(?:s|secs?|seconds?)")
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}
_FRACTIONS = {"": 0, "m": -3, "milli": -3, "n": -9, "nano": -9, "p": -12}
_HARMLESS = 2e-5
"""A millihertz in 50 Hz."""


@dataclass(frozen=True)
class Statement:
    rate_hz: float
    doubt: float
    """The share by which rounding may have put it off."""
    words: str
    """How a message names it."""


def _statement(digits: str, unit: str, is_rate: bool) -> Statement | None:
    value = Decimal(digits)
    if is_rate:
        found = _RATE_UNIT.fullmatch(unit.lower())
        size = float(value.scaleb(_POWERS[found[1]] if found else 0))
    else:
        found = _INTERVAL_UNIT.fullmatch(unit.lower())
        size = float(value.scaleb(_FRACTIONS.get(found[1], -6) if found else 0))
    if not 1e-30 < size < 1e30:
        return None
    doubt = 0.5 / int("".join(map(str, value.as_tuple().digits)))
    if is_rate:
        return Statement(size, doubt, f"the stated rate of {size:.9g} Hz")
    return Statement(1 / size, doubt, f"the stated interval of {size:.9g} s")


def _digits(found: re.Match[str], decimal_comma: bool) -> str:
    """The number with a point, where a comma may end its cell, group thousands or mark the decimals."""
    text = re.sub("[ ']", "", found["number"])
    if "," in found["gap"] and not found["gap"].endswith('"'):
        return text.partition(",")[0]
    grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text)
    if grouped and (text.count(",") > 1 or "." in text or (found["rate"] and not decimal_comma)):
        return text.replace(",", "")
    return text.replace(",", ".") if text.count(",") + text.count(".") < 2 else text.replace(",", "")


def _with_values_beside(lines: Sequence[str], delimiter: str | None) -> Iterator[str]:
    """The lines, and then any title that has its value in the line below."""
    yield from lines
    for upper, lower in pairwise(lines):
        if re.search(f"increment|{_RATE}|{_INTERVAL}", upper, re.IGNORECASE) and not _STATEMENT.search(upper):
            for title, value in zip(cells(upper, delimiter), cells(lower, delimiter), strict=False):
                yield f"{'dt' if title.strip().lower() == 'increment' else title} = {value}"


def find_statements(lines: Sequence[str], delimiter: str | None, decimal_comma: bool) -> list[Statement]:
    """The first rate and the first interval among some lines of notes."""
    first: dict[bool, Statement] = {}
    for line in _with_values_beside(
        [unicodedata.normalize("NFKC", line[:2000]) for line in lines], delimiter
    ):
        for found in _STATEMENT.finditer(line):
            is_rate, unit = bool(found["rate"]), found["before"] or found["after"] or ""
            if statement := _statement(_digits(found, decimal_comma), unit, is_rate):
                first.setdefault(is_rate, statement)
    return list(first.values())


def most_precise(statements: Sequence[Statement], warnings: list[str]) -> Statement:
    """Adds a warning for each of the others that is further from it than rounding explains."""
    best = min(statements, key=lambda statement: (statement.rate_hz < LOWEST_RATE_HZ, statement.doubt))
    for other in statements:
        # Some instruments cut digits off, which doubles the error.
        if abs(other.rate_hz / best.rate_hz - 1) > 2 * (other.doubt + best.doubt) + 1e-6:
            warnings.append(
                f"{other.words} disagrees with {best.words}, which is used; --sample-rate overrides both"
            )
    return best


def _usual_rates(low_hz: float, high_hz: float) -> set[int]:
    """The rates in a range that clocks are commonly divided to."""
    rates = {2**a * 3**b * 5**c for a, b, c in product(range(17), range(3), range(9))}
    return {rate for rate in rates | {11025 << k for k in range(5)} if low_hz <= rate <= high_hz}


def settled(statements: Sequence[Statement], warnings: list[str]) -> Statement:
    """The rate to use when notes are all there is. Its `doubt` is 0 if it is believed to be exact."""
    best = most_precise(statements, warnings)
    confirmed = len(statements) > 1 and all(abs(s.rate_hz / best.rate_hz - 1) < _HARMLESS for s in statements)
    neat = abs(float(f"{best.rate_hz:.6g}") / best.rate_hz - 1) < 1e-12
    # A number of one digit is a setting, and so is an interval that is exactly that of a round rate.
    if confirmed or neat or best.doubt > 0.05:
        return replace(best, doubt=0)
    usual = _usual_rates(best.rate_hz / (1 + best.doubt), best.rate_hz / (1 - best.doubt))
    # So is a round interval, such as 150 us, that no usual rate could have been rounded to.
    if not usual and abs(float(f"{1 / best.rate_hz:.2g}") * best.rate_hz - 1) < 1e-12:
        return replace(best, doubt=0)
    taken = replace(best, rate_hz=usual.pop()) if len(usual) == 1 else best
    if best.doubt > _HARMLESS:
        warnings.append(
            f"{best.words} may be rounded, which could put the frequency off by {100 * best.doubt:.2g} %; "
            f"{taken.rate_hz:.7g} Hz is used, and --sample-rate gives another"
        )
    return taken

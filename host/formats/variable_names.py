"""What the names of variables tell: which is a rate, an interval or the time, and what to call a channel."""

import re
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

import numpy as np

from gridfreq.formats.parts import plain
from gridfreq.formats.recording import Channel
from gridfreq.formats.stated_rate import Statement
from gridfreq.formats.stored import Contents, Name, Stored

_SAMPLING = r"(?:sampl(?:e|es|ing)|samp|smp|acq|adc|scan)"
_RATE = re.compile(
    rf"(?:fs|sr|sps|srate|sfreq|rate|framerate|f{_SAMPLING}|{_SAMPLING}(?:rate|freq|frequency|persec|persecond)"
    r"|abtastrate|abtastfrequenz|fa|fe)(?:in)?(?P<unit>hz|khz|mhz)?\d*"
)
_INTERVAL = re.compile(
    rf"(?:dt|ts|deltat|tstep|timestep|t?interval|timeinterval|(?:x|t|wf)?inc(?:r|rement)?|t{_SAMPLING}"
    rf"|{_SAMPLING}(?:interval|period|time))(?:in)?(?P<unit>s|sec|ms|us|ns)?\d*"
)
_TIME = re.compile(
    r"(?:^|_)(?:t|tt|ts|tout|tvec|tiempo|tempo|temps|zeit|secs?|seconds|millis|micros)\d*(?:_|$)|time(?!r)|stamp"
)
_MAY_BE_TIME = re.compile(r"(?:.*[._])?(?:x[a-z]*|t[a-z]{0,2})[\d_]*|(?:arr_)?\d*")
_SIZES = {"hz": 1, "khz": 1e3, "mhz": 1e6, "s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")
_FILLER = re.compile(r"data|values?|signals?(?:_\d+)?|arr_0", re.IGNORECASE)
_ROLES = {
    "label": "label|name",
    "columns": r"\w*(?:names?|labels?|channels?|columns?|cols|headers?)",
    "units": "y?units?",
}


@dataclass(frozen=True)
class StatedRate(Statement):
    name: Name
    owner: str
    """The variable that it is named for, as `fs_v` is for `v`, or empty."""


def shown(name: Name) -> str:
    return plain(".".join(name)) or "the array"


def _own(name: Name) -> str:
    """The last part that says anything: `fs` of `fs.value`."""
    telling = [part for part in name[:-1] if not _FILLER.fullmatch(part)]
    last = name[-1] if name else ""
    return (telling[-1] if telling and _FILLER.fullmatch(last) else last).lower()


@lru_cache(1024)
def _words(name: Name) -> frozenset[str]:
    return frozenset(re.findall(r"[a-z]+|\d+", _own(name)))


def stated_rate(array: Stored, tables: Container[str]) -> StatedRate | None:
    """If this is a sample rate or interval, alone or repeated. `fs_v` is one if `v` is among the `tables`."""
    if array.shape[1] > 1 or array.shape[0] > 8 or array.dtype.kind == "M":
        return None
    own = _own(array.name)
    (first, _, after), (before, _, last) = own.partition("_"), own.rpartition("_")
    word, owner = re.sub(r"[\W_]", "", own), ""
    if not (_RATE.fullmatch(word) or _INTERVAL.fullmatch(word)):
        word, owner = (first, after) if after in tables else (last, before) if before in tables else ("", "")
    rate, interval = _RATE.fullmatch(word), _INTERVAL.fullmatch(word)
    if not (named := rate or interval):
        return None
    values = array.read(0, array.shape[0], [0])[:, 0]
    if not 1e-12 < values[0] < 1e12 or (values != values[0]).any():
        return None
    # Single precision's 0.0001 means what was typed.
    digits = np.format_float_positional(np.float32(values[0]) if array.dtype.str[1:] == "f4" else values[0])
    size = 1 if array.dtype.kind == "m" else _SIZES[named["unit"] or "s"]
    doubt = 0.5 * 10.0 ** -len(digits.partition(".")[2]) / float(digits)
    rate_hz = float(digits) * size if rate else 1 / (float(digits) * size)
    return StatedRate(rate_hz, doubt, f"{shown(array.name)} = {float(digits):.9g}", array.name, owner)


def is_time(name: str) -> bool:
    return bool(_TIME.search(name.lower()))


def may_be_time(name: str) -> bool:
    """If it says nothing else: a load, an angle or a spectrum's frequencies rise as time does."""
    return bool(_MAY_BE_TIME.fullmatch(name.lower()))


def time_unit_of(channel: Channel) -> str:
    """From `t (ms)` or `t_ms`, or empty."""
    name = channel.name.lower().rpartition(":")[2]
    suffix = re.search(r"(?:_|(?:time|stamps?)(?!s$))(s|sec|seconds|ms|us|ns)$", name)
    return channel.unit or {"millis": "ms", "micros": "us"}.get(name) or (suffix[1] if suffix else "")


def nearness(one: Name, other: Name) -> tuple[int, int, int]:
    """Larger for fields of one structure, and then for names such as `t2` and `v2`, or `a_t` and `a_v`."""
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one[:-1], other[:-1], strict=False))))
    return shared, shared - len(other), len(_words(one) & _words(other))


Labels = dict[tuple[Name, str, int], list[str]]
"""Words that describe arrays, by the structure that they are in, their role and their number."""


def find_labels(contents: Contents) -> Labels:
    return {
        (name[:-1], role, len(words)): [plain(word) for word in words]
        for name, words in reversed(contents.texts.items())
        for role, pattern in _ROLES.items()
        if name and re.fullmatch(pattern, name[-1].lower())
    }


def channels_of(labels: Labels, array: Stored) -> list[Channel]:
    """`v` for a vector and `v:1`, `v:2`, ... for a table, unless a neighbour names them. All are number 0."""
    width, within = array.shape[1], array.name[:-1]
    # A label is for a structure's one array of data, not for each of its fields.
    alone = bool(array.name and _FILLER.fullmatch(array.name[-1]))
    label = labels.get((within, "label", 1), []) if alone else []
    name = "".join(label) or plain(".".join(part for part in array.name if not _FILLER.fullmatch(part)))
    name = name or ("" if array.name == ("arr_0",) else plain(".".join(array.name)))
    columns = labels.get((within, "columns", width)) if width > 1 else [name]
    columns = columns or [f"{name}:{k + 1}" if name else "" for k in range(width)]
    units = labels.get((within, "units", width)) if alone or width > 1 else None
    channels = []
    for column, unit in zip(columns, units or [""] * width, strict=True):
        parts = _UNIT.fullmatch(column)
        column, unit = (parts[1], parts[2]) if parts else (column, unit)
        channels.append(Channel(0, column, unit, step=float(array.counts)))
    return channels

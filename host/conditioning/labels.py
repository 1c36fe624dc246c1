"""What channel names and units tell: voltage or not, and which channels belong together."""

import re
from collections.abc import Iterator, Sequence

from gridfreq.formats.recording import Channel
from gridfreq.model.errors import InputError

Wanted = str | int | Sequence[str | int]
"""Channels by number or name: a list, or one string with commas."""

_VOLTS = re.compile(r"[kmuµμ]?(v|volts?|voltage)(ac|pk|peak)?|к?в|千?伏")
_AMPERES = re.compile(r"[km]?(a|amps?|amperes?)|к?а|安")  # noqa: RUF001
_VOLTAGE_NAME = re.compile(r"(?<![a-z])[uv]|volt|spannung|tensi|tens[aã]o|напр|电压")
_CURRENT_NAME = re.compile(r"(?<![a-z])i(?!n[dp])|curr|strom|courant|corr|ток|电流")
_LINE_NAME = re.compile(r"(?<![a-z])[uv]?[ _(]?l?(ab|bc|ca|cb|ac|ba|rs|st|tr|[123][-_]?l?[123])(?![a-z0-9])")
_PHASE_LABELS = ("a b c", "1 2 3", "r s t", "u v w", "r y b", "r w b", "а в с")  # noqa: RUF001
_LINE_LABELS = ("ab bc ca", "12 23 31", "rs st tr", "l1l2 l2l3 l3l1", "l1-l2 l2-l3 l3-l1")


def _plain(channel: Channel) -> str:
    """The name in lower case, without the column number that some programs put first."""
    return re.sub(rf"^{channel.number}\s*[-:._]\s*", "", channel.name.casefold())


def kind(channel: Channel) -> str:
    """`voltage`, `current`, `other` or `unknown`."""
    unit, name = channel.unit.casefold(), _plain(channel)
    if _VOLTS.fullmatch(unit):
        return "voltage"
    if _AMPERES.fullmatch(unit):
        return "current"
    if _VOLTAGE_NAME.search(name) and not name.startswith(("val", "var", "unit", "unnamed")):
        return "voltage"
    if _CURRENT_NAME.search(name):
        return "current"
    return "other" if unit not in ("", "pu", "p.u.") else "unknown"


def is_line_voltage(channel: Channel) -> bool:
    return channel.phase.casefold() in ("ab", "bc", "ca", "cb") or bool(_LINE_NAME.search(_plain(channel)))


def is_phase_voltage(channel: Channel) -> bool:
    named = re.search(r"(?<![a-z])[uv]_?l?[abc123]n?(?![a-z0-9])", _plain(channel))
    return not is_line_voltage(channel) and (channel.phase.casefold() in ("a", "b", "c") or bool(named))


def named_sets(channels: Sequence[Channel], pool: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Threes whose names differ only in the phase, or whose phase fields run A, B, C."""
    index = {_plain(channels[k]): k for k in reversed(pool)}
    for first in pool:
        name = _plain(channels[first])
        for a, b, c in map(str.split, _PHASE_LABELS + _LINE_LABELS):
            for place in re.finditer(a, name):
                others = [name[: place.start()] + label + name[place.end() :] for label in (b, c)]
                if all(other in index for other in others):
                    yield first, index[others[0]], index[others[1]]
    for three in zip(pool, pool[1:], pool[2:], strict=False):
        if [channels[k].phase.casefold() for k in three] == ["a", "b", "c"]:
            yield three


def listed(channels: Sequence[Channel], indices: Sequence[int]) -> str:
    """As `--channels` takes them, then by name."""
    numbers = ",".join(str(channels[k].number) for k in indices)
    names = [channels[k].name for k in indices]
    return f"{numbers} ({', '.join(names)})" if all(names) else numbers


def _find_one(channels: Sequence[Channel], wanted: str) -> int:
    text = wanted.casefold()
    for matches in (
        lambda c: str(c.number) == text,
        lambda c: c.name == wanted,
        lambda c: text in (c.name.casefold(), _plain(c), f"{c.name} ({c.unit})".casefold()),
        lambda c: not text.isdigit() and text in c.name.casefold(),
    ):
        found = [k for k, channel in enumerate(channels) if text and matches(channel)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{wanted!r} fits channels {listed(channels, found[:12])}; give a number")
    shown = ", ".join(map(str, channels[:16])) + (", ... (see gridfreq info)" if len(channels) > 16 else "")
    raise InputError(f"has no channel of samples {wanted!r}; it has {shown}")


def find(channels: Sequence[Channel], wanted: Wanted) -> tuple[int, ...]:
    """The indices of the channels that the user asked for."""
    if isinstance(wanted, str):
        wanted = [wanted] if any(channel.name == wanted for channel in channels) else wanted.split(",")
    items = list(wanted) if hasattr(wanted, "__iter__") else [wanted]
    if not 1 <= len(items) <= 3:
        raise InputError(f"give one channel, two line voltages or three phases, not {len(items)} channels")
    indices = tuple(_find_one(channels, str(item).strip()) for item in items)
    if len(set(indices)) < len(indices):
        raise InputError("a channel is given twice")
    return indices

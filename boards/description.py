"""Reads the TOML file that describes a board. It is only data: nothing in it is run or expanded."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridfreq.boards.board import INPUTS, SIGNALS, Board, Pin, Programmer
from gridfreq.boards.fpgas import FPGAS, Allowance, Fpga
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.adc import ADCS
from gridfreq.model.instrument.link import DEFAULT_BAUD

VERSION = 1
FOLDER = Path(__file__).with_name("descriptions")
LARGEST_FILE_BYTES = 64 << 10

Table = dict[str, Any]

_KEYS = {
    **dict.fromkeys(("base", "title", "fpga", "platform", "package", "adc", "note"), str),
    **dict.fromkeys(("version", "clock_hz", "speed", "baud"), int),
    "budget": dict,
    "pins": dict,
    "programmers": list,
}
_PIN_KEYS = {**dict.fromkeys(("pin", "resource", "place", "pull", "drive"), str), "active_low": bool}
_PROGRAMMER_KEYS = {"tool": str, "flash": list, "volatile": list, "debian_package": str}
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}


def our_files() -> dict[str, Path]:
    """The boards that come with gridfreq, by name."""
    return dict(sorted((path.stem, path) for path in FOLDER.glob("*.toml")))


def nearest(word: str, known: Collection[str]) -> str:
    """The end of a message about a word that is not one of those known."""
    close = difflib.get_close_matches(word, known, 1, 0.75)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _check_keys(table: Any, kinds: Mapping[str, type], where: str = "") -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where.rstrip('.')} must be a table, not {table!r}")
    for key, value in table.items():
        if key not in kinds:
            raise InputError(f"there is no key {where + key!r}: {nearest(key, kinds)}")
        if type(value) is not kinds[key]:
            raise InputError(f"{where}{key} must be {_KINDS[kinds[key]]}, not {value!r}")
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, str) and not item.isprintable():
                raise InputError(f"{where}{key} must be one line of printable text, not {item!r}")


def _refusal(name: str, value: Any, wanted: str) -> InputError:
    return InputError(
        f"{name} is missing: give {wanted}" if value is None else f"{name} must be {wanted}, not {value!r}"
    )


def _choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in choices:
        raise _refusal(name, value, f"one of {', '.join(map(str, choices))}")
    return value


def _within(name: str, value: int | None, low: int, high: int) -> int:
    if value is None or not low <= value <= high:
        raise _refusal(name, value, f"a number from {low} to {high}")
    return value


def _merged(base: Table, changes: Table) -> Table:
    """Tables change key by key, but one pin is replaced whole."""
    merged = base | changes
    for key in ("budget", "pins", *ADCS):
        if isinstance(base.get(key), dict) and isinstance(changes.get(key), dict):
            merged[key] = _merged(base[key], changes[key])
    return merged


def _load(path: Path) -> Table:
    with path.open("rb") as file:
        content = file.read(LARGEST_FILE_BYTES + 1)
    if len(content) > LARGEST_FILE_BYTES:
        raise InputError(f"is over {LARGEST_FILE_BYTES >> 10} KiB, too large for a board's description")
    try:
        table = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not TOML in UTF-8: {error}") from None
    if "version" not in table:
        raise InputError(f"a board's description starts with version = {VERSION}")
    if table["version"] != VERSION:
        raise InputError(f"has version {table['version']!r}; this gridfreq reads {VERSION}")
    _check_keys(table, _KEYS)
    if "base" not in table:
        return table
    base = _load(our_files()[_choice("base", table["base"], our_files())])
    if "package" in table:
        base.pop("platform", None)
    return _merged(base, table)


def _pin(key: str, signal: str, entry: Any) -> Pin:
    entry = {"pin": str(entry)} if type(entry) in (str, int) else entry
    if not isinstance(entry, dict):
        raise _refusal(key, entry, "a pin or a table")
    if type(entry.get("pin")) is int:
        entry = entry | {"pin": str(entry["pin"])}
    _check_keys(entry, _PIN_KEYS, f"{key}.")
    pin = Pin(key, **entry)
    if bool(pin.pin) == bool(pin.resource):
        raise InputError(f"{key} needs either a pin or a resource")
    spare = signal.startswith("spare.")
    for name, allowed, purpose in (
        ("active_low", signal.startswith(("led.", "reset")), "LEDs and the reset button"),
        ("drive", spare, "spare pins"),
    ):
        if name in entry and not allowed:
            raise InputError(f"{key}.{name}: only {purpose} take that")
    for name, choices in (("pull", ("up", "down", "none")), ("drive", ("high", "low"))):
        if name in entry:
            _choice(f"{key}.{name}", entry[name], choices)
    if signal in INPUTS and signal.startswith("adc.") and pin.pull not in (None, "up"):
        raise InputError(f"{key}.pull must be up: an absent ADC is known by its silence")
    return pin


def _pins(table: Any, where: str) -> dict[str, Pin]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, not {table!r}")
    pins = {}
    for key, entry in table.items():
        if key in SIGNALS:
            signal = SIGNALS[key]
        elif re.fullmatch(r"spare_[a-z0-9_]{1,40}", key):
            signal = key.replace("_", ".", 1)
        else:
            raise InputError(
                f"there is no signal {f'{where}.{key}'!r}: {nearest(key, [*SIGNALS, 'spare_name'])}"
            )
        if entry is not False:
            pins[signal] = _pin(f"{where}.{key}", signal, entry)
    return pins


def _programmer(entry: Any) -> Programmer:
    _check_keys(entry, _PROGRAMMER_KEYS, "programmers.")
    if not re.fullmatch(r"[A-Za-z][\w.+-]*", entry.get("tool", ""), re.ASCII):
        raise _refusal("programmers.tool", entry.get("tool"), "the name of a program on PATH")
    options = {mode: tuple(entry[mode]) for mode in ("flash", "volatile") if mode in entry}
    if not options:
        raise InputError(f"the programmer {entry['tool']} needs flash or volatile: a list of options, or []")
    for mode, words in options.items():
        if not all(isinstance(word, str) for word in words):
            raise InputError(f"programmers.{mode} must hold only text in quotes, not {entry[mode]!r}")
    return Programmer(**entry | options)


def _budget(table: Table, fpga: Fpga) -> dict[str, Allowance]:
    _check_keys(table, dict.fromkeys(fpga.holds, int), "budget.")
    return {
        name: replace(whole, most=_within(f"budget.{name}", table.get(name, whole.most), 0, whole.most))
        for name, whole in fpga.holds.items()
    }


def _board(name: str, table: Table) -> Board:
    fpga = FPGAS[_choice("fpga", table.get("fpga"), FPGAS)]
    if ("platform" in table) == ("package" in table):
        raise InputError("it needs either a platform of amaranth-boards or the FPGA's package")
    pins = table.get("pins", {})
    return Board(
        name,
        table.get("title") or name,
        fpga.name,
        fpga.family,
        _within("clock_hz", table.get("clock_hz"), 1_000_000, 200_000_000),
        _choice("adc", table.get("adc", "ads131m04").lower(), ADCS),
        fpga.bitstream,
        _budget(table.get("budget", {}), fpga),
        fpga.pipelined_family,
        fpga.several_pipelined,
        platform=table.get("platform", ""),
        package=_choice("package", table["package"].upper(), fpga.packages) if "package" in table else "",
        speed=_choice("speed", table.get("speed", 6), (6, 7, 8)),
        baud=_within("baud", table.get("baud", DEFAULT_BAUD), 9600, 12_000_000),
        pins=_pins({key: entry for key, entry in pins.items() if key not in ADCS}, "pins"),
        adc_pins={adc: _pins(pins[adc], f"pins.{adc}") for adc in ADCS if pins.get(adc, False) is not False},
        programmers=tuple(map(_programmer, table.get("programmers", ()))),
        note=table.get("note", ""),
    )


def read_board(path: Path) -> Board:
    """The board is named after the file. Its pins are checked against the platform by `wire_up`."""
    try:
        board = _board(re.sub(r"[^\w-]+", "-", path.stem).strip("-") or "board", _load(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return board if path.parent == FOLDER else replace(board, file=str(path))

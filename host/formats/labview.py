"""LabVIEW's measurement files (.lvm): tables whose headers have numbers in the columns of the samples."""

import re
from collections.abc import Iterator

_END = "***End_of_Header***"
_KEY = re.compile(r"[A-Z*][\w*]*(?:[\t,]|$)")
_UNIT = re.compile(r"[km]?[VA]|Volts?|Amps?|Amperes?")
_VALUE = re.compile(r"(?:NaN|Inf)\b")


def is_labview(lines: list[str]) -> bool:
    return lines[0].startswith("LabVIEW Measurement") and any(line.startswith(_END) for line in lines[:200])


def _is_header(line: str) -> bool:
    return not line.strip("\t, ") or (bool(_KEY.match(line)) and not _VALUE.match(line))


def _electrical(units: str) -> str:
    """The row of units with only those that a table's row of units is known by."""
    return re.sub(r"[^\t,]+", lambda cell: cell[0] if _UNIT.fullmatch(cell[0]) else "", units)


def as_table(lines: list[str]) -> list[str]:
    """The first lines, with the headers as comments but for the rows of units and names."""
    names = next((k for k, line in enumerate(lines[:400]) if line.startswith("X_Value")), 0)
    notes = [f"# {line}" for line in lines[:names] if line.startswith("Delta_X")]
    units = [_electrical(line) for line in lines[:names] if line.startswith("Y_Unit_Label")]
    return [*notes, lines[names], *units[:1], *(line for line in lines[names + 1 :] if not _is_header(line))]


def without_headers(blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    """Each segment of a file may have its own."""
    return ([line for line in block if not _is_header(line)] for block in blocks)

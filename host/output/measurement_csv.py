"""The measurement CSV."""

from collections.abc import Sequence

import numpy as np

from gridfreq.common.rounding import round_up
from gridfreq.model.readings import Floats, Readings, reason_names

COLUMNS = ("time_s", "frequency_hz", "rocof_hz_s", "magnitude_rms", "angle_deg", "quality", "valid")
"""What a CSV and the monitor's log both start with."""
BOUND_COLUMNS = ("frequency_bound_hz", "rocof_bound_hz_s", "reason")
ALL_COLUMNS = COLUMNS + BOUND_COLUMNS

HEADER = ",".join(COLUMNS) + "\n"
FULL_HEADER = ",".join(ALL_COLUMNS) + "\n"

_BOUND_DECIMALS = {"frequency_bound_hz": 6, "rocof_bound_hz_s": 5}
_CELLS = {
    **dict(zip(COLUMNS, ("%.6f", "%.6f", "%.5f", "%.7g", "%.4f", "%.4f", "%d"), strict=True)),
    **{column: f"%.{decimals}f" for column, decimals in _BOUND_DECIMALS.items()},
}


def _numbers(rows: Readings, column: str) -> Floats:
    values: Floats = getattr(rows, column)
    return round_up(values, _BOUND_DECIMALS[column]) if column in _BOUND_DECIMALS else values


def format_rows(rows: Readings, columns: Sequence[str] = COLUMNS) -> str:
    """A line for each row, with any of `ALL_COLUMNS`. What a method does not produce is left empty."""
    numbers = [_numbers(rows, column) for column in columns if column != "reason"]
    table = np.array(numbers, np.float64).T
    table[~np.isfinite(table)] = np.nan
    reasons = rows.reason.tolist()
    line = {
        bits: ",".join(reason_names(bits) if column == "reason" else _CELLS[column] for column in columns)
        + "\n"
        for bits in set(reasons)
    }
    return ("".join(map(line.__getitem__, reasons)) % tuple(table.ravel().tolist())).replace("nan", "")


def text_cell(text: str) -> str:
    """Any text as one cell, which a spreadsheet will not take for a formula."""
    text = "".join(c if c.isprintable() else "?" for c in text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"') else text

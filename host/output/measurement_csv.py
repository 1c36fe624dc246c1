"""The measurement CSV."""

import numpy as np

from gridfreq.model.readings import Readings

COLUMNS = ("time_s", "frequency_hz", "rocof_hz_s", "magnitude_rms", "angle_deg", "quality", "valid")
HEADER = ",".join(COLUMNS) + "\n"

_ROW = "%.6f,%.6f,%.5f,%.7g,%.4f,%.4f,%d\n"


def format_rows(rows: Readings) -> str:
    """A line for each row. What a method does not produce is left empty."""
    table = np.column_stack([getattr(rows, column) for column in COLUMNS])
    table[~np.isfinite(table)] = np.nan
    return (_ROW * len(rows) % tuple(table.ravel().tolist())).replace("nan", "")


def text_cell(text: str) -> str:
    """Any text as one cell, which a spreadsheet will not take for a formula."""
    text = "".join(c if c.isprintable() else "?" for c in text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"') else text

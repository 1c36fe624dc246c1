"""A comparison as a table, a CSV and a figure."""

import math
from dataclasses import astuple
from itertools import cycle
from pathlib import Path
from typing import TextIO

import numpy as np

from gridfreq.analysis.scoring import Scoreboard
from gridfreq.common.replacing import replacing
from gridfreq.output.measurement_csv import text_cell

_HEADER = ("method", "valid", "mean Hz", "bias mHz", "rms mHz", "worst mHz", "worst of all rows")
_FORMATS = (".1%", ".4f", "z.2f", ".2f", ".2f", ".2f")


def _reference(comparison: Scoreboard) -> str:
    return "the true frequency" if comparison.has_truth else "the median of the valid methods"


def table(comparison: Scoreboard) -> str:
    lines = [list(_HEADER)]
    for method in comparison.readings:
        figures = zip(astuple(comparison.score(method)), _FORMATS, strict=True)
        lines.append(
            [method, *("-" if math.isnan(value) else format(value, form) for value, form in figures)]
        )
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    text = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in lines]
    text += ["", f"Against {_reference(comparison)}. All but the last column count valid rows only."]
    spread = comparison.spread_mhz
    if np.isfinite(spread).any():
        text.append(
            f"Spread between the valid methods: typically {np.nanmedian(spread):.2f} mHz, at most "
            f"{np.nanmax(spread):.2f} mHz, at {comparison.time_s[np.nanargmax(spread)]:.3f} s."
        )
    return "\n".join(text)


def write_csv(comparison: Scoreboard, out: TextIO) -> None:
    """The time, the reference, and each method's frequency; a reading that is not valid is left empty."""
    reference = "true_hz" if comparison.has_truth else "median_hz"
    out.write(",".join(["time_s", reference, *map(text_cell, comparison.readings)]) + "\n")
    valid = [np.where(rows.valid, rows.frequency_hz, np.nan) for rows in comparison.readings.values()]
    row = ",".join(["%.6f"] * (len(valid) + 2)) + "\n"
    values = np.column_stack([comparison.time_s, comparison.reference_hz, *valid])
    out.writelines((row % tuple(line)).replace("nan", "") for line in values)


def plot(comparison: Scoreboard, path: str | Path) -> None:
    """Every method's valid frequency, and below it each one's difference from the reference, and bound."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    from gridfreq.output import figure_style

    figure_style.require_picture(path)
    time_s, methods = comparison.time_s, list(comparison.readings)
    heights = [2.6, *[max(0.55, 3 / len(methods))] * len(methods)]
    figure, (overview, *panels) = figure_style.panels(
        ["Frequency (Hz)", *methods], Path(comparison.source.name).name, heights
    )
    figure.set_figheight(1.2 + sum(heights))
    # Without the greys, whose band would look invalid.
    many = colormaps["tab20"]([k for k in (*range(0, 20, 2), *range(1, 20, 2)) if k not in (14, 15)])
    colours = figure_style.COLOURS if len(methods) < 7 else [to_hex(colour) for colour in many]
    for method, panel, colour in zip(methods, panels, cycle(colours)):
        rows, errors = comparison.readings[method], comparison.errors_mhz(method)
        settled = comparison.judged(method)
        # The smoothest method lies on top, where the others cannot hide it.
        height = 2 + 1 / (1 + np.abs(np.diff(rows.frequency_hz[rows.valid])).sum())
        valid_hz = np.where(rows.valid, rows.frequency_hz, np.nan)
        overview.plot(time_s, valid_hz, color=colour, lw=0.9, zorder=height)
        panel.plot(time_s, np.where(settled, errors, np.nan), color=colour, lw=0.8)
        # Invalid readings can be anywhere, so they set the scale only if there are no others.
        scaled = np.append(errors[rows.valid if rows.valid.any() else settled], 0)
        bounds = np.where(rows.valid, 1000 * rows.frequency_bound_hz, np.nan)
        figure_style.band(panel, time_s, -bounds, bounds, colour)
        panel.set_ylim(figure_style.limits(scaled, bounds, 0.1))
        full_height = panel.get_xaxis_transform()
        panel.fill_between(
            time_s, 0, 1, where=~rows.valid, color=figure_style.INVALID, lw=0, transform=full_height
        )
        panel.set_ylabel(figure_style.plain(method), rotation=0, ha="right", va="center", fontsize=9)
        panel.tick_params(axis="y", labelsize=7)
    if comparison.has_truth:
        overview.plot(time_s, comparison.reference_hz, "k--", lw=0.8, zorder=4, label="true")
        overview.legend(loc="upper right", frameon=False)
    title = f"Difference from {_reference(comparison)} in mHz, each to its own scale"
    panels[0].set_title(f"{title}; the band is its bound, and grey is not valid", fontsize=9, loc="left")
    if len(time_s) > 1:
        overview.set_xlim(time_s[0], time_s[-1])
    with replacing(path) as scratch:
        figure_style.save(figure, scratch)

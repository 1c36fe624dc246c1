"""The style that all figures share. Import it only to draw: matplotlib is slow to load."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.typing import ColorType

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats
from gridfreq.output.fonts import families_for

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
"""Okabe and Ito's palette, mostly, which the colour-blind can tell apart."""
INVALID = "#dddddd"
"""The shade of invalid stretches."""
BAND_ALPHA = 0.25
"""The strength of a bound's band, which has its line's colour."""


def require_picture(path: str | Path) -> None:
    """Refuse, before the work, a name that cannot be saved."""
    if Path(path).suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")


def plain(text: str) -> str:
    """Text that matplotlib will show as it is, not as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def legible(text: str, otherwise: str) -> str:
    """The text, unless it is empty or no installed font has its letters."""
    return text if text and not families_for(plain(text))[1] else otherwise


def panels(labels: list[str], title: str, heights: list[float] | None = None) -> tuple[Figure, list[Axes]]:
    """A column of panels on one axis of time, one for each label."""
    figure = Figure(figsize=(10, 1.2 + 1.8 * len(labels)), layout="constrained")
    axes = list(figure.subplots(len(labels), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(plain(label))
        panel.set_prop_cycle(color=COLOURS)
        panel.grid(alpha=0.3, linewidth=0.6)
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("Time (s)")
    figure.suptitle(plain(title), fontweight="bold")
    figure.align_ylabels()
    return figure, axes


def band(panel: Axes, time_s: Floats, low: Floats, high: Floats, colour: ColorType) -> None:
    """Shade between two curves, but where either is NaN. The panel's scale takes no notice: see `limits`."""
    scale = panel.dataLim.frozen()
    panel.fill_between(time_s, low, high, color=colour, alpha=BAND_ALPHA, linewidth=0, zorder=1)
    panel.dataLim.set(scale)


def limits(values: Floats, bounds: Floats, least: float) -> tuple[float, float]:
    """A scale, at least `least` high, for all the values and for their usual bound. NaN is left out.

    The widest bounds, which come just beside an event, run off it and do not flatten the line.
    """
    values, bounds = values[np.isfinite(values)], bounds[np.isfinite(bounds)]
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    half = (high - low) / 2 + (np.percentile(bounds, 90) if len(bounds) else 0)
    half = max(1.15 * half, least / 2)
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def save(figure: Figure, path: str | Path) -> None:
    """Each text gets fonts that have its letters. A letter that none has becomes `?`, and never a box."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families, missing = families_for(text.get_text())
            text.set_text("".join("?" if letter in missing else letter for letter in text.get_text()))
            if len(families) > len(text.get_fontfamily()):
                # Few such fonts have a bold face, and matplotlib would complain.
                text.set(fontfamily=families, fontweight="normal")
    figure.savefig(path, dpi=150)

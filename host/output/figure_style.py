"""The style that all figures share. Import it only to draw: matplotlib is slow to load."""

import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gridfreq.model.errors import InputError

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
"""Okabe and Ito's palette, mostly, which the colour-blind can tell apart."""
INVALID = "#dddddd"
"""The shade of invalid stretches."""


def require_picture(path: str | Path) -> None:
    """Refuse, before the work, a name that cannot be saved."""
    if Path(path).suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")


def plain(text: str) -> str:
    """Text that matplotlib will show as it is, not as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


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


def save(figure: Figure, path: str | Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=150)

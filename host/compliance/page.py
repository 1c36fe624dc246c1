"""Reports as one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Sequence
from html import escape
from importlib.metadata import version

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridfreq.compliance.results import Outcome, Panel, Report
from gridfreq.compliance.summary import COLUMNS, DISCLAIMER, cells, figure, subject, title, verdict
from gridfreq.model.readings import Floats
from gridfreq.output.figure_style import COLOURS

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 66rem; margin: 2rem auto; }
body { padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-top: 1px solid #bbb; padding-top: 1rem; }
h3 { margin: 1.8rem 0 0; }
table { border-collapse: collapse; }
th, td { padding: 0.15rem 0.8rem; border-bottom: 1px solid #ddd; text-align: left; }
img { display: block; max-width: 100%; margin-top: 0.6rem; }
.pass { color: #14692e; }
.fail { color: #b3261e; font-weight: bold; }
"""
_DECADES_BELOW_LIMIT = 5
"""Smaller errors, and zeros, are drawn at the foot of a logarithmic axis."""


def document(name: str, body: Sequence[str]) -> str:
    """A whole page, around lines from `element` and `section`."""
    head = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", name),
        f"<style>{_STYLE}</style></head><body>",
    ]
    return "\n".join([*head, *body, "</body></html>\n"])


def as_html(reports: Sequence[Report]) -> str:
    lines = [
        element("h1", "Synchrophasor tests"),
        element("p", f"{DISCLAIMER} Made by gridfreq {version('gridfreq')}."),
        element(
            "p",
            "TVE is the total vector error, FE the frequency error and RFE the ROCOF error. The margin is "
            "the limit divided by the worst value. Dashed lines are limits; in the plots of a step they "
            "are the bands that define the response times.",
        ),
        "<ul>",
        *(element("li", f"{title(report)}: {verdict(report)}", report.passed) for report in reports),
        "</ul>",
    ]
    for report in reports:
        lines += [element("h2", title(report)), element("p", subject(report))]
        for outcome in report.outcomes:
            lines += section(outcome)
    return document(f"Synchrophasor tests: {reports[0].method}", lines)


def element(tag: str, text: str, passed: bool | None = None) -> str:
    """All text enters the page here, escaped."""
    look = "" if passed is None else f' class="{"pass" if passed else "fail"}"'
    return f"<{tag}{look}>{escape(text)}</{tag}>"


def section(outcome: Outcome) -> list[str]:
    lines = [element("h3", outcome.name, outcome.passed), element("p", outcome.conditions), "<table>"]
    lines.append(f"<tr>{''.join(element('th', column) for column in COLUMNS)}</tr>")
    for check in outcome.checks:
        row = (element("td", cell, None if check.holds else False) for cell in cells(check))
        lines.append(f"<tr>{''.join(row)}</tr>")
    if not outcome.panels:
        return [*lines, "</table>"]
    picture = io.BytesIO()
    draw(outcome).savefig(picture, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return [*lines, "</table>", f'<img alt="Plots of the {escape(outcome.name)} test" src="{source}">']


def draw(outcome: Outcome) -> Figure:
    """A test's panels, side by side."""
    width = min(11, 3.7 * len(outcome.panels))
    plots = Figure(figsize=(width, 2.8), layout="constrained")
    row = plots.subplots(1, len(outcome.panels), squeeze=False)[0]
    for axes, panel in zip(row, outcome.panels, strict=True):
        axes.set_prop_cycle(color=COLOURS)
        axes.set_xlabel(outcome.x_label)
        axes.set_ylabel(panel.y_label)
        _draw_panel(axes, panel)
    handles, labels = max((axes.get_legend_handles_labels() for axes in row), key=lambda pair: len(pair[0]))
    if len(labels) > 1:
        plots.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    return plots


def _broken_at_gaps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The out-of-band tones skip the band, and so should their line."""
    steps = np.abs(np.diff(x))
    gaps = np.flatnonzero(steps > 5 * np.median(steps if len(steps) else 0)) + 1
    return np.insert(x.astype(float), gaps, np.nan), np.insert(y, gaps, np.nan)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    values = np.concatenate([curve.y for curve in panel.curves])
    finite = values[np.isfinite(values)]
    if not len(finite):
        absent = "not produced" if len(values) and np.isnan(values).all() else "no figure"
        axes.text(0.5, 0.5, absent, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    top = max(finite.max(), panel.limit or 0) or 1
    foot = (panel.limit or top) / 10**_DECADES_BELOW_LIMIT if panel.logarithmic else -np.inf
    for curve in panel.curves:
        style = ".-" if len(curve.x) <= 60 else "-"
        x, y = _broken_at_gaps(curve.x, np.maximum(curve.y, foot))
        axes.plot(x, y, style, linewidth=1, markersize=4, label=curve.label)
    if panel.limit is not None:
        axes.axhline(panel.limit, color="black", linestyle="--", linewidth=1)
    if panel.logarithmic:
        axes.set_yscale("log")
        axes.set_ylim(max(finite.min(), foot) / 3, 3 * top)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    elif panel.limit is not None:
        axes.set_ylim(0, 1.1 * top)
    axes.grid(alpha=0.3)

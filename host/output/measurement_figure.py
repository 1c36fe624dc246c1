"""The figure of one measurement: waveform, frequency, ROCOF, bounds and quality, in bounded memory."""

import math
import unicodedata
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from gridfreq.analysis.summary import Summary
from gridfreq.conditioning.source import Block, Source
from gridfreq.model.readings import Floats, Readings
from gridfreq.output import figure_style

_COLUMNS = 3000
_LONGEST_WAVE_S = 1.6
"""A longer waveform is drawn as its envelope."""


def _cut(text: str, room: int) -> str:
    """Within the room of so many letters. A Chinese one takes that of two."""
    widths = np.cumsum([1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text])
    return text if widths[-1] <= room else text[: int(np.sum(widths < room))] + "…"


class Envelope:
    """The lowest and highest value in each column of time, so that no peak is lost. NaN is no value."""

    def __init__(self, start_s: float, end_s: float, columns: int) -> None:
        self._start_s, self._end_s = start_s, end_s
        self._width_s = (end_s - start_s) / columns
        self._low, self._high, self._time = (np.full(columns + 1, np.nan) for _ in range(3))

    def add(self, time_s: Floats, values: Floats) -> None:
        inside = slice(np.searchsorted(time_s, self._start_s), np.searchsorted(time_s, self._end_s, "right"))
        time_s, values = time_s[inside], values[inside]
        if len(time_s):
            column = ((time_s - self._start_s) / self._width_s).astype(int)
            starts = np.flatnonzero(np.diff(column, prepend=-1))
            column = column[starts]
            self._low[column] = np.fmin(self._low[column], np.fmin.reduceat(values, starts))
            self._high[column] = np.fmax(self._high[column], np.fmax.reduceat(values, starts))
            self._time[column] = np.fmin(self._time[column], time_s[starts])

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """Time, lowest and highest of the columns that anything fell in."""
        used = np.isfinite(self._time)
        return self._time[used], self._low[used], self._high[used]

    def draw(self, panel: Axes, colour: str, label: str | None = None) -> None:
        time, low, high = self.columns()
        values = np.column_stack([low, high]).ravel()
        panel.plot(np.repeat(time, 2), values, color=colour, linewidth=0.9, label=label)
        known = np.pad(np.isfinite(low), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        panel.plot(time[alone], low[alone], ".", color=colour, markersize=3)


class _Bounded:
    """A reading's line within the band of its bound."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self._line, self._below, self._above = (Envelope(start_s, end_s, _COLUMNS) for _ in range(3))

    def add(self, rows: Readings, values: Floats, bounds: Floats) -> None:
        values = np.where(rows.valid, values, np.nan)
        self._line.add(rows.time_s, values)
        self._below.add(rows.time_s, values - bounds)
        self._above.add(rows.time_s, values + bounds)

    def draw(self, panel: Axes, least: float, *marks: float) -> bool:
        """Returns whether there is a band. The scale is at least `least` high, and has room for `marks`."""
        (time, low, high), below, above = (
            self._line.columns(),
            self._below.columns()[1],
            self._above.columns()[2],
        )
        self._line.draw(panel, figure_style.COLOURS[0])
        figure_style.band(panel, time, below, above, figure_style.COLOURS[0])
        panel.set_ylim(figure_style.limits(np.concatenate([low, high, marks]), above - high, least))
        return bool(np.isfinite(above).any())


class Chart:
    """Give it the samples and the rows as they pass, then save it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        span = source.start_s, source.end_s
        self._whole_waves = source.end_s - source.start_s <= _LONGEST_WAVE_S
        # A column of an envelope must hold a whole cycle.
        cycles = math.ceil((source.end_s - source.start_s) * source.nominal_hz / 1.1)
        columns = 4 * _COLUMNS if self._whole_waves else min(_COLUMNS, cycles)
        self._waves = [Envelope(*span, columns) for _ in range(source.phases)]
        self._frequency, self._rocof = _Bounded(*span), _Bounded(*span)
        self._quality, self._invalid = Envelope(*span, _COLUMNS), Envelope(*span, _COLUMNS)

    def add_samples(self, start_s: float, rate_hz: float, block: Block) -> None:
        samples, fault = block
        time_s = start_s + np.arange(len(samples)) / rate_hz
        for wave, phase in zip(self._waves, samples.T, strict=True):
            wave.add(time_s, np.where(fault, np.nan, phase * self._source.scale))

    def add_rows(self, rows: Readings) -> None:
        self._frequency.add(rows, rows.frequency_hz, rows.frequency_bound_hz)
        self._rocof.add(rows, rows.rocof_hz_s, rows.rocof_bound_hz_s)
        self._quality.add(rows.time_s, rows.quality)
        self._invalid.add(rows.time_s, np.where(rows.valid, 0.0, 1.0))

    def _draw_waves(self, panel: Axes) -> None:
        first = self._source.channels[0]
        alone = figure_style.legible(first.name, f"channel {first.number}")
        names = ["A", "B", "C"] if len(self._waves) == 3 else [_cut(alone, 20)]
        for wave, name, colour in zip(self._waves, names, figure_style.COLOURS, strict=False):
            if self._whole_waves:
                wave.draw(panel, colour, figure_style.plain(name).lstrip("_"))
            else:
                time, low, high = (column[:-1] for column in wave.columns())
                if len(self._waves) == 1:  # three shades would mix to the grey of invalid stretches
                    panel.fill_between(time, low, high, color=colour, alpha=0.08, linewidth=0)
                panel.plot(time, low, color=colour, linewidth=0.9)
                panel.plot(
                    time, high, color=colour, linewidth=0.9, label=figure_style.plain(name).lstrip("_")
                )

    def _shade(self, axes: list[Axes]) -> None:
        time, _, invalid = self._invalid.columns()
        edges = np.concatenate([[self._source.start_s], (time[1:] + time[:-1]) / 2, [self._source.end_s]])
        turns = np.flatnonzero(np.diff(invalid, prepend=0, append=0))
        spans = [(edges[a], edges[b] - edges[a]) for a, b in turns.reshape(-1, 2)]
        for panel in axes:
            panel.broken_barh(
                spans, (0, 1), transform=panel.get_xaxis_transform(), color=figure_style.INVALID, zorder=0
            )

    def _mark(self, summary: Summary, frequency: Axes, rocof: Axes, quality: Axes) -> None:
        """The summary's figures, each above its panel and marked in it."""
        lines, colour = summary.lines(), figure_style.COLOURS[1]
        frequency.set_title("; ".join(lines[1:3] or lines), loc="left", fontsize=9)
        if summary.valid_rows:
            frequency.plot(summary.nadir_s, summary.nadir_hz, "v", color=colour)
            quality.set_title(lines[0], loc="left", fontsize=9)
        else:
            frequency.set_ylim(self._source.nominal_hz - 1, self._source.nominal_hz + 1)
        if math.isfinite(summary.largest_rocof_hz_s):
            span_s = summary.largest_rocof_s + summary.rocof_span_s * np.array([-0.5, 0.5])
            rocof.plot(span_s, [summary.largest_rocof_hz_s] * 2, "|-", color=colour, markeredgewidth=1.5)
            rocof.set_title(lines[3], loc="left", fontsize=9)

    def save(self, path: Path, summary: Summary, method: str = "") -> None:
        source = self._source
        unit = figure_style.legible(source.unit, "")
        wave_label = ("Waveform" if self._whole_waves else "Envelope") + (f" ({unit})" if unit else "")
        title = Path(source.name).name + (f": {method}" if method else "")
        labels = [wave_label, "Frequency (Hz)", "ROCOF (Hz/s)", "Quality"]
        figure, axes = figure_style.panels(labels, title, [1.1, 1.6, 1, 0.6])
        wave, frequency, rocof, quality = axes
        self._draw_waves(wave)
        # Rounding is not worth magnifying.
        banded = self._frequency.draw(frequency, 0.01)
        self._rocof.draw(rocof, 0.01, summary.largest_rocof_hz_s)
        self._quality.draw(quality, figure_style.COLOURS[0])
        handles = wave.get_legend_handles_labels()[0]
        if banded:
            handles.append(Patch(color=figure_style.COLOURS[0], alpha=figure_style.BAND_ALPHA, label="bound"))
        handles.append(Patch(color=figure_style.INVALID, label="invalid"))
        wave.legend(
            handles=handles, ncols=5, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
        )
        chosen = ", ".join(figure_style.legible(each.name, str(each.number)) for each in source.channels)
        wave.set_title(figure_style.plain(f"Channels: {_cut(chosen, 58)}"), loc="left", fontsize=9)
        self._mark(summary, frequency, rocof, quality)
        self._shade(axes)
        quality.set_ylim(-0.05, 1.05)
        quality.set_xlim(source.start_s, source.end_s)
        figure_style.save(figure, path)

"""The figure of one measurement: waveform, frequency, ROCOF and quality, in bounded memory."""

import math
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


class _Envelope:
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


class Chart:
    """Give it the samples and the rows as they pass, then save it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        span = source.start_s, source.end_s
        self._whole_waves = source.end_s - source.start_s <= _LONGEST_WAVE_S
        # A column of an envelope must hold a whole cycle.
        cycles = math.ceil((source.end_s - source.start_s) * source.nominal_hz / 1.1)
        columns = 4 * _COLUMNS if self._whole_waves else min(_COLUMNS, cycles)
        self._waves = [_Envelope(*span, columns) for _ in range(source.phases)]
        self._frequency, self._rocof, self._quality, self._invalid = (
            _Envelope(*span, _COLUMNS) for _ in range(4)
        )

    def add_samples(self, start_s: float, rate_hz: float, block: Block) -> None:
        samples, fault = block
        time_s = start_s + np.arange(len(samples)) / rate_hz
        for wave, phase in zip(self._waves, samples.T, strict=True):
            wave.add(time_s, np.where(fault, np.nan, phase * self._source.scale))

    def add_rows(self, rows: Readings) -> None:
        self._frequency.add(rows.time_s, np.where(rows.valid, rows.frequency_hz, np.nan))
        self._rocof.add(rows.time_s, np.where(rows.valid, rows.rocof_hz_s, np.nan))
        self._quality.add(rows.time_s, rows.quality)
        self._invalid.add(rows.time_s, np.where(rows.valid, 0.0, 1.0))

    def _draw_waves(self, panel: Axes) -> None:
        channels = self._source.channels
        names = ["A", "B", "C"] if len(self._waves) == 3 else [channels[0].name or f"channel {channels[0]}"]
        for wave, name, colour in zip(self._waves, names, figure_style.COLOURS, strict=False):
            if self._whole_waves:
                wave.draw(panel, colour, figure_style.plain(name).lstrip("_"))
            else:
                time, low, high = (column[:-1] for column in wave.columns())
                if len(self._waves) == 1:  # three shades would mix to the grey of invalid stretches
                    panel.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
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

    def save(self, path: Path, summary: Summary, method: str = "") -> None:
        source = self._source
        wave_label = ("Waveform" if self._whole_waves else "Envelope") + (
            f" ({source.unit})" if source.unit else ""
        )
        title = Path(source.name).name + (f": {method}" if method else "")
        labels = [wave_label, "Frequency (Hz)", "ROCOF (Hz/s)", "Quality"]
        figure, axes = figure_style.panels(labels, title, [1.1, 1.6, 1, 0.6])
        wave, frequency, rocof, quality = axes
        self._draw_waves(wave)
        for envelope, panel in ((self._frequency, frequency), (self._rocof, rocof), (self._quality, quality)):
            envelope.draw(panel, figure_style.COLOURS[0])
        handles = [*wave.get_legend_handles_labels()[0], Patch(color=figure_style.INVALID, label="invalid")]
        wave.legend(
            handles=handles, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
        )
        chosen = ", ".join(channel.name or str(channel.number) for channel in source.channels)
        wave.set_title(figure_style.plain(f"Channels: {chosen}"[:90]), loc="left", fontsize=9)
        lines = summary.lines()
        frequency.set_title("; ".join(lines[1:3] or lines), loc="left", fontsize=9)
        if summary.valid_rows:
            frequency.plot(summary.nadir_s, summary.nadir_hz, "v", color=figure_style.COLOURS[1])
            quality.set_title(lines[0], loc="left", fontsize=9)
            # Rounding is not worth magnifying.
            if summary.highest_hz - summary.nadir_hz < 0.004:
                frequency.set_ylim(summary.mean_hz - 0.005, summary.mean_hz + 0.005)
        else:
            frequency.set_ylim(source.nominal_hz - 1, source.nominal_hz + 1)
        if math.isfinite(summary.largest_rocof_hz_s):
            rocof.plot(
                summary.largest_rocof_s,
                summary.largest_rocof_hz_s,
                "o",
                color=figure_style.COLOURS[1],
                markersize=4,
            )
            rocof.set_title(lines[3], loc="left", fontsize=9)
        self._shade(axes)
        quality.set_ylim(-0.05, 1.05)
        quality.set_xlim(source.start_s, source.end_s)
        figure_style.save(figure, path)

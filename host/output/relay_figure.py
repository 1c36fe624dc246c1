"""The figure of a relay on a recording: readings, bounds, thresholds, blocks and trips."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from gridfreq.analysis.tripping import RelayBlock
from gridfreq.conditioning.source import Source
from gridfreq.model.formats import UNKNOWN_BOUND_HZ
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.readings import Floats
from gridfreq.output import figure_style
from gridfreq.output.measurement_figure import Envelope

_COLUMNS = 3000
_READING, _TRIP, _MEAN, _LIMIT = (figure_style.COLOURS[k] for k in (0, 1, 2, 6))
_BLOCKED = "#bbbbbb"
_SETTLED_HZ = 0.25
"""The mean is drawn where its bound is below this."""
_SCALED_HZ = 2
"""A reading with a wider bound does not count for the scale."""


class RelayChart:
    """Give it the blocks as they pass, then save it. Its time is that at which the relay sees each value."""

    def __init__(self, source: Source, settings: RelaySettings) -> None:
        self._source, self._settings = source, settings
        self._curves: dict[str, Envelope] = {}

    def add(self, block: RelayBlock) -> None:
        rows = block.readings
        bound = rows.frequency_bound_hz
        hertz, rocof = (
            np.where(bound < UNKNOWN_BOUND_HZ, x, np.nan) for x in (rows.frequency_hz, rows.rocof_hz_s)
        )
        curves = {
            "frequency": hertz,
            "frequency below": hertz - bound,
            "frequency above": hertz + bound,
            "frequency scale": np.where(bound < _SCALED_HZ, hertz, np.nan),
            "mean": np.where(block.mean_bound_hz < _SETTLED_HZ, block.mean_hz, np.nan),
            "rocof": rocof,
            "rocof below": rocof - rows.rocof_bound_hz_s,
            "rocof above": rocof + rows.rocof_bound_hz_s,
            "rocof scale": np.where(rows.valid, rocof, np.nan),
            "voltage": 100 * rows.magnitude_rms / np.where(block.rated_rms > 0, block.rated_rms, np.nan),
        }
        for bit in range(len(self._settings.stages)):
            curves |= {f"trip {bit}": block.trips >> bit & 1, f"blocked {bit}": block.blocked >> bit & 1}
        for name, values in curves.items():
            if name not in self._curves:
                self._curves[name] = Envelope(self._source.start_s, self._source.end_s, _COLUMNS)
            self._curves[name].add(block.time_s, values.astype(float))

    def _draw_reading(
        self, panel: Axes, name: str, thresholds: list[tuple[float, str]], *marks: float
    ) -> None:
        self._curves[name].draw(panel, _READING, "reading")
        time, below, _ = self._curves[f"{name} below"].columns()
        figure_style.band(panel, time, below, self._curves[f"{name} above"].columns()[2], _READING)
        for level, label in thresholds:
            _threshold(panel, level, label)
        levels = [*marks, *(level for level, _ in thresholds)]
        values = np.concatenate([*self._curves[f"{name} scale"].columns()[1:], levels])
        panel.set_ylim(figure_style.limits(values, np.empty(0), 0.1))

    def _spans(self, name: str) -> list[tuple[float, float]]:
        time, _, on = self._curves[name].columns()
        edges: Floats = np.append(time, self._source.end_s)
        turns = np.flatnonzero(np.diff(on, prepend=0, append=0)).reshape(-1, 2)
        return [(edges[first], edges[stop] - edges[first]) for first, stop in turns]

    def _draw_stages(self, panel: Axes) -> None:
        stages = self._settings.stages
        for bit in range(len(stages)):
            panel.broken_barh(self._spans(f"blocked {bit}"), (bit - 0.4, 0.8), color=_BLOCKED, linewidth=0.5)
            panel.broken_barh(self._spans(f"trip {bit}"), (bit - 0.22, 0.44), color=_TRIP, linewidth=0.5)
        names = [f"{number}: {stage.kind} {stage.threshold:g}" for number, stage in enumerate(stages, 1)]
        panel.set_yticks(range(len(stages)), names)
        panel.set_ylim(len(stages) - 0.5, -0.5)

    def _thresholds(self, rocof: bool) -> list[tuple[float, str]]:
        return [
            (sign * stage.threshold, f"stage {number}")
            for number, stage in enumerate(self._settings.stages, 1)
            if (stage.kind == "rocof") == rocof
            for sign in (1, -1)[: 1 + stage.either_sign]
        ]

    def save(self, path: Path) -> None:
        source, settings, rates = self._source, self._settings, self._thresholds(rocof=True)
        labels = ["Frequency (Hz)", *["ROCOF (Hz/s)"] * bool(rates), "Voltage (% of rated)", ""]
        heights = [2, *[1] * bool(rates), 1, 0.3 + 0.17 * len(settings.stages)]
        figure, axes = figure_style.panels(labels, f"{Path(source.name).name}: the relay", heights)
        frequency, voltage, stages = axes[0], axes[-2], axes[-1]
        self._draw_reading(frequency, "frequency", self._thresholds(rocof=False), source.nominal_hz)
        self._curves["mean"].draw(frequency, _MEAN, "mean")
        if rates:
            self._draw_reading(axes[1], "rocof", rates, 0)
        self._curves["voltage"].draw(voltage, _READING)
        voltage.set_ylim(0, max(110, voltage.get_ylim()[1]))
        if settings.undervoltage:
            _threshold(voltage, 100 * settings.undervoltage, "block")
        self._draw_stages(stages)
        handles = [
            *frequency.get_legend_handles_labels()[0],
            Patch(color=_READING, alpha=figure_style.BAND_ALPHA, label="bound"),
            Patch(color=_BLOCKED, label="blocked"),
            Patch(color=_TRIP, label="tripped"),
        ]
        frequency.legend(handles=handles, ncols=5, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
        stages.set_xlim(source.start_s, source.end_s)
        figure_style.save(figure, path)


def _threshold(panel: Axes, level: float, label: str) -> None:
    panel.axhline(level, color=_LIMIT, linestyle="--", linewidth=0.8)
    panel.text(1.005, level, label, transform=panel.get_yaxis_transform(), va="center", fontsize=8)

"""`gridfreq.measure`: one recording or array in, arrays out."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

from gridfreq.analysis.estimators import choose_estimator
from gridfreq.analysis.screen import rows_or_fit
from gridfreq.analysis.streaming import (
    Rate,
    Settings,
    create_engine,
    design_of,
    require_rows,
    require_settable,
    row_rate,
    settling_s,
    stream_rows,
)
from gridfreq.analysis.summary import WARM_UP_S, Summary
from gridfreq.conditioning.labels import Wanted
from gridfreq.conditioning.source import Source, open_source
from gridfreq.formats.opening import Input
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD
from gridfreq.model.readings import Estimator, Readings


@dataclass(frozen=True)
class Measurement(Readings):
    """The columns of the measurement CSV as arrays, and what `gridfreq measure` says about them."""

    source: Source
    rate_hz: float
    design: Design | None = None
    """Of a hardware method, with the window that was chosen."""

    @property
    def nominal_hz(self) -> int:
        return self.source.nominal_hz

    @property
    def notes(self) -> list[str]:
        return self.source.notes

    @property
    def warnings(self) -> list[str]:
        return self.source.warnings

    @property
    def summary(self) -> Summary:
        summary = Summary(self.nominal_hz, self.rate_hz, WARM_UP_S + settling_s(self.design))
        summary.add(self)
        return summary

    def plot(self, path: str | Path) -> None:
        """Save the figure of `gridfreq measure --plot`."""
        from gridfreq.common.replacing import replacing
        from gridfreq.output.figure_style import require_picture
        from gridfreq.output.measurement_figure import Chart

        require_picture(path)
        chart, rate_hz, taken = Chart(self.source), Design(nominal_hz=self.nominal_hz).sample_rate_hz, 0
        for block in self.source.blocks(rate_hz):
            chart.add_samples(self.source.origin_s + taken / rate_hz, rate_hz, block)
            taken += len(block[0])
        chart.add_rows(self)
        with replacing(path) as scratch:
            chart.save(scratch, self.summary)


def measure(
    data: Input,
    method: str | Design | Estimator = DEFAULT_METHOD,
    *,
    profile: str | None = None,
    channels: Wanted | None = None,
    nominal_hz: float | None = None,
    sample_rate_hz: float | None = None,
    rate_hz: Rate = None,
    start_s: float | None = None,
    end_s: float | None = None,
    raw: bool = False,
    engine: str = "model",
    architecture: str | None = None,
    encoding: str | None = None,
    timing: str | None = None,
    window_s: float | None = None,
    rocof_window_s: float | None = None,
) -> Measurement:
    """Measure a recording, or an array of shape (n,) or (n, channels) with its `sample_rate_hz`.

    `method` is a name, a `Design`, or a fresh `Estimator`. What is not given is chosen as the command does.
    """
    windows = {"window_s": window_s, "rocof_window_s": rocof_window_s}
    settings: Settings = {name: seconds for name, seconds in windows.items() if seconds is not None}
    if isinstance(method, str):
        require_settable(method, settings)
    elif isinstance(method, Design):
        if nominal_hz not in (None, method.nominal_hz):
            raise InputError(f"nominal_hz is {nominal_hz}, but the design is for {method.nominal_hz} Hz")
        nominal_hz = method.nominal_hz
    elif not (hasattr(method, "process") and math.isfinite(getattr(method, "sample_rate_hz", math.nan))):
        raise InputError(f"the method must be a name, a Design or an Estimator, not {method!r}")
    elif settings:
        raise InputError("an estimator has its own windows; give a method's name or a Design to set them")
    source = open_source(
        data,
        channels=channels,
        nominal_hz=nominal_hz,
        sample_rate_hz=sample_rate_hz,
        start_s=start_s,
        end_s=end_s,
        encoding=encoding,
        timing=timing,
        brief=engine == "model" and isinstance(method, str | Design),
    )
    if isinstance(method, str):
        estimator = choose_estimator(source, method, profile, engine, architecture, settings)
    elif isinstance(method, Design):
        estimator = create_engine(replace(method, phases=source.phases, **settings), engine, architecture)
    else:
        estimator = method
    rate = row_rate(rate_hz, source, estimator)
    blocks = rows_or_fit(source, stream_rows(source, estimator, rate, raw), raw, design_of(estimator))
    rows = Readings.join(list(require_rows(source, rate, blocks)))
    columns = {field.name: getattr(rows, field.name) for field in fields(Readings)}
    return Measurement(**columns, source=source, rate_hz=rate, design=design_of(estimator))

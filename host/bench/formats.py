"""The docs' table of word widths, from the formats that the engines are written in."""

from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.model import formats
from gridfreq.model.design import Design
from gridfreq.model.engines import gains, orthogonal, period, tracker, trig, units
from gridfreq.model.engines.front import Front
from gridfreq.model.instrument.timebase import CORRECTION
from gridfreq.model.kernel import Format

_RATES_HZ = (4000, 16000)


def _formats(rate_hz: float) -> dict[str, Format]:
    design = Design(sample_rate_hz=rate_hz)
    filters = orthogonal.Channel(Design("orthogonal", sample_rate_hz=rate_hz))
    return {
        "Sample": formats.SAMPLE,
        "Frequency": formats.HERTZ,
        "ROCOF": formats.ROCOF,
        "Magnitude, RMS": formats.MAGNITUDE,
        "Phase": formats.TURNS,
        "Quality index": formats.QUALITY,
        "Delay": formats.DELAY,
        "Frequency, in running sums": units.STEP,
        "Frequency, after them": units.FINE_STEP,
        "Period": units.PERIOD,
        "Sine table": trig.SINE,
        "Oscillator": units.UNIT,
        "Squares, for the quality index": Front([design]).squared,
        "Tracker: mixed signal": tracker.ProtectionTracker(design).mixed,
        "Tracker: averaged vector": tracker.VECTOR,
        "Orthogonal: pre-filter's taps": filters.pre_filter.fir.format,
        "Orthogonal: filtered signal": orthogonal.SIGNAL,
        "Orthogonal: place in the gain tables": gains.PLACE,
        "Orthogonal: gain": gains.GAIN,
        "B-function: B": period.PeriodFinder(Design("bfunction", sample_rate_hz=rate_hz)).b,
        "B-function: crossing": period.CROSSING,
        "Time base: correction": CORRECTION,
    }


def format_table() -> str:
    usual, fastest = map(_formats, _RATES_HZ)
    rows = []
    for name, format in usual.items():
        first, second = (str(each).removesuffix(each.unit).strip() for each in (format, fastest[name]))
        rows.append((name, format.unit, first, "" if second == first else second))
    rates = [f"At {rate / 1000:g} kHz" for rate in _RATES_HZ]
    return table(["Quantity", "Unit", rates[0], f"{rates[1]}, if other"], rows)


def run(docs: Path) -> bool:
    update(docs / "engines.md", "formats", format_table())
    return True

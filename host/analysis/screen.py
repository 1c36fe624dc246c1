"""One oscilloscope screen: a row from a fit in software, where a record is too brief for the method."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridfreq.common.rounding import round_up
from gridfreq.common.spectrum import strongest_wave
from gridfreq.conditioning.scaling import positive_sequence
from gridfreq.conditioning.source import Source
from gridfreq.model.design import Design
from gridfreq.model.readings import Readings, Reason

_LOWEST_HZ = 30
_LONGEST_S = 0.2
"""A longer fit would average a swing away."""
_KEPT_SAMPLES = 2000
_KEPT_RATE_HZ = 8000
"""A faster record is averaged down, if it has more samples than that."""
_LEAST_FUNDAMENTAL = 0.1


def fitted_row(source: Source, limits: Design | None = None) -> tuple[Readings, str] | None:
    """A row at the middle of the record and words for it, or None if there are too few samples.

    The row is valid within the design's limits of level, quality, frequency and bound.
    """
    from gridfreq.analysis.harmonic_fit import FEWEST_SAMPLES, fit_harmonics

    times, samples = source.own_samples(max(_KEPT_SAMPLES, round(_KEPT_RATE_HZ * source.duration_s)))
    if len(times):
        central = np.abs(times - (times[0] + times[-1]) / 2) <= _LONGEST_S / 2
        times, samples = times[central], samples[central]
    if len(times) < FEWEST_SAMPLES or times[-1] <= times[0]:
        return None
    middle_s, step_s = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / (len(times) - 1)
    largest = samples[:, samples.std(axis=0).argmax()]
    even = np.interp(np.linspace(times[0], times[-1], len(times)), times, largest)
    about_hz, _, purity = strongest_wave(even[:, None], 1 / step_s)
    fit = fit_harmonics(times - middle_s, samples, float(about_hz[0]) if purity[0] else source.nominal_hz)
    skews_s = np.array([channel.skew_s for channel in source.channels])
    phases = source.mix @ (fit.phasors * np.exp(-2j * np.pi * fit.frequency_hz * skews_s))
    phasor = complex(positive_sequence(phases))
    rms = abs(phasor) / math.sqrt(2)
    bound_hz = fit.bound_hz + abs(fit.frequency_hz) * source.recording.rate_doubt
    limits = limits or Design()
    low_hz, high_hz = limits.valid_range_hz
    faults = {
        Reason.LOW_SIGNAL: rms < limits.min_level * source.scale or fit.fundamental < _LEAST_FUNDAMENTAL,
        Reason.OUT_OF_RANGE: not max(low_hz, _LOWEST_HZ) <= fit.frequency_hz <= high_hz,
        Reason.LOW_QUALITY: fit.quality < limits.min_quality,
        Reason.WIDE_BOUND: not bound_hz <= limits.max_bound_hz,
    }
    angle_deg = np.degrees(np.angle(phasor * np.exp(-2j * np.pi * source.nominal_hz * middle_s)))
    row = Readings(
        time_s=np.array([middle_s]),
        frequency_hz=np.array([fit.frequency_hz]),
        rocof_hz_s=np.array([np.nan]),
        magnitude_rms=np.array([rms]),
        angle_deg=np.array([angle_deg]),
        quality=np.array([fit.quality]),
        reason=np.array([sum(reason for reason, found in faults.items() if found)], np.uint8),
        frequency_bound_hz=np.array([bound_hz if bound_hz < high_hz else np.nan]),
    )
    return row, (
        "the method has no valid row in so brief a record, so its row is a least-squares fit in software, "
        f"of an offset and harmonics up to order {fit.harmonics} over {1000 * step_s * len(times):.3g} ms"
    )


def rows_or_fit(
    source: Source, blocks: Iterator[Readings], raw: bool = False, design: Design | None = None
) -> Iterator[Readings]:
    """The method's rows; or, of a `brief` source that gives no valid one, the fit's row if that is better.

    With `raw`, the method's rows are wanted as they are, once it has warmed up.
    """
    if not source.brief:
        yield from blocks
        return
    rows = Readings.join(list(blocks))
    warming = (rows.reason & Reason.WARM_UP != 0).all()
    fitted = fitted_row(source, design) if warming or not (raw or rows.valid.any()) else None
    if fitted and (warming or fitted[0].valid[0]):
        rows, words = fitted
        source.fitted = True
        source.notes.append(words)
        hertz, bound_hz = rows.frequency_hz, rows.frequency_bound_hz
        if rows.reason[0] == Reason.WIDE_BOUND and np.isfinite(bound_hz[0]):
            source.warnings.append(
                f"the fit gives {hertz[0]:.3f} Hz, but only within {round_up(bound_hz, 3)[0]:.3f} Hz: "
                "the wave is too noisy or unsteady for so short a record"
            )
        if not (raw or rows.valid[0]):
            held = np.full(1, float(source.nominal_hz))
            rows = replace(rows, frequency_hz=held, frequency_bound_hz=bound_hz + np.abs(held - hertz))
    if len(rows):
        yield rows

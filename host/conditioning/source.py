"""A recording made ready for an estimator: channels chosen, scaled, and resampled on demand."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.conditioning.choosing import choose_wiring, unit_gains
from gridfreq.conditioning.clipping import clipped_channels, with_rails
from gridfreq.conditioning.labels import Wanted, find, listed
from gridfreq.conditioning.levels import SHORTEST_S, Levels, survey
from gridfreq.conditioning.magnitudes import without_magnitudes
from gridfreq.conditioning.nominal import choose_nominal, locked_warnings
from gridfreq.conditioning.parts import choose_part
from gridfreq.conditioning.probe import Probe, probe
from gridfreq.conditioning.resampling import BLOCK, Resampler
from gridfreq.conditioning.scaling import scale_for_load
from gridfreq.formats.opening import Input, name_of, naming, open_recording
from gridfreq.formats.recording import LOWEST_RATE_HZ, Recording, chunks, counted
from gridfreq.formats.timing import gap_warnings, jitter_is_real
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

Block = tuple[Floats, NDArray[np.bool_]]

HEADROOM = 2
"""Full scale over the largest sample, which leaves room for the resampler's overshoot."""
LEAST_SCALE_COUNTS = 512
"""With this full scale, a wave of two counts is still low signal."""
FEWEST_CYCLES = 3.5
FEWEST_FITTED_CYCLES = 1.1
"""Of nominal: 1.2 cycles of a wave that is a little fast."""
LEAD_IN_S = 1
"""At least this much before `start_s` is measured too, so that the estimator has locked."""
LEAD_OUT_S = 0.3
"""And this much after `end_s`, to cover its latency."""
LONGEST_GAPS_S = 3600
_BRIEF_S = 1


class Source:
    """Samples within +-1, as one or three phases. All times count from the file's first sample."""

    def __init__(
        self,
        name: str,
        recording: Recording,
        channels: Wanted | None = None,
        nominal_hz: float | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        progress: bool = False,
        *,
        brief: bool = False,
    ) -> None:
        """`brief` admits a record that is too short for any method, but long enough for a fit."""
        recording, channels = choose_part(recording, channels)
        self.name = name
        self.recording = recording
        self.duration_s = recording.duration_s
        """Of the whole file."""
        self.brief = brief and self.duration_s < _BRIEF_S
        """Whether a fit may stand in for the method."""
        self.fitted = False
        """Whether one has."""
        self.start_s, self.end_s = _span(start_s, end_s, self.duration_s)
        self.origin_s = max(0, math.floor(self.start_s - LEAD_IN_S))
        """The time of the first sample of `blocks`: a whole second, so that angles keep their meaning."""
        _require_waveform(recording)
        seen = probe(recording, None if channels is None else find(recording.channels, channels))
        wiring = choose_wiring(recording, seen, channels)
        self._indices = wiring.indices
        self.mix = wiring.mix
        """Shape (phases, channels): the phases as sums of the channels."""
        self.channels = [recording.channels[k] for k in wiring.indices]
        self.unit = self.channels[0].unit
        self.phases = len(wiring.mix)
        self.nominal_hz, why = choose_nominal(recording, seen, wiring.indices, nominal_hz)
        self.notes = [*recording.notes, *wiring.notes, f"nominal {self.nominal_hz} Hz, {why}"]
        """What was chosen."""
        self.warnings = [*recording.warnings, *gap_warnings(recording), *wiring.warnings]
        self.warnings += locked_warnings(recording, seen, wiring.indices, self.nominal_hz)
        self._settle_jitter()
        gains = unit_gains(self.channels)
        self._chosen = recording
        if (gains != 1).any():
            self._chosen = replace(
                recording, read=lambda a, b, indices: recording.read(a, b, indices) * gains
            )
        self._levels = self._survey(seen, progress)
        self._require_enough()
        peak = max(self._levels.peak.max(), (np.abs(self.mix) @ self._levels.peak).max())
        least = LEAST_SCALE_COUNTS * (gains * [channel.step for channel in self.channels]).max()
        usual = float(max(HEADROOM * peak, least, 1e-150)) if peak else 1.0
        self.scale = scale_for_load(self._chosen, self._indices, self.mix, usual, least)
        """The file's units in one full scale."""
        self._overloaded = self.scale < usual
        self._describe(self._levels)
        if self.scale < peak:
            self.notes.append(
                "that suits the load current, so the rows are invalid where the fault exceeds it"
            )

    def _survey(self, seen: Probe, progress: bool) -> Levels:
        """Leaves out magnitudes, and puts the rail in place of clipped samples."""
        indices = self._indices
        self._chosen, magnitudes = without_magnitudes(self._chosen, indices, seen)
        if magnitudes:
            first, more = magnitudes[0], len(magnitudes) - 1
            others = f", and in {counted(more, 'more place')}" if more else ""
            end_s = first.end_s + 1 / first.mean_rate_hz
            self.warnings.append(
                f"magnitudes in place of samples from {first.start_s:.4f} to {end_s:.4f} s{others}; "
                "the rows there are invalid"
            )
        shortest_s = 1 / 60 if self.brief else SHORTEST_S
        levels = survey(self._chosen, indices, progress, shortest_s)
        railed = (
            with_rails(self._chosen, indices, levels)
            if levels.missing and self.recording.gaps_may_be_clipping
            else None
        )
        if railed:
            self._chosen, levels = railed, survey(railed, indices, progress, shortest_s)
        clipped = clipped_channels(self._chosen, indices, levels) if seen.alive[:, indices].any() else []
        if clipped or railed:
            self.warnings.append(
                f"the peaks of {listed(self.recording.channels, clipped or indices)} are clipped; "
                "they are measured as they are, which lowers the magnitude and may widen the bounds"
            )
        return levels

    def _settle_jitter(self) -> None:
        segments = self.recording.segments
        jittered = [segment for segment in segments if segment.jittered]
        if not jittered:
            return
        if jitter_is_real(self.recording, max(jittered, key=lambda s: s.stop - s.first), self._indices[0]):
            segments[:] = [replace(s, even=False) if s.jittered else s for s in segments]
            self.notes.append("the samples were taken at uneven times, and are interpolated")
        else:
            self.notes.append("the times are rounded or jittered; the samples are taken as evenly spaced")

    def _require_enough(self) -> None:
        stretches = self._levels.stretches
        longest = max((s.end_s - s.start_s + 1 / s.rate_hz for s in stretches), default=0)
        if longest * self.nominal_hz < (FEWEST_FITTED_CYCLES if self.brief else FEWEST_CYCLES):
            cycles = 1.2 if self.brief else FEWEST_CYCLES
            needed = f"{cycles:g} cycles ({1000 * cycles / self.nominal_hz:.0f} ms)"
            if self.duration_s * self.nominal_hz >= cycles:
                raise InputError(f"has too many gaps or missing samples: no unbroken stretch lasts {needed}")
            fit = self.duration_s * self.nominal_hz >= FEWEST_FITTED_CYCLES
            raise InputError(
                f"is too short: it lasts {1000 * self.duration_s:.3g} ms, and {needed} are needed"
                + ("; `gridfreq measure` with the model engine gives one reading, by a fit" if fit else "")
            )
        held = sum(max(0, min(s.end_s, self.end_s) - max(s.start_s, self.start_s)) for s in stretches)
        gaps = self.end_s - self.start_s - held
        if gaps > max(LONGEST_GAPS_S, held):
            raise InputError(
                f"its times leave gaps of {gaps:.6g} s, and the limit is {LONGEST_GAPS_S} s; "
                "measure a part with --start and --end, or ignore the times with --sample-rate"
            )

    def _describe(self, levels: Levels) -> None:
        unit = f" {self.unit}" if self.unit else ""
        offsets = ", ".join(f"{offset:.4g}" for offset in levels.offset)
        removed = f", after removing an offset of {offsets}{unit}" if levels.offset.any() else ""
        self.notes.append(f"full scale is {self.scale:.4g}{unit}{removed}")
        if skew_s := max(abs(channel.skew_s) for channel in self.channels):
            self.notes.append(f"channel skew of up to {1e6 * skew_s:.3g} us is corrected")
        bad = [
            counted(n, f"{what} sample")
            for n, what in ((levels.missing, "missing"), (levels.wild, "wild"))
            if n
        ]
        if bad:
            self.warnings.append(
                f"{' and '.join(bad)}, the first at {levels.first_bad_s:.3f} s; the rows there are invalid"
            )

    def blocks(self, rate_hz: float) -> Iterator[Block]:
        """`(samples, fault)` at this rate, from `origin_s` to just after `end_s`. A gap is faulty zeros."""
        resampler = Resampler(self._chosen, self._indices, self._levels.offset, 1 / self.scale, rate_hz)
        stop = math.ceil((min(self.duration_s, self.end_s + LEAD_OUT_S) - self.origin_s) * rate_hz - 1e-6)
        unmixed = np.array_equal(self.mix, np.eye(self.phases))
        done = 0
        with naming(self.name):
            for stretch in self._levels.stretches:
                start_s, end_s = stretch.start_s - self.origin_s, stretch.end_s - self.origin_s
                if end_s < 0 or start_s * rate_hz >= stop:
                    continue
                # One faulty sample at least tells the estimator of a break.
                first, blocks = resampler.samples(
                    replace(stretch, start_s=start_s, end_s=end_s), done + (done > 0), stop
                )
                for block in blocks:
                    yield from self._gap(done, first)
                    samples = block if unmixed else block @ self.mix.T
                    over = np.zeros(len(samples), bool)
                    if self._overloaded:
                        over |= (np.abs(samples) >= 1).any(axis=1)
                    yield np.clip(samples, -1, 1), over
                    done = first = first + len(samples)
        # The resampler stops a few samples short of the file's end, which is no gap.
        last = self._levels.stretches[-1]
        if last.stop < self.recording.rows or done <= (last.start_s - self.origin_s) * rate_hz:
            yield from self._gap(done, stop)

    def own_samples(self, most: int) -> tuple[Floats, Floats]:
        """The times and the chosen channels of the longest stretch from `start_s` to `end_s`, as recorded.

        If there are more than `most`, they are the means of groups.
        """
        stretch = max(
            self._levels.stretches, key=lambda s: min(s.end_s, self.end_s) - max(s.start_s, self.start_s)
        )
        span_s = min(stretch.end_s, self.end_s) - max(stretch.start_s, self.start_s)
        group = max(1, math.ceil(span_s * stretch.mean_rate_hz / most))
        parts = [np.empty((0, 1 + len(self._indices)))]
        with naming(self.name):
            whole = stretch.stop - (stretch.stop - stretch.first) % group
            for first, stop in chunks(stretch.first, whole, group * max(1, BLOCK // group)):
                rows = np.column_stack(
                    [
                        self._chosen.times_in(stretch, first, stop),
                        self._chosen.read(first, stop, self._indices),
                    ]
                )
                parts.append(rows.reshape(-1, group, rows.shape[1]).mean(axis=1))
        rows = np.concatenate(parts)
        rows = rows[(rows[:, 0] >= self.start_s) & (rows[:, 0] <= self.end_s)]
        return rows[:, 0], rows[:, 1:]

    def _gap(self, first: int, stop: int) -> Iterator[Block]:
        for start, end in chunks(first, stop, BLOCK):
            yield np.zeros((end - start, self.phases)), np.ones(end - start, bool)


def _span(start_s: float | None, end_s: float | None, duration_s: float) -> tuple[float, float]:
    start = 0 if start_s is None else start_s
    if not start >= 0:
        raise InputError(f"the start must be 0 s or later, not {start:g}")
    if end_s is not None and not end_s > start:
        raise InputError(f"the end, {end_s:g} s, must be after the start, {start:g} s")
    if start and start >= duration_s:
        raise InputError(f"lasts {duration_s:.6g} s, so nothing follows the start at {start:g} s")
    return start, duration_s if end_s is None else min(end_s, duration_s)


def _require_waveform(recording: Recording) -> None:
    if recording.segments:
        return
    recording.refuse_frequency_series()
    rate_hz = recording.rows / recording.duration_s if recording.duration_s else math.inf
    if rate_hz < LOWEST_RATE_HZ and recording.rows > 1:
        raise InputError(
            f"is sampled too slowly to hold a waveform: {rate_hz:.4g} Hz, where {LOWEST_RATE_HZ} Hz is needed"
        )
    raise InputError(
        f"is too short: no unbroken stretch can be made of its {counted(recording.rows, 'sample')}"
    )


def open_source(
    data: Input,
    *,
    channels: Wanted | None = None,
    nominal_hz: float | None = None,
    sample_rate_hz: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    progress: bool = False,
    encoding: str | None = None,
    timing: str | None = None,
    brief: bool = False,
) -> Source:
    """Open a file, or an array of shape (n,) or (n, channels). What is not given is chosen."""
    name = name_of(data)
    with naming(name):
        recording = open_recording(data, sample_rate_hz, progress, encoding=encoding, timing=timing)
        return Source(name, recording, channels, nominal_hz, start_s, end_s, progress, brief=brief)

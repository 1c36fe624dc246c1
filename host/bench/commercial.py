"""The tests that four commercial M-class PMUs were given at 60 Hz and 60 reports a second.

The signals and the PMUs' figures are from B. M. Cockerham, Understanding Power System Frequency,
M.S. thesis, University of North Carolina at Charlotte, 2016, Tables 12 to 21.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridfreq.compliance.accuracy import rated_tone
from gridfreq.compliance.limits import Requirements
from gridfreq.compliance.results import largest
from gridfreq.compliance.rig import RATED_LEVEL, Rig
from gridfreq.model.signals import Signal, ramp

REQUIREMENTS = Requirements("M", 60, 60)
_STEADY = rated_tone(60)
_BAND_HZ = 0.005


@dataclass(frozen=True)
class Trial:
    """A signal, and the figure of each PMU: its largest frequency error in mHz, or its response in ms."""

    name: str
    signal: Signal
    published: tuple[float | None, ...]
    start_s: float = 1
    end_s: float = 9

    def error_mhz(self, rig: Rig) -> str:
        """With a star if a report was marked invalid."""
        run = rig.run(self.signal, self.start_s, self.end_s)
        return f"{1000 * largest(run.errors.frequency_hz):.2f}{' *' if run.unusable else ''}"

    def response_ms(self, rig: Rig) -> float | None:
        """As Cockerham counts: from the last report within 5 mHz to the first that is back for good."""
        run = rig.run(self.signal, self.start_s, self.end_s)
        outside = run.rows.time_s[~(run.errors.frequency_hz <= _BAND_HZ)]
        return 1000 * (np.ptp(outside) + 2 / REQUIREMENTS.rate_hz) if len(outside) else None


def _ramp(from_hz: int, hz_s: float, end_s: float, *published: float) -> Trial:
    """The ramp begins at 1 s and outlasts the trial. Errors count from 50 ms after its corner."""
    signal = replace(ramp(from_hz, from_hz + hz_s * end_s, hz_s, start_s=1), level=RATED_LEVEL)
    return Trial(f"ramp, {hz_s:+g} Hz/s from {from_hz} Hz", signal, published, 1.05, end_s)


def _amplitude(hz: float, *published: float) -> Trial:
    return Trial(f"10 % amplitude modulation, {hz:g} Hz", _STEADY.modulated(hz, depth=0.1), published, 1, 11)


def _phase(hz: float, *published: float) -> Trial:
    return Trial(f"0.1 rad phase modulation, {hz:g} Hz", _STEADY.modulated(hz, radians=0.1), published, 1, 11)


def _step(name: str, degrees: float, gain: float, *published: float | None) -> Trial:
    return Trial(name, _STEADY.stepped(2, degrees, gain), published, 1, 3)


ERROR_TRIALS = (
    Trial("60 Hz", _STEADY, (0, 0.9, 0.2, 1.0)),
    Trial(
        "harmonics 2 to 5, 10 % each", _STEADY.distorted(dict.fromkeys(range(2, 6), 0.1)), (0, 1.0, 0.2, 0.9)
    ),
    Trial("harmonic 20, 10 %", _STEADY.distorted({20: 0.1}), (0, 0.9, 0.2, 0.8)),
    _ramp(60, 0.5, 11, 1.5, 1.3, 0.7, 1.0),
    _ramp(60, -0.5, 11, 1.0, 1.1, 0.7, 1.0),
    _ramp(60, 1, 6, 1.0, 1.5, 1.2, 1.2),
    _ramp(60, -1, 6, 1.0, 1.5, 1.3, 1.2),
    _ramp(60, 3, 4, 2.0, 2.9, 3.4, 3.0),
    _ramp(60, 5, 2, 2.0, 4.3, 6.7, 4.0),
    _ramp(60, 10, 1.5, 4.0, 7.8, 10.9, 7.5),
    _ramp(55, 15, 1.5, 11.0, 11.5, 17.9, 10.9),
    _amplitude(0.1, 0, 0.8, 0.2, 0.8),
    _amplitude(1, 0, 0.8, 0.2, 0.9),
    _amplitude(2, 0, 0.9, 0.3, 0.9),
    _amplitude(3, 0, 0.9, 0.6, 0.9),
    _amplitude(4, 0, 1.2, 1.0, 0.9),
    _amplitude(5, 0, 1.6, 1.5, 1.1),
    _phase(1, 1.9, 1.2, 0.9, 1.3),
    _phase(2, 7.0, 3.6, 5.1, 2.5),
    _phase(3, 21.0, 10.4, 14.8, 4.9),
    _phase(4, 47.5, 23.6, 32.8, 9.3),
    _phase(5, 89.0, 47.7, 61.6, 16.4),
)

STEP_TRIALS = (
    _step("10 degrees", 10, 1, 133, 167, 100, 167),
    _step("90 degrees", 90, 1, 133, 200, 133, 200),
    _step("+10 %", 0, 1.1, 100, None, 100, None),
    _step("10 degrees and +10 %", 10, 1.1, 133, 167, 100, 167),
)

"""The frequency of a few cycles, by a least-squares fit of an offset and harmonics, with its bound.

Every harmonic is free, the even ones too, so the wave may have any shape. What tells the frequency is
then only where the wave repeats: a fifth of a cycle, in a record of 1.2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, stdtrit

from gridfreq.model.readings import Floats

HIGHEST_HARMONIC = 40
FEWEST_CYCLES = 1.1
FEWEST_SAMPLES = 12

_STAGES = (1, 3, 7, 15, HIGHEST_HARMONIC)
"""Each fit starts the next: many harmonics would fit any period that is as long as the record."""
_MOST_STEPS = 12
_SPARE_SAMPLES = 8
"""At least so many are left over to tell the noise."""
_RISK = 1e-4
"""That noise puts the frequency beyond its bound."""
_CHANCE = 0.003
"""That white noise is taken for something more."""
_BANDS = (2, 6, 18, 54, 162)
"""The parts of the residual around the fundamental that are weighed apart, in degrees of freedom."""
_MOST_EVEN = 0.005
"""The even harmonics from the sixth on, together, as a share of the fundamental."""
_STEP_SHOWS_CYCLES = 2.3
"""In a longer record a step cannot pass for shape, and stays in the residual."""
_FLOOR_HZ = 0.0005


@dataclass(frozen=True)
class Fit:
    """At time 0."""

    frequency_hz: float
    bound_hz: float
    phasors: NDArray[np.complex128]
    """The peak value and angle of each channel's fundamental."""
    quality: float
    """The share of the power, offset aside, that repeats."""
    fundamental: float
    """The share of that power which is in the fundamental."""
    harmonics: int
    stepped: bool
    """Whether a sudden change may be passing for a part of the wave's shape."""


class _Model:
    """The best offset and harmonics at one frequency. Arrays have a column for each channel."""

    def __init__(self, times: Floats, samples: Floats, hertz: float, harmonics: int) -> None:
        self.hertz, self.harmonics = hertz, harmonics
        orders = np.arange(1, harmonics + 1)
        turns = np.exp(2j * np.pi * hertz * times[:, None] * orders)
        self.basis, triangle = np.linalg.qr(np.column_stack([turns.real, -turns.imag, np.ones(len(times))]))
        weights = np.linalg.lstsq(triangle, self.basis.T @ samples, rcond=1e-9)[0]
        self.phasors = weights[:harmonics] + 1j * weights[harmonics:-1]
        self.wave = (turns @ self.phasors).real
        self.slope = (turns @ (2j * np.pi * orders[:, None] * self.phasors)).real
        """The wave's change with its phase, in turns."""
        self.residual = self.left_of(samples)
        self.pull = self.left_of(times[:, None] * self.slope)
        """What a hertz more would add, that no harmonic can mimic."""
        self.freedom = len(times) - self.basis.shape[1] - 1

    def left_of(self, columns: Floats) -> Floats:
        return columns - self.basis @ (self.basis.T @ columns)


def _refined(times: Floats, samples: Floats, hertz: float, harmonics: int) -> _Model:
    """Gauss-Newton steps, each within the reach of the highest harmonic."""
    reach_hz = 0.25 / (harmonics * np.ptp(times))
    for _ in range(_MOST_STEPS):
        model = _Model(times, samples, hertz, harmonics)
        step = _step_hz(model.pull, model.residual)
        if abs(step) < 1e-5:
            break
        hertz += float(np.clip(step, -reach_hz, reach_hz))
    return model


def _step_hz(pull: Floats, residual: Floats) -> float:
    return float((pull * residual).sum() / max((pull**2).sum(), 1e-300))


def _noise(taken: Floats, pull: Floats, residual: Floats, cycles: float) -> float:
    """The RMS of the white noise that would move the frequency as much as one channel's own may.

    That is more than the residual's if its power gathers near the fundamental, or on the wave's edges.
    `taken` is an orthonormal basis of what was fitted.
    """
    count, spare = len(residual), len(residual) - taken.shape[1]
    white = residual @ residual / spare
    variance = max(white, pull**2 @ residual**2 / max(pull @ pull, 1e-300) * count / spare)
    nearest = np.argsort(np.abs(np.arange(1, count // 2 + 1) - cycles)) + 1
    freedom = 2 * np.cumsum(1 - (np.abs(np.fft.rfft(taken, axis=0)[nearest]) ** 2).sum(axis=1) / count)
    energy = 2 * np.cumsum(np.abs(np.fft.rfft(residual)[nearest]) ** 2) / count
    for line in np.searchsorted(freedom, [band for band in _BANDS if band < spare / 2]):
        if energy[line] > white * chdtri(freedom[line], _CHANCE):
            variance = max(variance, energy[line] / freedom[line])
    return float(np.sqrt(variance))


def _doubt(model: _Model, changes: list[Floats], cycles: float) -> tuple[float, Floats, Floats]:
    """How far the frequency may be off if each channel may also have such changes; and then each one's
    noise, and the energy left in it."""
    bases = [np.linalg.qr(model.left_of(columns))[0] for columns in changes]
    pull, residual = (
        np.column_stack([x - basis @ (basis.T @ x) for x, basis in zip(columns.T, bases, strict=True)])
        for columns in (model.pull, model.residual)
    )
    step_hz, sizes = _step_hz(pull, residual), np.maximum(np.linalg.norm(pull, axis=0), 1e-100)
    residual -= step_hz * pull
    noise = np.array(
        [
            _noise(np.column_stack([model.basis, basis, own / size]), own, left, cycles)
            for basis, own, size, left in zip(bases, pull.T, sizes, residual.T, strict=True)
        ]
    )
    # The channels may share their noise, so it does not average out among them.
    spread_hz = sizes @ noise / (sizes @ sizes)
    factor = stdtrit(model.freedom - bases[0].shape[1], 1 - _RISK / 2)
    return abs(step_hz) + float(factor * spread_hz), noise, (residual**2).sum(axis=0)


def _bound_hz(times: Floats, model: _Model, cycles: float) -> float:
    """That of a steady wave; or, if the offset or the magnitude is seen to drift, of a fit that allows it.

    In so few cycles either drift looks much like another frequency.
    """
    steady_hz, _, before = _doubt(model, [np.empty((len(times), 0)) for _ in model.wave.T], cycles)
    drifts = [np.column_stack([times, times * wave]) for wave in model.wave.T]
    drifting_hz, noise, after = _doubt(model, drifts, cycles)
    drifts_seen = ((before - after) / np.maximum(noise**2, 1e-300)).sum() > chdtri(2 * len(noise), _CHANCE)
    return max(steady_hz, drifting_hz if drifts_seen else 0) + _FLOOR_HZ


def _has_step(model: _Model) -> bool:
    """Whether the fitted cycle has high even harmonics, as a step leaves and a grid does not."""
    tail = np.abs(model.phasors[5::2]) ** 2
    if not tail.size:
        return False
    noise = 2 * (model.residual**2).mean() / model.freedom * chdtri(2 * tail.size, _RISK)
    return bool(tail.sum() > noise + _MOST_EVEN**2 * (np.abs(model.phasors[0]) ** 2).sum())


def fit_harmonics(times: Floats, samples: Floats, about_hz: float) -> Fit:
    """`times` are about 0, and `samples` has a column for each channel, all in one unit."""
    span_s = float(np.ptp(times)) * len(times) / (len(times) - 1)
    size = max(float(np.ptp(samples, axis=0).max()), 1e-300)
    samples = (samples - samples.mean(axis=0)) / size
    most = min(0.47 * len(times) / (span_s * about_hz), (len(times) - 2 - _SPARE_SAMPLES) / 2)
    hertz = about_hz
    for harmonics in sorted({max(1, min(stage, int(most))) for stage in _STAGES}):
        model = _refined(times, samples, hertz, harmonics)
        hertz = model.hertz
        if not (repeats := hertz * span_s >= FEWEST_CYCLES):
            break
    powers = (np.abs(model.phasors) ** 2).sum(axis=1)
    return Fit(
        hertz,
        _bound_hz(times, model, hertz * span_s) if repeats else np.inf,
        model.phasors[0] * size,
        float(1 - (model.residual**2).sum() / (samples**2).sum()) if samples.any() else 0,
        float(powers[0] / max(powers.sum(), 1e-300)),
        model.harmonics,
        hertz * span_s < _STEP_SHOWS_CYCLES and _has_step(model),
    )

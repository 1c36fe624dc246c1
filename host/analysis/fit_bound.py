"""How far the frequency of a fit to a few cycles may be off.

Noise is judged from the residual. In so few cycles a drift or a step looks much like another frequency,
so where one is seen, the bound also covers a fit that allows it.
"""

from dataclasses import dataclass

import numpy as np

from gridfreq.analysis.harmonic_model import Model, step_hz
from gridfreq.common.quantiles import chi_squared, student
from gridfreq.model.readings import Floats

_RISK = 5e-4
"""That noise puts the frequency beyond its bound."""
_CHANCE = 0.003
"""That white noise is taken for something more."""
_STEP_CHANCE = 3e-5
"""The same for a step at one instant, of the many that are tried."""
_BANDS = (2, 6, 18, 54, 162)
"""The parts of the residual around the fundamental that are weighed apart, in degrees of freedom."""
_REPEATED_CYCLES = 2.3
"""In a shorter record a change can pass for a part of the wave's shape."""
_BENDING_CYCLES = 4
"""In a longer record the frequency has time to swing."""
_HIGHEST_USUAL_EVEN = 4
_LEAST_EXPLAINED = 0.6
"""Of the higher even harmonics. If a change explains less, they are the wave's own, as when it is clipped."""
_CONVERTER_ERROR = 0.002
"""Of the wave's RMS. An 8-bit oscilloscope's own errors look like a step that explains so much."""
_CONVERTER_SHARE = 0.25
"""But no more than this of the energy that is left."""
_FLOOR_HZ = 0.0005

Changes = list[Floats]
"""For each channel, some more columns that a fit may use."""


@dataclass(frozen=True)
class _Trial:
    doubt_hz: float
    noise: Floats
    left: Floats
    """The energy that is left in each channel."""


def _noise(taken: Floats, pull: Floats, residual: Floats, cycles: float) -> float:
    """The RMS of the white noise that would move the frequency as much as one channel's own may.

    That is more than the residual's if its power gathers near the fundamental, or on the wave's edges.
    `taken` is an orthonormal basis of what was fitted.
    """
    count, spare = len(residual), len(residual) - taken.shape[1]
    white = float(residual @ residual) / spare
    variance = max(white, float(pull**2 @ residual**2 / (pull @ pull + 1e-300)) * count / spare)
    nearest = np.argsort(np.abs(np.arange(1, count // 2 + 1) - cycles)) + 1
    freedom = 2 * np.cumsum(1 - (np.abs(np.fft.rfft(taken, axis=0)[nearest]) ** 2).sum(axis=1) / count)
    energy = 2 * np.cumsum(np.abs(np.fft.rfft(residual)[nearest]) ** 2) / count
    for line in np.searchsorted(freedom, [band for band in _BANDS if band < spare / 2]):
        if energy[line] > white * chi_squared(freedom[line], _CHANCE):
            variance = max(variance, energy[line] / freedom[line])
    return float(np.sqrt(variance))


def _trial(model: Model, changes: Changes) -> _Trial:
    """How far the model's frequency may be off if the channels may also have such changes."""
    bases = [np.linalg.qr(model.left_of(columns))[0] for columns in changes]
    pull, residual = (
        np.column_stack([x - basis @ (basis.T @ x) for x, basis in zip(columns.T, bases, strict=True)])
        for columns in (model.pull, model.residual)
    )
    shift_hz, sizes = step_hz(pull, residual), np.maximum(np.linalg.norm(pull, axis=0), 1e-50)
    residual -= shift_hz * pull
    noise = np.array(
        [
            _noise(np.column_stack([model.basis, basis, own / size]), own, left, model.cycles)
            for basis, own, size, left in zip(bases, pull.T, sizes, residual.T, strict=True)
        ]
    )
    # The channels may share their noise, so it does not average out among them.
    spread_hz = float(sizes @ noise / (sizes @ sizes))
    factor = student(model.freedom - bases[0].shape[1], _RISK)
    return _Trial(abs(shift_hz) + factor * spread_hz, noise, (residual**2).sum(axis=0))


def _steady(model: Model) -> _Trial:
    return _trial(model, [np.empty((len(model.times), 0)) for _ in model.wave.T])


def _drifts(model: Model) -> Changes:
    """Of the offset and of the magnitude."""
    return [np.column_stack([model.times, model.times * wave]) for wave in model.wave.T]


def _bends(model: Model) -> Changes:
    """Of the phase, by which the frequency at time 0 differs from the mean."""
    powers = (model.times / model.times[-1])[:, None] ** np.arange(2, 6)
    return [powers * slope[:, None] for slope in model.slope.T]


def _steps(model: Model) -> Changes:
    """Of the magnitude and of the phase, at the instant where they explain most."""
    pairs = [np.column_stack(pair) for pair in zip(model.wave.T, model.slope.T, strict=True)]
    explained = np.zeros(len(model.times))
    for pair, pull, residual in zip(pairs, model.pull.T, model.residual.T, strict=True):
        pull = pull / (np.linalg.norm(pull) + 1e-50)
        taken = np.cumsum(pair[:, :, None] * np.column_stack([model.basis, pull])[:, None], axis=0)
        gram = np.cumsum(pair[:, :, None] * pair[:, None], axis=0) - taken @ taken.transpose(0, 2, 1)
        gram += (1e-9 * (pair**2).sum() + 1e-50) * np.eye(2)
        sums = np.cumsum(pair * (residual - pull * (pull @ residual))[:, None], axis=0)[:, :, None]
        explained += (sums * np.linalg.solve(gram, sums)).sum(axis=(1, 2))
    before = np.arange(len(explained)) <= explained.argmax()
    return [pair * before[:, None] for pair in pairs]


def _changed_hz(model: Model, steady: _Trial, least: float = 0) -> float:
    """The doubt from such changes as stand out from the noise, and explain the `least` energy."""
    doubt_hz = 0.0
    converter = min(_CONVERTER_ERROR**2 * (model.wave**2).sum(), _CONVERTER_SHARE * steady.left.sum())
    suspects = [(_drifts(model), _CHANCE, least), (_steps(model), _STEP_CHANCE, max(least, converter))]
    if model.cycles >= _BENDING_CYCLES:
        suspects.append((_bends(model), _CHANCE, least))
    for changes, chance, floor in suspects:
        trial = _trial(model, changes)
        explained = steady.left - trial.left
        size = (explained / np.maximum(trial.noise**2, 1e-100)).sum()
        if size > chi_squared(changes[0].shape[1] * len(changes), chance) and explained.sum() > floor:
            doubt_hz = max(doubt_hz, trial.doubt_hz)
    return doubt_hz


def bound_hz(model: Model) -> float:
    steady = _steady(model)
    doubt_hz = max(steady.doubt_hz, _changed_hz(model, steady))
    usual = model.orders[(model.orders % 2 == 1) | (model.orders <= _HIGHEST_USUAL_EVEN)]
    if model.cycles < _REPEATED_CYCLES and len(usual) < len(model.orders):
        # What a change adds to the shape has high even harmonics, which a grid has not.
        plain = Model(model.times, model.samples, model.hertz, usual)
        plain_steady = _steady(plain)
        beyond_noise = plain_steady.left.sum() - steady.left.sum() * plain.freedom / model.freedom
        doubt_hz = max(doubt_hz, _changed_hz(plain, plain_steady, _LEAST_EXPLAINED * beyond_noise))
    return doubt_hz + _FLOOR_HZ

"""The strongest tone in some samples."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.readings import Floats

Phasors = NDArray[np.complex128]

_BAND_HZ = (15, 95)
_SCREEN_BAND_HZ = (30, 95)
"""In a cycle or two, a slower tone cannot be told from an offset."""
_SCREEN_S = 0.055
_SIDE_HZ = 15
_SIDE_BINS = 8


def bridged(samples: Floats) -> Floats:
    """With straight lines across what is missing in each column, or zeros if all is."""
    known = np.abs(samples) < 1e150
    if known.all():
        return samples
    samples, rows = np.where(known, samples, 0), np.arange(len(samples))
    for k in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        samples[:, k] = np.interp(rows, rows[known[:, k]], samples[known[:, k], k])
    return samples


def _tapered(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """The samples less their offset, that offset, and the window."""
    samples, window = bridged(samples), np.hanning(len(samples) + 2)[1:-1, None]
    offset = (samples * window).sum(axis=0) / window.sum()
    return samples - offset, offset, window


def _fitted_wave(samples: Floats, rate_hz: float) -> tuple[Floats, Phasors, Floats]:
    """By least squares, since in so few cycles a spectrum's peak is in the wrong place."""
    offset = samples.mean(axis=0)
    samples = samples - offset
    hertz = np.arange(_SCREEN_BAND_HZ[0], _SCREEN_BAND_HZ[1], 0.25)
    angle = 2 * np.pi * hertz[:, None] * (np.arange(len(samples)) - (len(samples) - 1) / 2) / rate_hz
    # About the middle, the cosine and the sine are orthogonal.
    bases = np.array([np.cos(angle) - np.cos(angle).mean(axis=1, keepdims=True), -np.sin(angle)])
    sums = bases @ samples
    parts = sums / np.maximum((bases**2).sum(axis=2, keepdims=True), 1e-12)
    explained = (parts * sums).sum(axis=0)
    best, columns = explained.argmax(axis=0), np.arange(samples.shape[1])
    phasor = parts[0, best, columns] + 1j * parts[1, best, columns]
    purity = explained[best, columns] / np.maximum((samples**2).sum(axis=0), 1e-300)
    real = (np.abs(phasor) > 1e-9 * np.abs(offset)) & (best > 0) & (best < len(hertz) - 1)
    return hertz[best], phasor, np.where(real, purity, 0)


def strongest_wave(
    samples: Floats, rate_hz: float, band_hz: tuple[float, float] = _BAND_HZ
) -> tuple[Floats, Phasors, Floats]:
    """Frequency, phasor and purity of each column's strongest tone within a band."""
    if band_hz == _BAND_HZ and len(samples) < _SCREEN_S * rate_hz:
        return _fitted_wave(bridged(samples), rate_hz)
    samples, offset, window = _tapered(samples)
    size = 8 << len(samples).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / rate_hz)
    band = np.flatnonzero((hertz >= band_hz[0]) & (hertz <= band_hz[1]))
    if len(band) < 3:
        nothing = np.zeros(samples.shape[1])
        return nothing, nothing.astype(np.complex128), nothing
    spectra = np.array([np.fft.rfft(column, size)[band] for column in (samples * window).T])
    top, columns = np.abs(spectra).argmax(axis=1), np.arange(samples.shape[1])
    inner = np.clip(top, 1, len(band) - 2)
    before, at, after = (np.abs(spectra[columns, inner + k]) for k in (-1, 0, 1))
    between = np.clip((after - before) / np.maximum(4 * at - 2 * before - 2 * after, 1e-300), -1, 1)
    turn = np.exp(1j * np.pi * hertz[band[top]] * (len(samples) - 1) / rate_hz)
    height = 1 + between * (after - before) / np.maximum(4 * at, 1e-300) * (top == inner)
    phasor = 2 * height * spectra[columns, top] / window.sum() * turn
    power = (samples**2 * window).sum(axis=0) / window.sum()
    purity = np.abs(phasor) ** 2 / 2 / np.maximum(power, 1e-300)
    # What is left of a constant is rounding, and a peak at the band's edge is a slope's skirt.
    real = (np.abs(phasor) > 1e-9 * np.abs(offset)) & (top == inner)
    return hertz[band[inner]] + between * hertz[1], phasor, np.where(real, purity, 0)


def prominence(samples: Floats, rate_hz: float, frequency_hz: Floats) -> Floats:
    """Each column's power at its frequency, over the median on the noisier side of that."""
    samples, _, window = _tapered(samples)
    size, bin_hz = 2 << len(samples).bit_length(), rate_hz / len(samples)
    hertz, ratios = np.fft.rfftfreq(size, 1 / rate_hz), []
    for column, line_hz in zip((samples * window).T, frequency_hz, strict=True):
        power, away = np.abs(np.fft.rfft(column, size)) ** 2, hertz - line_hz
        near = (np.abs(away) > 2 * bin_hz) & (np.abs(away) < max(_SIDE_HZ, _SIDE_BINS * bin_hz))
        sides = [power[near & side] for side in (away < 0, away > 0)]
        floor = max(np.median(side) if len(side) else np.inf for side in sides)
        ratios.append(power[np.abs(away).argmin()] / max(floor, 1e-300))
    return np.array(ratios)

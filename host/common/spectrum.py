"""The strongest tone in some samples."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.readings import Floats

_BAND_HZ = (15, 95)


def strongest_wave(
    samples: Floats, rate_hz: float, band_hz: tuple[float, float] = _BAND_HZ
) -> tuple[Floats, NDArray[np.complex128], Floats]:
    """Frequency, phasor and purity of each column's strongest tone within a band."""
    known = np.abs(samples) < 1e150
    samples = np.where(known, samples, 0)
    window = np.hanning(len(samples) + 2)[1:-1, None]
    offset = (samples * window).sum(axis=0) / np.maximum((known * window).sum(axis=0), 1e-12)
    samples = np.where(known, samples - offset, 0)
    size = 8 << len(samples).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / rate_hz)
    band = np.flatnonzero((hertz >= band_hz[0]) & (hertz <= band_hz[1]))
    if not len(band):
        nothing = np.zeros(samples.shape[1])
        return nothing, nothing.astype(np.complex128), nothing
    spectra = (np.fft.rfft(column, size)[band] for column in (samples * window).T)
    peaks = [(hertz[band[np.abs(s).argmax()]], s[np.abs(s).argmax()]) for s in spectra]
    frequency, peak = (np.array(column) for column in zip(*peaks, strict=True))
    phasor = 2 * peak / window.sum() * np.exp(1j * np.pi * frequency * (len(samples) - 1) / rate_hz)
    power = (samples**2 * window).sum(axis=0) / window.sum()
    purity = np.abs(phasor) ** 2 / 2 / np.maximum(power, 1e-300)
    # What is left of a constant is rounding, and a peak at the band's edge is a slope's skirt.
    real = (np.abs(phasor) > 1e-9 * np.abs(offset)) & (frequency > hertz[band[0]])
    return frequency, phasor, np.where(real, purity, 0)

"""An offset and harmonics, fitted by least squares to a few cycles. Arrays have a column for each channel."""

import numpy as np
from numpy.typing import ArrayLike

from gridfreq.model.readings import Floats

_MOST_STEPS = 12
_SETTLED_HZ = 1e-4


class Model:
    """The best fit of some harmonics at one frequency. The first of the `orders` is 1."""

    def __init__(self, times: Floats, samples: Floats, hertz: float, orders: ArrayLike) -> None:
        self.times, self.samples, self.hertz, self.orders = times, samples, hertz, np.asarray(orders)
        self.cycles = hertz * float(np.ptp(times))
        turn = np.exp(2j * np.pi * hertz * times)
        turns = np.vander(turn, self.orders.max() + 1, increasing=True)[:, self.orders]
        terms = np.column_stack([turns.real, -turns.imag, np.ones(len(times))])
        sizes, mixes = np.linalg.eigh(terms.T @ terms)
        distinct = sizes > 1e-10 * sizes[-1]
        whitening = mixes[:, distinct] / np.sqrt(sizes[distinct])
        self.basis = terms @ whitening
        """Orthonormal."""
        weights = whitening @ (self.basis.T @ samples)
        self.phasors = weights[: len(self.orders)] + 1j * weights[len(self.orders) : -1]
        self.wave = (turns @ self.phasors).real
        self.slope = (turns @ (2j * np.pi * self.orders[:, None] * self.phasors)).real
        """The wave's change with its phase, in turns."""
        self.residual = self.left_of(samples)
        self.pull = self.left_of(times[:, None] * self.slope)
        """What a hertz more would add, that no harmonic can mimic."""
        self.freedom = len(times) - self.basis.shape[1] - 1

    def left_of(self, columns: Floats) -> Floats:
        return columns - self.basis @ (self.basis.T @ columns)


def step_hz(pull: Floats, residual: Floats) -> float:
    return float((pull * residual).sum() / max((pull**2).sum(), 1e-300))


def refined(times: Floats, samples: Floats, hertz: float, harmonics: int) -> Model:
    """At the best frequency nearby, by Gauss-Newton steps within the reach of the highest harmonic."""
    reach_hz = 0.25 / (harmonics * np.ptp(times))
    for _ in range(_MOST_STEPS):
        model = Model(times, samples, hertz, np.arange(1, harmonics + 1))
        step = step_hz(model.pull, model.residual)
        if abs(step) < _SETTLED_HZ:
            break
        hertz += float(np.clip(step, -reach_hz, reach_hz))
    return model

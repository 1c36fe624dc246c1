"""An adaptive line enhancer: a recursive least-squares lattice that predicts the signal from its past."""

import numpy as np

from gridfreq.model.readings import Floats
from gridfreq.model.software.compiling import compiled
from gridfreq.model.software.streams import Delay, Values

ORDER = 10
MEMORY_CYCLES = 1
"""The time constant of forgetting, which Carranza's thesis does not give."""
_FLOOR = 1e-14
"""Added to each error energy, so that silence or a perfect tone divides by something."""


@compiled
def _predict(delayed: Floats, wanted: Floats, forgetting: float, state: Floats) -> Floats:
    """The a priori lattice with error feedback, which stays accurate on a nearly singular input."""
    forward_energy, backward_energy, forward_gain, backward_gain = state[0], state[1], state[2], state[3]
    joint_gain, last_backward, last_conversion = state[4], state[5], state[6]
    predicted = np.empty(len(wanted))
    for n in range(len(wanted)):
        forward = backward = delayed[n]
        error, conversion = wanted[n], 1.0
        for m in range(state.shape[1]):
            old, old_conversion = last_backward[m], last_conversion[m]
            next_forward, next_backward = forward - forward_gain[m] * old, old - backward_gain[m] * forward
            forward_energy[m] = forgetting * forward_energy[m] + old_conversion * forward**2 + _FLOOR
            forward_gain[m] += old_conversion * old * next_forward / backward_energy[m]
            backward_gain[m] += old_conversion * forward * next_backward / forward_energy[m]

            kept = forgetting * backward_energy[m] + _FLOOR
            backward_energy[m] = kept + conversion * backward**2
            error -= joint_gain[m] * backward
            joint_gain[m] += conversion * backward * error / backward_energy[m]
            last_backward[m], last_conversion[m] = backward, conversion
            forward, backward = next_forward, next_backward
            conversion *= kept / backward_energy[m]
        predicted[n] = wanted[n] - conversion * error
    return predicted


class LineEnhancer:
    """The least-squares fit of each sample to `ORDER` samples half a cycle older; noise does not fit."""

    delay = 0.0

    def __init__(self, cycle: int) -> None:
        self.forgetting = 1 - 1 / (MEMORY_CYCLES * cycle)
        self._older = Delay(cycle // 2)
        self._states = np.zeros((2, 7, ORDER))
        self._states[:, :2] = _FLOOR

    def __call__(self, wave: Values) -> Values:
        older = self._older(wave)
        real = _predict(older.real.copy(), wave.real.copy(), self.forgetting, self._states[0])
        if not np.iscomplexobj(wave):
            return real
        return real + 1j * _predict(older.imag.copy(), wave.imag.copy(), self.forgetting, self._states[1])

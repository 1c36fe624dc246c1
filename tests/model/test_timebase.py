import numpy as np
import pytest

from gridfreq.model.instrument.timebase import Lock, trim_word
from gridfreq.model.kernel.machine import Machine
from support.timing import RATE, Pulses, TimeProgram, pulses


def follow(inputs):
    """The lock state, the correction in ppm, the age of the second in samples, and 50 Hz corrected."""
    words = Machine(TimeProgram(), Pulses).run(inputs).reshape(len(inputs), -1)
    return (words / [1, 2**32 / 1e6, 2**16, 2**24]).T


@pytest.mark.parametrize("ppm", [-200, 0, 50])
def test_three_pulses_give_the_true_rate_and_mark_the_second(ppm):
    lock, correction, age, hertz = follow(pulses(np.arange(6) + 0.3, 6, ppm))
    assert lock[round(2.25 * RATE)] == Lock.FREE and (lock[round(2.35 * RATE) :] == Lock.LOCKED).all()
    assert correction[-1] == pytest.approx(ppm, abs=0.2)
    assert hertz[-1] == pytest.approx(50 * (1 + ppm * 1e-6), abs=1e-5)
    assert (len(age) - 1 - age[-1]) / RATE / (1 + ppm * 1e-6) == pytest.approx(5.3, abs=1e-6)


def test_holdover_keeps_the_rate_and_the_seconds_and_then_locks_again():
    lock, correction, age, _ = follow(pulses([0.3, 1.3, 2.3, 3.3, 8.6, 9.6, 10.6], 11, 50))
    held = 8 * RATE
    assert lock[held] == Lock.HOLDOVER and correction[held] == pytest.approx(50, abs=0.2)
    assert (held - age[held]) / RATE / (1 + 50e-6) == pytest.approx(7.3, abs=2e-6)
    assert lock[-1] == Lock.LOCKED and age[-1] / RATE == pytest.approx(0.4, abs=0.002)


def test_a_stray_pulse_changes_nothing():
    clean = np.arange(6) + 0.3
    np.testing.assert_array_equal(follow(pulses([*clean, 3.8, 4.298], 6, 50)), follow(pulses(clean, 6, 50)))


@pytest.mark.parametrize("spacing", [0.5, 0.99, 1.01, 2])
def test_other_pulse_rates_never_lock_and_the_trim_stands(spacing):
    lock, correction, _, _ = follow(pulses(np.arange(0.3, 8, spacing), 8, 0, trim_word(-12.5)))
    assert (lock == Lock.FREE).all() and correction[-1] == pytest.approx(-12.5, abs=0.001)

import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.pmu.traits import measure_traits


def traits(**settings):
    return measure_traits(Engine(Design(**settings)), 50, 1)


def test_limits_that_leave_the_tone_invalid_do_not_change_the_delay():
    assert traits(min_frequency_hz=51).delay_s == pytest.approx(traits().delay_s)
    assert 0.02 < traits().delay_s < 0.04


def test_a_rocof_window_adds_half_of_itself():
    assert traits(rocof_window_s=2).delay_s == pytest.approx(traits().delay_s + 1, abs=0.005)

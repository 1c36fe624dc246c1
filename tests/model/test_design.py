import pytest

from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError


def test_default_rate_is_80_samples_a_cycle():
    assert (Design().sample_rate_hz, Design(nominal_hz=60).sample_rate_hz) == (4000, 4800)
    assert Design(nominal_hz=60, sample_rate_hz=4000).cycle == 67


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"method": "les"}, "tracker, orthogonal, bfunction"),
        ({"nominal_hz": 400}, "50, 60"),
        ({"phases": 2}, "1, 3"),
        ({"sample_rate_hz": 1999}, "2000 to 16000"),
        ({"sample_rate_hz": float("nan")}, "2000 to 16000"),
        ({"coefficient_bits": 16.5}, "whole number"),
        ({"min_frequency_hz": 55, "max_frequency_hz": 45}, "valid range"),
        ({"method": "orthogonal", "min_frequency_hz": 20}, "35 to 71 Hz that orthogonal can measure"),
    ],
)
def test_an_impossible_design_is_refused_with_the_reason(fields, message):
    with pytest.raises(DesignError, match=message):
        Design(**fields)

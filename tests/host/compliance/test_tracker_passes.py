"""The tracker's claims, on the whole suite, in the integer model."""

import pytest

from gridfreq.compliance.limits import Requirements, supported_rates
from gridfreq.compliance.results import Status
from gridfreq.compliance.suite import Candidate, run_suite
from gridfreq.compliance.summary import as_text


@pytest.mark.long
@pytest.mark.parametrize("phases", [1, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(("performance_class", "profile"), [("P", "protection"), ("M", "metering")])
def test_passes_its_class_with_a_tenfold_margin_on_frequency(performance_class, profile, nominal, phases):
    report = run_suite(
        Candidate("tracker", phases, profile), Requirements(performance_class, nominal, nominal)
    )
    assert report.complete and report.passed, as_text(report)
    for test in ("frequency", "harmonics", "ramp"):
        assert report[test]["FE"].margin >= 10, as_text(report)


@pytest.mark.parametrize(
    ("nominal", "rate"), [(hz, rate) for hz in (50, 60) for rate in supported_rates("protection", hz)[:-1]]
)
def test_protection_passes_at_the_lower_rates(nominal, rate):
    report = run_suite(Candidate(phases=1), Requirements("P", nominal, rate), quick=True)
    assert report.passed, as_text(report)


@pytest.mark.parametrize(
    ("performance_class", "profile", "rate", "test"),
    [
        ("P", "protection", 100, "latency"),
        ("M", "metering", 100, "latency"),
        ("M", "metering", 25, "out-of-band"),
    ],
)
def test_a_rate_that_is_not_supported_fails(performance_class, profile, rate, test):
    assert rate not in supported_rates(profile, 50)
    report = run_suite(Candidate(), Requirements(performance_class, 50, rate), [test], quick=True)
    assert report.tests_with(Status.FAIL) == [test]


@pytest.mark.parametrize("performance_class", ["P", "M"])
def test_every_harmonic_to_the_50th_passes_at_8_khz(performance_class):
    candidate = Candidate(phases=1, sample_rate_hz=8000)
    outcome = run_suite(candidate, Requirements(performance_class, 60, 60), ["harmonics"])["harmonics"]
    assert list(outcome.panels[0].curves[0].x) == list(range(2, 51))
    assert outcome.passed and outcome["FE"].margin >= 10


def test_the_simulated_hardware_gives_the_figures_of_the_model():
    model, hardware = (
        run_suite(Candidate(engine=engine), Requirements("P", 50, 50), ["phase-modulation", "latency"], True)
        for engine in ("model", "rtl")
    )
    assert hardware.passed and not hardware.complete
    assert [test.checks for test in hardware.outcomes] == [test.checks for test in model.outcomes]

"""The suite passes the standard's own filters, and each test catches the fault that it is meant for."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gridfreq.compliance.accuracy import INVALID, rated_tone
from gridfreq.compliance.limits import REPORTING_RATES, Requirements
from gridfreq.compliance.reference import ReferenceFilter, create_reference, windowed_sinc
from gridfreq.compliance.results import Status
from gridfreq.compliance.rig import Rig
from gridfreq.compliance.suite import TESTS, Candidate, class_tests, run_suite
from gridfreq.compliance.summary import as_text
from gridfreq.compliance.timing import response_time_s
from gridfreq.model.readings import Readings, Reason
from gridfreq.model.rows import Rows

P, M = Requirements("P", 50, 50), Requirements("M", 50, 50)


class Altered:
    """A class's reference filter, with a fault put into its readings."""

    def __init__(self, requirements, alter):
        self.inner, self.alter = create_reference(requirements), alter
        self.sample_rate_hz = self.inner.sample_rate_hz

    def process(self, samples, fault=None):
        return self.alter(self.inner.process(samples, fault))


class Late(Altered):
    """Right readings with right time tags, given so many samples late."""

    def __init__(self, requirements, samples):
        super().__init__(requirements, self.hold)
        self.samples, self.held = samples, Readings.empty()

    def hold(self, readings):
        known = Readings.join([self.held, readings])
        self.held = known[-self.samples :]
        return known[: -self.samples]


def failures(create, requirements, quick=True):
    """Each check that does not hold, as (test, check)."""
    rig = Rig(create, requirements, quick=quick)
    outcomes = [TESTS[name](rig) for name in class_tests(requirements)]
    return {(test.name, check.name) for test in outcomes for check in test.checks if not check.holds}


def failures_with(alter, requirements=P):
    return failures(lambda: Altered(requirements, alter), requirements)


@pytest.mark.long
@pytest.mark.parametrize("performance_class", ["P", "M"])
@pytest.mark.parametrize(("nominal", "rate"), [(hz, rate) for hz in (50, 60) for rate in REPORTING_RATES[hz]])
def test_the_reference_filters_pass_their_own_class(performance_class, nominal, rate):
    requirements = Requirements(performance_class, nominal, rate)
    report = run_suite(Candidate("reference"), requirements, quick=rate != nominal)
    if performance_class == "P" and rate > nominal:
        # Half of the P filter is one cycle, which is all that the latency limit allows here.
        assert report.tests_with(Status.FAIL) == ["latency"]
    else:
        assert report.passed, as_text(report)


def test_the_m_reference_has_its_known_figures():
    report = run_suite(Candidate("reference"), M, ["phase-step", "harmonics"])
    assert report["phase-step"]["FE response"].worst == pytest.approx(177, abs=1)
    second_harmonic = replace(rated_tone(49), harmonics={2: 0.1})
    errors = Rig(lambda: create_reference(M), M).run(second_harmonic, 1, 3).errors
    assert errors.frequency_hz.max() == pytest.approx(0.0049, rel=0.03)
    assert "8 to 50 are not tested" in report["harmonics"].conditions


@pytest.mark.parametrize("taps", [windowed_sinc(50, 7.75, 70), np.bartlett(33)], ids=["halved", "P"])
def test_a_short_filter_fails_m(taps):
    assert ("out-of-band", "FE") in failures(lambda: ReferenceFilter(50, taps), M)


def test_the_long_filter_fails_p_on_speed_alone():
    failed = failures(lambda: create_reference(M), P)
    assert {("latency", "latency"), ("phase-step", "TVE response"), ("phase-step", "overshoot")} <= failed
    assert {test for test, _ in failed} == {"latency", "phase-step", "magnitude-step"}


def test_a_time_tag_wrong_by_a_millisecond_fails_tve_off_nominal():
    failed = failures_with(lambda r: replace(r, time_s=r.time_s + 0.001))
    assert failed == {("frequency", "TVE"), ("ramp", "TVE")}


def test_a_time_tag_wrong_by_12_ms_fails_the_ramp_and_the_step_delay():
    failed = failures_with(lambda r: replace(r, time_s=r.time_s + 0.012))
    assert {("ramp", "FE"), ("magnitude-step", "delay"), ("phase-step", "delay")} <= failed
    assert ("frequency", "FE") not in failed


@pytest.mark.parametrize(("gain", "fails"), [(1.009, False), (1.011, True), (0.989, True)])
def test_a_gain_error_over_1_percent_fails_the_magnitude_test(gain, fails):
    failed = failures_with(lambda r: replace(r, magnitude_rms=gain * r.magnitude_rms))
    assert (("magnitude", "TVE") in failed) == fails
    assert all(check.startswith("TVE") for _, check in failed)


def test_tve_joins_the_errors_of_gain_and_angle():
    def skew(r):
        return replace(r, magnitude_rms=1.003 * r.magnitude_rms, angle_deg=r.angle_deg + math.degrees(0.004))

    outcome = TESTS["magnitude"](Rig(lambda: Altered(P, skew), P, quick=True))
    assert outcome["TVE"].worst == pytest.approx(0.5, abs=0.003)
    assert outcome["TVE"].margin == pytest.approx(2, abs=0.02)


def test_a_frequency_offset_fails_where_the_limit_is_5_mhz():
    assert failures_with(lambda r: replace(r, frequency_hz=r.frequency_hz + 0.006)) == {
        ("frequency", "FE"),
        ("harmonics", "FE"),
        ("magnitude-step", "FE response"),
        ("phase-step", "FE response"),
    }


def test_a_rocof_of_zero_fails_the_ramp_and_the_phase_modulation():
    failed = failures_with(lambda r: replace(r, rocof_hz_s=0 * r.rocof_hz_s))
    assert failed == {("ramp", "RFE"), ("phase-modulation", "RFE")}


def test_a_magnitude_that_never_moves_fails_amplitude_modulation_and_its_step():
    failed = failures_with(lambda r: replace(r, magnitude_rms=np.full(len(r), 0.8 / math.sqrt(2))))
    assert {("amplitude-modulation", "TVE"), ("magnitude-step", "delay"), ("magnitude", "TVE")} <= failed


def test_a_filter_without_zeros_on_the_harmonics_fails_them():
    assert ("harmonics", "FE") in failures(lambda: ReferenceFilter(50, np.ones(21)), P)


def test_one_invalid_report_fails_every_test_but_the_steps_and_latency():
    def mark(r):
        return replace(r, reason=np.where(abs(r.time_s - 1.1) < 0.002, Reason.LOW_QUALITY, r.reason))

    exempt = ("magnitude-step", "phase-step", "latency")
    assert failures_with(mark, M) == {(test, INVALID) for test in TESTS if test not in exempt}


def test_a_quantity_that_is_not_produced_is_no_pass():
    def without_rocof(r):
        return replace(r, rocof_hz_s=np.full(len(r), np.nan))

    rig = Rig(lambda: Altered(P, without_rocof), P, quick=True)
    for test, check in (("frequency", "RFE"), ("ramp", "RFE"), ("phase-step", "RFE response")):
        outcome = TESTS[test](rig)
        assert outcome[check].status is Status.NOT_PRODUCED
        assert not outcome.passed


def test_a_value_that_is_sometimes_absent_fails():
    def gap(r):
        return replace(r, frequency_hz=np.where(abs(r.time_s - 1.1) < 0.002, np.nan, r.frequency_hz))

    assert TESTS["frequency"](Rig(lambda: Altered(P, gap), P, quick=True))["FE"].status is Status.FAIL


def test_an_estimator_that_stays_silent_fails_every_test():
    assert {test for test, _ in failures_with(lambda r: r[:0])} == set(class_tests(P))


@pytest.mark.parametrize(("samples", "failed"), [(14, set()), (16, {("latency", "latency")})])
def test_late_readings_fail_only_latency(samples, failed):
    assert failures(lambda: Late(P, samples), P) == failed


def test_latency_is_what_feeding_single_samples_finds():
    requirements, signal = Requirements("P", 60, 60), rated_tone(58.3)
    candidate = Candidate(phases=1)
    engine, rows, waits = candidate.create(requirements), Rows(60, 60), []
    for index, sample in enumerate(signal.sample(4800, 1.4)):
        tags = rows.push(engine.process(sample[None])).time_s
        waits += [index / 4800 - tag for tag in tags if tag >= 1]
    rig = Rig(lambda: candidate.create(requirements), requirements, phases=1)
    assert rig.latency_s(signal, 20) == pytest.approx(max(waits[:20]), abs=1e-9)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [([0, 0, 2, 0, 2, 0], 3), ([0, 1, 1, 0, 0, 0], 0), ([0, 0, 2, 0, 0, 2], math.inf)],
)
def test_response_time_runs_from_first_leaving_to_last_entering(errors, expected):
    assert response_time_s(np.arange(6.0), np.array(errors, float), 1) == expected


@pytest.mark.parametrize(
    ("requirements", "span", "harmonic", "modulation", "response_ms"),
    [
        (P, 2, 0.005, (0.06, 2.262), (40, 90, 120)),
        (Requirements("P", 60, 12), 2, 0.005, (0.036, 0.8), (33.3, 75, 100)),
        (M, 5, 0.025, (0.3, 14), (140, 280, 280)),
        (Requirements("M", 60, 20), 4, 0.005, (0.24, 9), (350, 700, 700)),
        (Requirements("M", 50, 10), 2, 0.005, (0.12, 2.262), (700, 1400, 1400)),
    ],
)
def test_limits_follow_the_class_and_rate(requirements, span, harmonic, modulation, response_ms):
    assert (requirements.span_hz, requirements.harmonic.frequency_hz) == (span, harmonic)
    assert requirements.modulation[1:] == pytest.approx(modulation, rel=1e-3)
    assert [1000 * seconds for seconds in requirements.response_s] == pytest.approx(response_ms, abs=0.1)


@pytest.mark.parametrize("requirements", [P, M])
def test_a_reference_filter_ignores_chunking_and_marks_faults(requirements):
    samples, fault = rated_tone(51).sample(800, 1, 3), np.arange(800) == 400
    whole = create_reference(requirements).process(samples, fault)
    estimator, cuts = create_reference(requirements), [0, 1, 7, 390, 401]
    parts = Readings.join(list(map(estimator.process, np.split(samples, cuts), np.split(fault, cuts))))
    assert parts.frequency_hz == pytest.approx(whole.frequency_hz, abs=1e-9)
    assert list(parts.reason) == list(whole.reason)
    assert whole.valid[399] and whole.reason[400] == Reason.INPUT_FAULT and whole.valid[-1]

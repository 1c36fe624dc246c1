"""What every software method promises, whatever its arithmetic."""

import tracemalloc
from dataclasses import fields, replace

import numpy as np
import pytest

from gridfreq.bench.method_bounds import outcomes, tightness
from gridfreq.bench.methods import NEAR_NOMINAL_MHZ
from gridfreq.model.errors import InputError
from gridfreq.model.methods import SOFTWARE_NAMES, create
from gridfreq.model.readings import Readings, Reason, wrap_degrees
from gridfreq.model.signals import ramp, tone
from gridfreq.model.signals.scenarios import SCENARIOS
from gridfreq.model.trials.validity import KINDS, STEADY_KINDS, VALID_WITHIN_HZ, Verdict, disturbances
from support.methods import CONTINUOUS, COUNT, WITH_PHASOR, read, worst_mhz

pytestmark = pytest.mark.filterwarnings("error")

GRIDS = [(50, 1), (60, 3), (60, 1), (50, 3)]
LASTING = (*STEADY_KINDS, "harmonic")
"""A method that cannot reject one of these is wrong from then on, and must stay invalid."""


def long_enough_s(name):
    return 10.3 if name == COUNT else 1.0


@pytest.mark.long
@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize(("nominal", "phases"), GRIDS)
def test_a_clean_tone_near_nominal_is_valid_and_within_the_limit(name, nominal, phases):
    random = np.random.default_rng(nominal + phases)
    for offset in (-0.15, 0, 0.15, *random.uniform(-0.15, 0.15, 3)):
        signal = tone(nominal + offset, random.uniform(0, 360))
        readings = read(name, signal, 0.8, nominal, phases, after_s=0.3)
        assert readings.valid.all()
        assert worst_mhz(signal, readings) <= NEAR_NOMINAL_MHZ[name.partition(":")[0]]


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize(("nominal", "phases"), GRIDS[:2])
def test_time_tags_and_rocof_are_right_on_a_ramp(name, nominal, phases):
    """At 2 Hz/s, a tag that is 0.2 ms out biases the frequency by 0.4 mHz.

    Filters chosen by a lagging frequency add a bias of their own with one phase, whose image they let in.
    """
    retuned = phases == 1 and name.startswith(("orthogonal", "iterative"))
    signal = ramp(nominal - 1.5, nominal + 3, 2)
    readings = read(name, signal, 1.3, nominal, phases)
    readings = readings[readings.time_s < 1.1]
    assert readings.valid.all()
    assert abs(np.mean(readings.frequency_hz - signal.frequency_hz(readings.time_s))) < (
        1.5e-3 if retuned else 0.4e-3
    )
    assert np.mean(readings.rocof_hz_s) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize(("nominal", "phases"), GRIDS[:2])
def test_the_phasor_is_right_or_absent(name, nominal, phases):
    signal = tone(nominal + 0.4, 33)
    readings = read(name, signal, 0.7, nominal, phases)
    if name in WITH_PHASOR:
        degrees = 0.25 if name == "dft-phasor" and phases == 1 else 0.005
        assert readings.magnitude_rms == pytest.approx(0.9 / np.sqrt(2), rel=degrees / 10)
        error = wrap_degrees(readings.angle_deg - signal.angle_deg(readings.time_s, nominal))
        assert np.abs(error).max() < degrees
    else:
        assert np.isnan(readings.magnitude_rms).all() and np.isnan(readings.angle_deg).all()


@pytest.mark.long
@pytest.mark.parametrize("name", SOFTWARE_NAMES)
@pytest.mark.parametrize(("nominal", "phases"), GRIDS[:2])
def test_any_chunking_gives_the_same_readings(name, nominal, phases):
    whole, pieces = create(name, nominal, phases), create(name, nominal, phases)
    signal = replace(tone(nominal + 0.3), noise_db=50).stepped(0.3, 90).stepped(0.5, gain=0, until_s=0.65)
    samples = signal.sample(whole.sample_rate_hz, long_enough_s(name), phases)
    fault = np.arange(len(samples)) == len(samples) * 8 // 10
    cuts = np.sort([0, 1, 2, 2, 3, *np.random.default_rng(1).integers(0, len(samples), 60)])
    expected = whole.process(samples, fault)
    got = Readings.join(list(map(pieces.process, np.split(samples, cuts), np.split(fault, cuts))))
    assert len(expected)
    for field in fields(Readings):
        np.testing.assert_allclose(getattr(got, field.name), getattr(expected, field.name), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", SOFTWARE_NAMES)
def test_memory_does_not_grow(name):
    estimator = create(name)
    second = tone(50).sample(estimator.sample_rate_hz, 1)
    estimator.process(second)
    tracemalloc.start()
    held = []
    for _ in range(5):
        estimator.process(second)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < second.nbytes


@pytest.mark.parametrize("name", SOFTWARE_NAMES)
@pytest.mark.parametrize("phases", [1, 3])
def test_what_is_no_mains_signal_is_never_valid(name, phases):
    rate, seconds = create(name).sample_rate_hz, long_enough_s(name)
    shape = (round(rate * seconds), phases)
    inputs = [
        (np.zeros(shape), Reason.LOW_SIGNAL),
        (np.full(shape, 0.5), Reason.LOW_SIGNAL),
        (np.full(shape, np.nan), Reason.INPUT_FAULT),
        (np.random.default_rng(1).normal(0, 0.2, shape), Reason.LOW_QUALITY),
        (replace(tone(50), level=0.004).sample(rate, seconds, phases), Reason.LOW_SIGNAL),
        (tone(22).sample(rate, seconds, phases), ~Reason(0)),
        (tone(100).sample(rate, seconds, phases), ~Reason(0)),
    ]
    for samples, cause in inputs:
        readings = create(name, 50, phases).process(samples)
        assert len(readings) and not readings.valid.any()
        assert readings.reason[-1] & cause


@pytest.mark.parametrize("name", CONTINUOUS)
def test_warm_up_and_a_fault_are_flagged_and_pass(name):
    estimator = create(name)
    samples = tone(50.1).sample(estimator.sample_rate_hz, 1.2)
    readings = estimator.process(samples, np.arange(len(samples)) == len(samples) // 2)
    assert (readings.reason[readings.time_s < 0.04] & Reason.WARM_UP).all()
    assert (readings.reason[np.abs(readings.time_s - 0.6) < 0.06] == Reason.INPUT_FAULT).all()
    assert readings.valid[(np.abs(readings.time_s - 0.6) > 0.2) & (readings.time_s > 0.25)].all()


@pytest.mark.long
@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize(("nominal", "phases"), GRIDS[:2])
def test_valid_means_right_through_disturbances(name, nominal, phases):
    for kind in KINDS:
        results = outcomes(name, kind, nominal, phases, 1, 4)
        assert Verdict.of(results).holds, kind
        if kind not in LASTING:
            assert all(clean.recovered for clean in results[::2]), f"no recovery from {kind}"


def test_the_bound_holds_far_below_nominal():
    for kind in ("jump", "short sag", "offset"):
        for trial in disturbances(kind, (34, 41), 12):
            estimator = create("dft-phasor:tracked")
            for readings, shown in estimator.examine(trial.signal.sample(estimator.sample_rate_hz, 1.3)):
                error_hz = np.abs(shown.frequency_hz - trial.signal.frequency_hz(readings.time_s))
                assert (error_hz <= shown.doubt_hz)[readings.valid].all(), kind


def test_the_count_is_within_its_bound_through_disturbances():
    for kind in KINDS:
        assert Verdict.of(outcomes(COUNT, kind, 50, 1, 1, 3)).holds, kind


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_bound_is_tight(name):
    """The witness is noisier than the quietest method, and sees the slow beats of 16-bit rounding."""
    clean_hz, over_rms_error, _ = tightness(name)
    assert clean_hz < 0.002 and over_rms_error <= (12 if name == "fourier-zero-crossing" else 7)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_method_out_of_its_depth_is_not_valid(name):
    for case in ("pure", "heavy", "am", "pm", "out-of-band", "fourier-noise", "thesis-harmonics", "swing"):
        signal = SCENARIOS[case].signal(50)
        readings = read(name, signal, 1.6, after_s=0)
        if readings.valid.any():
            assert worst_mhz(signal, readings[readings.valid]) <= 1000 * VALID_WITHIN_HZ, case


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize("lost", [[0], [1, 2], [0, 1]])
def test_three_phases_survive_the_loss_of_one_or_two(name, lost):
    estimator = create(name, 50, 3)
    samples = tone(50.1).sample(estimator.sample_rate_hz, 0.6, 3)
    samples[:, lost] = 0
    readings = estimator.process(samples)[-100:]
    assert readings.valid.all()
    assert readings.frequency_hz == pytest.approx(50.1, abs=0.005)


def test_samples_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"shape \(n, 3\)"):
        create("les", 50, 3).process(np.zeros((10, 2)))
    with pytest.raises(InputError, match="one fault flag"):
        create("les").process(np.zeros(10), np.zeros(3, bool))

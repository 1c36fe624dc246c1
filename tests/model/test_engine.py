"""Streaming, overflow and drift of the integer model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.engines.sums import MovingSum
from gridfreq.model.errors import InputError
from gridfreq.model.formats import BOUNDED_WORDS, FULL_SCALE, MEASUREMENT_WORDS, Sample
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.kernel.primitives import WORD_MAX
from gridfreq.model.kernel.tracer import trace
from gridfreq.model.readings import Reason
from gridfreq.model.signals import tone
from support import stimulus
from support.programs import interpret

KINDS = [Design(method) for method in HARDWARE_METHODS] + [Design(profile="metering")]
each_kind = pytest.mark.parametrize("design", KINDS, ids=lambda d: f"{d.method}-{d.profile}")


@each_kind
@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, 9000), max_size=8))
def test_any_chunking_gives_the_same_words(design, cuts):
    counts, engine = stimulus.grid(design, 2.25), Engine(design)
    chunks = [engine.words(chunk) for chunk in np.split(counts, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(chunks), Engine(design).words(counts))


def assert_no_overflow(design, counts):
    """Plain Python raises on an overflow that reaches a primitive; any other would change a word."""
    engine = Engine(design)
    exact = interpret(MeterProgram(design), Sample, engine.inputs(counts))
    np.testing.assert_array_equal(engine.words(counts, bounds=True), exact)


@pytest.mark.long
@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("method", HARDWARE_METHODS)
@pytest.mark.parametrize(
    ("nominal", "rate"), [(60, 2000), (50, 4000), pytest.param(50, 16000, marks=pytest.mark.long)]
)
def test_extreme_input_overflows_nothing(method, profile, nominal, rate):
    design = Design(method, nominal, rate, 3, profile, coefficient_bits=24)
    slow = np.sign(tone(20).sample(rate, 0.3 if method == "tracker" else 0.05, 3)) * (FULL_SCALE - 1)
    parts = [stimulus.extremes(design), stimulus.noise(design, 200), slow.astype(np.int32)]
    assert_no_overflow(design, np.concatenate(parts)[-6000:])


_stretches = st.tuples(st.floats(0, 1000), st.sampled_from([0, 1e-6, 0.01, 1, 100]), st.integers(1, 400))


@pytest.mark.long
@each_kind
@settings(max_examples=15)
@given(stretches=st.lists(_stretches, min_size=1, max_size=5), phases=st.sampled_from([1, 3]))
def test_any_run_of_tones_and_square_waves_overflows_nothing(design, stretches, phases):
    waves = [
        replace(tone(hertz), level=level).sample(2000, count / 2000, phases, bits=24)
        for hertz, level, count in stretches
    ]
    counts = (np.concatenate(waves) * FULL_SCALE).astype(np.int32)
    assert_no_overflow(replace(design, sample_rate_hz=2000, phases=phases), counts)


def _moving_sums(owner):
    for value in vars(owner).values():
        if isinstance(value, MovingSum):
            yield value
        elif type(value).__module__.startswith("gridfreq.model.engines"):
            yield from _moving_sums(value)


@each_kind
def test_running_sums_give_the_same_answer_across_their_wrap(design):
    program, counts = MeterProgram(design), stimulus.grid(design, 1.2)
    # Whole turns of the oscillator, whose phase is one of the sums.
    start = WORD_MAX + 1 - 2**28
    sums = list(_moving_sums(program))
    for moving in sums:
        moving.total = moving.total.format.from_word(start)
    assert len(sums) >= 3
    # Silence until the histories hold nothing but that total.
    inputs = Engine(design).inputs(np.concatenate([stimulus.silence(design, 8000), counts]))
    words = Machine(program, Sample).run(inputs).reshape(len(inputs), -1)
    expected = Engine(design).words(inputs[:, :1], bounds=True)
    valid = expected[:, BOUNDED_WORDS.index("reason")] == 0
    assert valid.any()
    np.testing.assert_array_equal(words[valid], expected[valid])


def test_a_sample_that_is_not_a_number_is_a_fault():
    samples = tone(50).sample(4000, 0.5)
    samples[1000] = np.nan
    readings = Engine(Design()).process(samples)
    assert readings.reason[1000] & Reason.INPUT_FAULT and readings.valid[999] and readings.valid[-1]


@pytest.mark.parametrize("counts", [np.zeros((5, 3), int), np.zeros((5, 1)), np.full((5, 1), FULL_SCALE)])
def test_wrong_samples_are_refused(counts):
    with pytest.raises(InputError):
        Engine(Design()).words(counts)


def test_no_samples_give_no_words():
    assert Engine(Design()).words(np.zeros((0, 1), np.int32)).shape == (0, len(MEASUREMENT_WORDS))


@pytest.mark.long
@settings(max_examples=30)
@given(
    st.builds(
        Design,
        method=st.sampled_from(HARDWARE_METHODS),
        nominal_hz=st.sampled_from([50, 60]),
        sample_rate_hz=st.floats(2000, 16000),
        phases=st.sampled_from([1, 3]),
        profile=st.sampled_from(PROFILES),
        coefficient_bits=st.integers(12, 24),
        smoothing_cycles=st.integers(0, 8),
        droop_correction=st.sampled_from([0, 1]),
        max_bend_hz=st.sampled_from([0, 10]),
    )
)
def test_any_design_that_is_accepted_compiles_and_runs(design):
    assert trace(MeterProgram(design), Sample).history_words < 2**15
    inputs = Engine(design).inputs(stimulus.noise(design, 20))
    assert interpret(MeterProgram(design), Sample, inputs).shape == (20, len(BOUNDED_WORDS))

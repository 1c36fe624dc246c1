import tracemalloc

import numpy as np
import pytest

import gridfreq
from gridfreq.analysis.summary import Summary, reasons
from gridfreq.model.readings import Readings, Reason

WIDE, ABRUPT = Reason.WIDE_BOUND, Reason.ABRUPT_CHANGE


def times(seconds, rate=50):
    return 1 + np.arange(round(seconds * rate)) / rate


def rows_of(time, hertz, bound=0.001, reason=0):
    one = np.ones(len(time))
    reason = (reason * one).astype(np.uint8)
    return Readings(time, hertz * one, 9 * one, one, one, one, reason, frequency_bound_hz=bound * one)


def summed(*parts, rate=50):
    summary = Summary(50, rate)
    for rows in parts:
        summary.add(rows)
    return summary


@pytest.mark.parametrize(
    ("rate", "rocof", "words"),
    [(50, -0.5, "over 500 ms,"), (4000, -0.5, "over 500 ms,"), (1, -0.25, "over 1 s (a higher rate")],
)
def test_the_largest_rocof_is_the_change_over_half_a_second(rate, rocof, words):
    time = times(5, rate)
    summary = summed(rows_of(time, np.interp(time, [2, 2.25], [50, 49.75])), rate=rate)
    assert summary.largest_rocof_hz_s == pytest.approx(rocof)
    assert summary.largest_rocof_bound_hz_s == pytest.approx(0.002 / summary.rocof_span_s)
    assert abs(summary.largest_rocof_s - 2.125) <= summary.rocof_span_s / 2
    assert words in summary.lines()[3]


def test_the_largest_rocof_spans_no_invalid_or_missing_row():
    time = times(3)
    rows = rows_of(time, 50 + 0.01 * time - (time > 2.01), reason=np.isclose(time, 2) * ABRUPT)
    for given in (rows, rows[rows.valid]):
        assert summed(given).largest_rocof_hz_s == pytest.approx(0.01)


def test_a_short_record_gives_rocof_over_its_longest_valid_stretch():
    time = times(0.5)
    summary = summed(rows_of(time, 50 - 0.1 * time - 2 * np.minimum(time - 1.1, 0), reason=time == time[5]))
    assert summary.largest_rocof_hz_s == pytest.approx(-0.1)
    assert "over 360 ms (the longest valid stretch)" in str(summary)
    assert "ROCOF" not in str(summed(rows_of(time, 50, reason=np.arange(25) % 2)))


def test_the_nadir_has_its_bound_if_that_is_known():
    time = times(1)
    hertz = np.where(time == time[10], 49.90004, 50)
    assert "nadir 49.9000 Hz at 1.200 s, within 0.0124 Hz" in str(summed(rows_of(time, hertz, 0.0123)))
    assert "within" not in str(summed(rows_of(time, hertz, np.nan)))


@pytest.mark.parametrize(("bound", "events"), [(0.06, 0), (0.04, 1), (np.nan, 1)])
@pytest.mark.parametrize("hertz", [49.75, 50.25])
def test_an_excursion_is_an_event_only_beyond_doubt(hertz, bound, events):
    assert summed(rows_of(times(1), hertz, bound)).event_count == events


def test_a_flickering_bound_breaks_no_event_up():
    time = times(20)
    bound = np.array([0.01, 0.08, 0.2])[(time / 0.3).astype(int) % 3]
    summary = summed(rows_of(time, 49.75, bound, (bound > 0.1) * WIDE))
    assert sorted(event.kind for event in summary.events) == ["invalid", "under-frequency"]
    assert all(event.end_s - event.start_s > 18 for event in summary.events)
    assert "invalid on and off, bound too wide" in str(summary)


def test_events_that_are_apart_stay_apart():
    time = times(4)
    hertz = np.where(np.abs(time - 4) < 0.2, 49.9, 49.5)
    sudden = (np.abs(time - 2) < 0.05) | (np.abs(time - 2.3) < 0.05)
    kinds = [event.kind for event in summed(rows_of(time, hertz, reason=sudden * (WIDE | ABRUPT))).events]
    assert kinds == ["under-frequency", "invalid", "invalid", "under-frequency"]


def test_the_words_name_the_most_telling_cause():
    assert reasons(WIDE | ABRUPT) == "abrupt change"
    assert reasons(WIDE | Reason.WARM_UP) == "warm-up"
    time = times(2)
    summary = summed(rows_of(time, 50, 1, np.where(time < 1.2, Reason.LOW_SIGNAL | ABRUPT, WIDE)))
    assert str(summary).startswith("none of the 100 rows is valid (bound too wide: noise")


@pytest.mark.parametrize("invalid_share", [0.02, 0.3])
def test_any_chunking_gives_the_same_summary(invalid_share):
    random, time = np.random.default_rng(1), times(12)
    hertz, bound = 50 + 0.3 * np.sin(time) + random.normal(0, 0.03, 600), random.uniform(0, 0.1, 600)
    reason = random.choice([WIDE, WIDE | ABRUPT, 2], 600) * (random.random(600) < invalid_share)
    rows = rows_of(time, hertz, bound, reason)
    whole = summed(rows)
    assert whole.event_count > 5
    for size in (1, 7, 100):
        pieces = summed(rows[:0], *(rows[k : k + size] for k in range(0, 600, size)))
        assert str(pieces) == str(whole) and repr(pieces.events) == repr(whole.events)


def test_memory_does_not_grow():
    summary, held = Summary(50, 50), []
    tracemalloc.start()
    for hour in range(3):
        summary.add(rows_of(3600 * hour + times(3600), 50))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held) < 50_000


@pytest.mark.parametrize(
    "file",
    [
        "enf-whu/001_ref.wav",
        "enf-whu/050_ref.wav",
        "go-comtrade/test1.cfg",
        "rust-comtrade/real_1999_bin.cfg",
    ],
)
def test_a_quiet_grid_has_little_rocof(recordings, file):
    summary = gridfreq.measure(recordings / file).summary
    assert abs(summary.largest_rocof_hz_s) < 0.2 and summary.rocof_span_s == pytest.approx(0.5)

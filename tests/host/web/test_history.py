import numpy as np
import pytest

from gridfreq.web.history import KEPT_S, MOST_SLICES, History
from support.monitoring import ORIGIN, update


def history_of(*updates):
    history = History(50, ORIGIN)
    for one in updates:
        history.add(one)
    return history


def column(found, key, series="frequency"):
    return np.array(found[series][key], float)


@pytest.mark.parametrize("slices", [1, 7, 300, 10**9])
def test_a_dip_of_one_cycle_in_an_hour_shows_at_any_resolution_with_its_time_and_bound(slices):
    dip = update(1234.49, 1234.51, 47, bound=0.08)
    history = history_of(update(0, 1234.49, bound=0.001), dip, update(1234.51, KEPT_S, bound=0.001))
    found = history.between(ORIGIN, ORIGIN + KEPT_S, slices)
    lowest = np.nanargmin(column(found, "value"))
    seen = [column(found, key)[lowest] for key in ("value", "bound")]
    assert seen == pytest.approx([47, 0.08]) and column(found, "utc")[lowest] == ORIGIN + 1234.5
    assert (np.diff(column(found, "utc")) > 0).all()
    assert len(column(found, "utc")) <= 2 * min(slices, MOST_SLICES) + 4


def test_invalid_and_missing_rows_have_no_value_and_only_the_invalid_are_listed():
    history = history_of(update(0, 1), update(1, 2, 61, reason=8), update(2, 3), update(4, 5, lost=100))
    found = history.between(ORIGIN, ORIGIN + 5, 500)
    time_s, hertz = column(found, "utc") - ORIGIN, column(found, "value")
    absent = (time_s > 0.99) & (time_s < 2.01) | (time_s > 2.99) & (time_s < 4.01)
    inside = (time_s > 0) & (time_s < 4.99)
    assert np.isnan(hertz[absent]).all() and hertz[inside & ~absent] == pytest.approx(50.1)
    assert np.array(found["invalid"]) - ORIGIN == pytest.approx(np.array([[1, 2.02]]), abs=1e-3)


def test_only_the_last_hour_is_kept_and_an_old_row_never_passes_for_a_new_one():
    history = history_of(update(0, 100, 49), update(KEPT_S + 200, KEPT_S + 201, gap=True))
    for start, end in ((-1e300, 1e300), (ORIGIN, ORIGIN + 50), (1e300, -1e300)):
        assert 49 not in column(history.between(start, end, 500), "value")
    assert np.nanmax(column(history.between(0, 2 * ORIGIN, 500), "value")) == pytest.approx(50.1)
    assert np.isnan(column(history_of().between(0, 2 * ORIGIN, 500), "value")).all()

from dataclasses import replace

import numpy as np

from gridfreq.model.readings import Readings, Reason
from gridfreq.output.measurement_csv import ALL_COLUMNS, BOUND_COLUMNS, FULL_HEADER, format_rows


def rows_with(bounds, reasons=0):
    one = np.ones(len(bounds))
    reason = np.broadcast_to(np.uint8(reasons), one.shape)
    rows = Readings(np.arange(len(one)) / 50, 50 * one, np.nan * one, 230 * one, -one, one, reason)
    return replace(rows, frequency_bound_hz=np.array(bounds), rocof_bound_hz_s=np.array(bounds))


def test_the_bounds_and_the_reason_follow_the_first_seven_columns():
    rows = rows_with([0.1, 128, np.nan, np.inf], [0, Reason.ABRUPT_CHANGE | Reason.WIDE_BOUND, 0, 2])
    assert FULL_HEADER.endswith(",quality,valid,frequency_bound_hz,rocof_bound_hz_s,reason\n")
    first, last = format_rows(rows).splitlines(), format_rows(rows, BOUND_COLUMNS).splitlines()
    assert first[0] == "0.000000,50.000000,,230,-1.0000,1.0000,1"
    assert last == [
        "0.100000,0.10000,",
        "128.000000,128.00000,abrupt_change+wide_bound",
        ",,",
        ",,low_signal",
    ]
    assert format_rows(rows, ALL_COLUMNS).splitlines() == [
        f"{a},{b}" for a, b in zip(first, last, strict=True)
    ]
    assert format_rows(Readings.empty(), ALL_COLUMNS) == ""


def test_a_bound_is_rounded_up_and_by_less_than_its_last_digit():
    exact = np.arange(2000) / 1e6
    bounds = np.concatenate([np.geomspace(1e-12, 1e4, 2000), exact, np.nextafter(exact, 1)])
    lines = format_rows(rows_with(bounds), BOUND_COLUMNS).splitlines()
    excess = np.loadtxt(lines, delimiter=",", usecols=(0, 1)) - bounds[:, None]
    assert (excess >= 0).all() and (excess <= [1.000001e-6, 1.000001e-5]).all()

import numpy as np
import pytest

from gridfreq.live.timeline import Timeline
from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock, trim_word
from support.link import joined, report

SETUP = Setup((Design(),))


class Clock:
    now = 1_700_000_000.25

    def __call__(self):
        return self.now


def strobes_s(updates):
    return joined(updates).time_s + SETUP.adc_delay_s


def test_time_starts_at_the_host_clock_and_runs_at_the_corrected_rate_through_the_wrap():
    timeline = Timeline(SETUP, Clock())
    counts = [2**31 - 8000 + 4000 * step for step in range(4)] + [2**32 - 4000, 2**32]
    reports = [report(count, 4000, correction=trim_word(100)) for count in counts]
    updates = list(timeline.updates(reports))
    assert timeline.origin_utc == 1_700_000_000
    assert strobes_s(updates) == pytest.approx(
        0.25 + (np.array(counts) - counts[0]) / 4000.4, abs=1e-7, rel=1e-9
    )
    assert [(len(update.readings), update.gap) for update in updates] == [(4, False), (2, True)]


def test_loss_is_counted_and_a_change_of_status_is_no_gap():
    reports = [report(0), report(80), report(320), report(400, status=AdcFault.CRC), report(487)]
    updates = list(Timeline(SETUP, Clock()).updates(reports))
    assert [(len(u.readings), u.gap, u.lost, u.faults) for u in updates] == [
        (2, False, 0, 0),
        (1, True, 2, 0),
        (1, False, 0, AdcFault.CRC),
        (1, False, 0, 0),
    ]


def test_lock_moves_time_to_the_nearest_second_once():
    reports = [report(0), *(report(n, status=Lock.LOCKED << 6, second_age=3920 + n << 16) for n in (40, 79))]
    updates = list(
        Timeline(SETUP, Clock()).updates([*reports, report(120, status=1 << 6, second_age=40 << 16)])
    )
    assert [update.gap for update in updates] == [False, True]
    assert strobes_s(updates) == pytest.approx([0.25, -0.01, -0.00025, 0.01])


def test_after_a_day_adrift_the_host_clock_says_which_second_it_is():
    timeline = Timeline(SETUP, clock := Clock())
    list(timeline.updates([report(0)]))
    clock.now += 86400 - 3
    late = timeline.updates([report(86400 * 4000, status=Lock.LOCKED << 6, second_age=1000 << 16)])
    assert strobes_s(late) == pytest.approx([86397.25], abs=1e-6)


def test_a_restart_is_noticed_and_time_goes_on_from_the_host_clock():
    timeline = Timeline(SETUP, clock := Clock())
    list(timeline.updates([report(2**31 - 1)]))
    assert [timeline.restarted(report(n)) for n in (80, -80, 2**31 + 79)] == [True, True, False]
    timeline.interrupt()
    clock.now += 7
    (update,) = timeline.updates([report(80)])
    assert (update.gap, update.lost, strobes_s([update])[0]) == (True, 0, pytest.approx(7.25))

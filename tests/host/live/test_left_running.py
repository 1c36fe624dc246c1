import gc
import sys
import tracemalloc

import pytest

from gridfreq.analysis import summary
from gridfreq.bench.live_week import EVENT_EVERY_S, left_running
from gridfreq.live import events


def held_bytes():
    sys._clear_type_cache()  # it holds up to 4096 names that were looked up
    gc.collect()
    tracemalloc.start()  # from the end of the first period
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.long
def test_memory_stops_growing_once_the_lists_of_events_are_full(monkeypatch):
    monkeypatch.setattr(events, "MOST_KEPT", 4)
    monkeypatch.setattr(summary, "MOST_EVENTS", 4)
    try:
        held, done = left_running(3, 3 * EVENT_EVERY_S, held_bytes)
    finally:
        tracemalloc.stop()
    assert done["rows"] >= 9 * EVENT_EVERY_S and done["records"] == 9
    assert held[2] - held[1] < 10_000

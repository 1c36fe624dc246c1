"""The monitor's state as Prometheus metrics. What is not known now has no sample."""

from collections.abc import Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gridfreq.live.events import fault_names
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.web.watch import Watch

_GAUGES = {
    "valid": ("valid", "1 if the latest reading is valid"),
    "frequency_hz": ("frequency_hertz", "The latest frequency, if it is valid"),
    "frequency_bound_hz": ("frequency_bound_hertz", "The most by which it may be off"),
    "rocof_hz_s": ("rocof_hertz_per_second", "Its rate of change"),
    "rocof_bound_hz_s": ("rocof_bound_hertz_per_second", "The most by which that may be off"),
    "magnitude_rms": ("magnitude_rms", "The fundamental, in the units of --scale"),
    "correction_ppm": ("clock_correction_ppm", "How fast the sample clock is taken to run"),
}


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"gridfreq_{name}", meaning, value)


def _flags(name: str, meaning: str, label: str, flags: dict[str, bool]) -> Metric:
    family = GaugeMetricFamily(f"gridfreq_{name}", meaning, labels=[label])
    for key, flag in flags.items():
        family.add_metric([key], flag)
    return family


def _of_board(board: dict[str, Any]) -> Iterator[Metric]:
    for key, (name, meaning) in _GAUGES.items():
        if board[key] is not None:
            yield _gauge(name, meaning, board[key])
    faults = {name: name in board["adc_faults"] for name in fault_names(~AdcFault(0))}
    yield _flags("adc_fault", "1 if the ADC had this fault in the last second", "fault", faults)
    if board["pps"]:
        states = {name.lower(): name.lower() == board["pps"] for name in Lock.__members__}
        yield _flags("pps", "1 for the state that the time base is in", "state", states)
    for key in ("tripped", "blocked"):
        family = GaugeMetricFamily(f"gridfreq_relay_{key}", f"1 while {key}", labels=["stage", "setting"])
        for bit, stage in enumerate(board["relay"]):
            if stage[key] is not None:
                family.add_metric([str(bit), stage["name"]], stage[key])
        yield family


class Metrics(Collector):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def collect(self) -> Iterator[Metric]:
        state = self._watch.state()
        yield _gauge("board_up", "1 while the board reports", state["board"] is not None)
        yield _gauge("nominal_hertz", "The grid's nominal frequency", state["nominal_hz"])
        yield _gauge("start_time_seconds", "When this run began, as a Unix time", state["started_utc"])
        if state["board"]:
            yield from _of_board(state["board"])
        yield CounterMetricFamily("gridfreq_reports_lost", "Reports lost on the line", state["reports_lost"])
        events = CounterMetricFamily("gridfreq_events", "Events that have begun", labels=["kind"])
        for kind, count in state["event_counts"].items():
            events.add_metric([kind], count)
        yield events
        if records := state["records"]:
            yield _gauge("records_bytes", "What the folder's records take", records["used_bytes"])
            yield _gauge("records_limit_bytes", "The most that they may take", records["limit_bytes"])
            yield CounterMetricFamily("gridfreq_records_missed", "Events not saved", records["missed"])

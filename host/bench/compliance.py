"""The tables of docs/compliance.md."""

import functools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from gridfreq.bench import commercial
from gridfreq.bench.tables import table, update
from gridfreq.compliance.accuracy import INVALID
from gridfreq.compliance.limits import CLASS_PROFILES, REPORTING_RATES, Requirements, supported_rates
from gridfreq.compliance.results import Report, Status
from gridfreq.compliance.rig import Rig
from gridfreq.compliance.suite import REFERENCE, Candidate, run_suite
from gridfreq.compliance.summary import figure
from gridfreq.model.methods import METHODS

_LEAST_MARGIN = 10
_MARGIN_TESTS = ("frequency", "harmonics", "ramp")
_LONGEST_S = 60


@functools.cache
def _timed(candidate: Candidate, requirements: Requirements) -> tuple[Report, float]:
    """A whole suite, and the CPU seconds that it took."""
    candidate.create(requirements)  # compiles, if this is the first time
    started = time.process_time()
    return run_suite(candidate, requirements), time.process_time() - started


def _tracker(performance_class: str, nominal_hz: int, rate_hz: int, phases: int) -> Report:
    return _timed(Candidate(phases=phases), Requirements(performance_class, nominal_hz, rate_hz))[0]


def _result(reports: Sequence[Report]) -> str:
    failed = dict.fromkeys(name for report in reports for name in report.tests_with(Status.FAIL))
    return f"fails {', '.join(failed)}" if failed else "passes"


def _class_table(performance_class: str) -> tuple[str, bool]:
    reports = [_tracker(performance_class, hz, hz, phases) for hz in (50, 60) for phases in (1, 3)]
    rows = []
    for test in reports[0].outcomes:
        for check in test.checks:
            if check.limit is None or check.name == INVALID:
                continue
            checks = [report[test.name][check.name] for report in reports]
            limits = " / ".join(dict.fromkeys(figure(each.limit or 0) for each in checks))
            rows.append(
                [test.name, f"{check.name}, {check.unit}", limits, *(figure(c.worst) for c in checks)]
            )
    margins = [report[name]["FE"].margin or 0 for report in reports for name in _MARGIN_TESTS]
    header = [
        "Test",
        "Check",
        "Limit",
        *(f"{hz} Hz, {n}" for hz in (50, 60) for n in ("1 phase", "3 phases")),
    ]
    footer = (
        f"The tracker {_result(reports)}. Its smallest margin on FE in the frequency, harmonic and ramp "
        f"tests is {min(margins):.0f} times."
    )
    held = all(report.passed for report in reports) and min(margins) >= _LEAST_MARGIN
    return f"{table(header, rows)}\n\n{footer}", held


def _rate_table() -> tuple[str, bool]:
    """It holds if the tracker passes at exactly the rates that are said to be supported."""
    rows, held = [], True
    for nominal_hz, rates in REPORTING_RATES.items():
        for rate_hz in rates:
            row: list[object] = [nominal_hz, rate_hz]
            for performance_class, profile in CLASS_PROFILES.items():
                supported = rate_hz in supported_rates(profile, nominal_hz)
                tried = (1, 3) if supported else (3,)
                reports = [_tracker(performance_class, nominal_hz, rate_hz, phases) for phases in tried]
                held &= all(report.passed for report in reports) == supported
                row.append(_result(reports))
            rows.append(row)
    return table(["Nominal, Hz", "Reports a second", "`protection`, P", "`metering`, M"], rows), held


def _method_table() -> tuple[str, bool]:
    rows, slowest_s = [], 0.0
    for method in (REFERENCE, *METHODS):
        runs = [_timed(Candidate(method), Requirements(name, 50, 50)) for name in CLASS_PROFILES]
        ramp = runs[0][0]["ramp"]
        lacking = [check.name for check in ramp.checks if check.status is Status.NOT_PRODUCED]
        results = [_result([report]) for report, _ in runs]
        if lacking:
            results = [result.replace("passes", "fails no other check") for result in results]
        seconds = max(seconds for _, seconds in runs)
        slowest_s = max(slowest_s, seconds)
        rows.append([f"`{method}`", ", ".join(lacking), *results, f"{seconds:.0f}"])
    return table(["Method", "Not produced", "P", "M", "Longer class, CPU s"], rows), slowest_s < _LONGEST_S


def _commercial_tables() -> Iterator[str]:
    needs = commercial.REQUIREMENTS
    candidates = [Candidate(profile=profile) for profile in ("metering", "protection")]
    rigs = [Rig(functools.partial(candidate.create, needs), needs) for candidate in candidates]
    columns = ["`metering`", "`protection`", "PMU 1", "PMU 2", "PMU 3", "PMU 4"]

    def shown(value: float | None, decimals: int) -> str:
        return "-" if value is None else f"{value:.{decimals}f}"

    errors = (
        [
            trial.name,
            *(trial.error_mhz(rig) for rig in rigs),
            *(shown(v, 1) for v in trial.published),
        ]
        for trial in commercial.ERROR_TRIALS
    )
    yield table(["Largest FE, mHz", *columns], errors)
    responses = (
        [trial.name, *(shown(v, 0) for v in [*map(trial.response_ms, rigs), *trial.published])]
        for trial in commercial.STEP_TRIALS
    )
    yield table(["Response to a step, ms", *columns], responses)


def run(docs: Path) -> bool:
    page = docs / "compliance.md"
    tables = {
        "class-p": _class_table("P"),
        "class-m": _class_table("M"),
        "rates": _rate_table(),
        "commercial": ("\n\n".join(_commercial_tables()), True),
        "methods": _method_table(),
    }
    for name, (markdown, _) in tables.items():
        update(page, name, markdown)
    return all(held for _, held in tables.values())

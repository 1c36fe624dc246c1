"""Reports as text and as JSON."""

import json
import math
from collections.abc import Sequence
from importlib.metadata import version

from gridfreq.compliance.results import Check, Outcome, Report, Status
from gridfreq.model.design import HARDWARE_METHODS

JSON_FORMAT = "gridfreq-compliance"
JSON_VERSION = 1

DISCLAIMER = (
    "This is a simulation, not a certification. The limits are those of IEEE C37.118.1a-2014 and "
    "IEC/IEEE 60255-118-1:2018 as NIST's and PNNL's public test benches give them; the standards' own "
    "text was not available, and the latency limits have no written source."
)
COLUMNS = ("check", "worst", "limit", "margin", "result", "worst at")


def title(report: Report) -> str:
    needs = report.requirements
    return f"Class {needs.performance_class}, {needs.nominal_hz} Hz, {needs.rate_hz} reports a second"


def subject(report: Report) -> str:
    """What was tested."""
    engine = "simulated hardware" if report.engine == "rtl" else "integer model"
    parts = [
        report.method,
        report.profile and f"{report.profile} profile",
        *(f"{name}={value}" for name, value in report.settings.items()),
        "three phases" if report.phases == 3 else "one phase",
        f"{report.sample_rate_hz:g} samples a second",
        engine if report.method in HARDWARE_METHODS else "floating point",
    ]
    return ", ".join(part for part in parts if part)


def verdict(report: Report) -> str:
    """One sentence on the whole report."""
    if report.passed:
        return "PASS" if report.complete else "PASS on a subset of the class's tests and signals"
    failed, lacking = report.tests_with(Status.FAIL), report.tests_with(Status.NOT_PRODUCED)
    causes = [", ".join(failed)] if failed else []
    if lacking:
        causes.append("the method does not produce all that the class requires")
    return f"FAIL: {'; '.join(causes)}"


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    decimals = max(0, 2 - math.floor(math.log10(abs(value))))
    text = f"{value:.{min(decimals, 6)}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def cells(check: Check) -> tuple[str, ...]:
    """One check under `COLUMNS`."""

    def shown(value: float | None) -> str:
        if value is None or math.isnan(value):
            return "-"
        return "unbounded" if math.isinf(value) else f"{figure(value)} {check.unit}".strip()

    margin = check.margin
    times = "-" if margin is None else ">9999x" if margin > 9999 else f"{figure(margin)}x"
    status = "FAIL" if check.status is Status.FAIL else check.status.value
    return check.name, shown(check.worst), shown(check.limit), times, status, check.where


def as_text(report: Report) -> str:
    return "\n".join(
        [f"{title(report)}: {subject(report)}", "", *table(report.outcomes), "", verdict(report)]
    )


def table(outcomes: Sequence[Outcome]) -> list[str]:
    """A table of every check, under the conditions of its test."""
    rows = {outcome.name: [cells(check) for check in outcome.checks] for outcome in outcomes}
    every = [COLUMNS, *(row for test in rows.values() for row in test)]
    widths = [max(map(len, column)) for column in zip(*every, strict=True)]

    def line(row: Sequence[str]) -> str:
        aligned = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "<>>><<", widths, strict=True))
        return f"  {'  '.join(aligned)}".rstrip()

    lines = [line(COLUMNS)]
    for outcome in outcomes:
        lines += [f"{outcome.name}: {outcome.conditions}", *map(line, rows[outcome.name])]
    return lines


def as_json(reports: Sequence[Report]) -> str:
    """Strict JSON: a figure that is absent or infinite is null."""
    document = {
        "format": JSON_FORMAT,
        "version": JSON_VERSION,
        "gridfreq": version("gridfreq"),
        "note": DISCLAIMER,
        "passed": all(report.passed for report in reports),
        "runs": [_run(report) for report in reports],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _run(report: Report) -> dict[str, object]:
    return {
        "class": report.requirements.performance_class,
        "nominal_hz": report.requirements.nominal_hz,
        "rate_hz": report.requirements.rate_hz,
        "method": report.method,
        "profile": report.profile,
        **({"settings": report.settings} if report.settings else {}),
        "engine": report.engine,
        "phases": report.phases,
        "sample_rate_hz": report.sample_rate_hz,
        "complete": report.complete,
        "passed": report.passed,
        "tests": [_test(outcome) for outcome in report.outcomes],
    }


def _test(outcome: Outcome) -> dict[str, object]:
    def number(value: float | None) -> float | None:
        return value if value is not None and math.isfinite(value) else None

    checks = [
        {
            "name": check.name,
            "unit": check.unit,
            "worst": number(check.worst),
            "limit": check.limit,
            "margin": number(check.margin),
            "status": check.status.value,
            "where": check.where,
        }
        for check in outcome.checks
    ]
    return {
        "name": outcome.name,
        "conditions": outcome.conditions,
        "passed": outcome.passed,
        "checks": checks,
    }

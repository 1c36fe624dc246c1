"""What the tests found."""

import enum
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridfreq.compliance.limits import Requirements
from gridfreq.model.readings import Floats


class Status(enum.StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_PRODUCED = "not produced"
    NO_LIMIT = "no limit"


class Quantity(NamedTuple):
    """An error, and the unit in which it is shown."""

    name: str
    unit: str
    scale: float


QUANTITIES = (Quantity("TVE", "%", 1), Quantity("FE", "mHz", 1000), Quantity("RFE", "Hz/s", 1))
"""In the order of `Limits` and `Errors`."""


@dataclass(frozen=True)
class Check:
    """One worst value against its limit."""

    name: str
    unit: str
    worst: float
    """NaN if the method does not produce the quantity; infinite if it gave no figure where one was due."""
    limit: float | None
    where: str = ""
    """The signal that gave the worst value."""

    @staticmethod
    def of(name: str, unit: str, values: Iterable[tuple[str, float]], limit: float | None) -> "Check":
        """The worst of (where, value) pairs. A quantity that only some signals gave counts as infinite."""
        places, figures = zip(*values, strict=True)
        if np.isnan(figures).all():
            return Check(name, unit, math.nan, limit)
        filled = np.where(np.isnan(figures), np.inf, figures)
        worst = float(filled.max())
        return Check(name, unit, worst, limit, places[filled.argmax()] if worst else "")

    @property
    def status(self) -> Status:
        if math.isnan(self.worst):
            return Status.NOT_PRODUCED
        if self.limit is None:
            return Status.NO_LIMIT
        return Status.PASS if self.worst <= self.limit else Status.FAIL

    @property
    def margin(self) -> float | None:
        """How many times the worst value fits in the limit."""
        if not self.limit or math.isnan(self.worst):
            return None
        return self.limit / self.worst if self.worst else math.inf

    @property
    def holds(self) -> bool:
        return self.limit is None or self.status is Status.PASS


def largest(errors: Floats) -> float:
    """The largest error: NaN if no report has the quantity, infinite if some or all reports lack it."""
    absent = np.isnan(errors)
    if not len(errors) or absent.any() != absent.all():
        return math.inf
    return float(errors.max())


class Curve(NamedTuple):
    label: str
    x: Floats
    y: Floats


class Panel(NamedTuple):
    """One plot of a test, with a line at `limit`. Errors are drawn on a logarithmic axis."""

    y_label: str
    curves: Sequence[Curve]
    limit: float | None
    logarithmic: bool = True


@dataclass(frozen=True)
class Outcome:
    """One test."""

    name: str
    conditions: str
    checks: Sequence[Check]
    x_label: str
    panels: Sequence[Panel]

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    @property
    def passed(self) -> bool:
        return all(check.holds for check in self.checks)


@dataclass(frozen=True)
class Report:
    """The tests of one method at one reporting rate."""

    method: str
    profile: str | None
    engine: str
    phases: int
    sample_rate_hz: float
    requirements: Requirements
    complete: bool
    """False when tests or signals were left out."""
    outcomes: Sequence[Outcome]
    settings: Mapping[str, object] = field(default_factory=dict)
    """The fields of the method's `Design` that were set."""

    def __getitem__(self, name: str) -> Outcome:
        return {outcome.name: outcome for outcome in self.outcomes}[name]

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.outcomes)

    def tests_with(self, status: Status) -> list[str]:
        """The tests in which a check with a limit has this status."""
        return [
            outcome.name
            for outcome in self.outcomes
            if any(check.status is status and check.limit is not None for check in outcome.checks)
        ]

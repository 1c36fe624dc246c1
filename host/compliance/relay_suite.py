"""The tests of a relay's settings: pick-up accuracy, start and operate times, and stability."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridfreq.compliance.results import Check, Curve, Outcome, Panel
from gridfreq.model.design import Design
from gridfreq.model.instrument.relay import RelaySettings, Stage
from gridfreq.model.trials.relay import Timing, Trials
from gridfreq.model.trials.relay_cases import (
    DESCRIPTIONS,
    LIMITS_S,
    Case,
    kinds_for,
    short_ramps,
    stable_cases,
    tripping_cases,
)

DISCLAIMER = (
    "This is a simulation, not a certification. The signals and limits are gridfreq's own, set for the "
    "tracker's protection profile. No conformance to IEC 60255-181 is claimed."
)
SIGNALS, QUICK_SIGNALS = 14, 4
"""In each sweep."""
PICK_UP_HZ = 0.005
PICK_UP_HZ_S, PICK_UP_SHARE = 0.05, 0.02
"""The limit of a ROCOF's pick-up error is the larger of the two."""


@dataclass(frozen=True)
class RelayReport:
    design: Design
    settings: RelaySettings
    outcomes: Sequence[Outcome]

    @property
    def subject(self) -> str:
        design = self.design
        window = f"window {design.window_s:g} s" if design.window_s else f"{design.profile} profile"
        phases = "three phases" if design.phases == 3 else "one phase"
        rate = f"{design.sample_rate_hz:g} samples a second"
        return f"{design.method}, {window}, {design.nominal_hz} Hz, {phases}, {rate}"

    @property
    def failed(self) -> list[str]:
        return [outcome.name for outcome in self.outcomes if not outcome.passed]

    @property
    def verdict(self) -> str:
        return f"FAIL: {'; '.join(self.failed)}" if self.failed else "PASS"


def _accuracy(trials: Trials, number: int, stage: Stage) -> Outcome:
    found = trials.pick_up(stage)
    error = abs(found - stage.threshold)
    if stage.kind == "rocof":
        limit = max(PICK_UP_HZ_S, PICK_UP_SHARE * abs(stage.threshold))
        check = Check("pick-up error", "Hz/s", error, limit, f"{found:.4f} Hz/s")
    else:
        check = Check("pick-up error", "mHz", 1000 * error, 1000 * PICK_UP_HZ, f"{found:.4f} Hz")
    return Outcome(f"stage {number}, pick-up", f"{stage}, on a clean and steady value", [check], "", [])


def _times(name: str, cases: Sequence[Case], times_s: Iterable[float], limit_s: float) -> tuple[Check, Curve]:
    times_ms = 1000 * np.array(list(times_s))
    figures = f"least {times_ms.min():.1f}, mean {times_ms.mean():.1f}, most"
    check = Check.of(f"{name}: {figures}", "ms", zip(map(str, cases), times_ms, strict=True), 1000 * limit_s)
    sizes = np.array([case.size for case in cases])
    order = np.argsort(sizes, kind="stable")
    return check, Curve(name, sizes[order], times_ms[order])


def _count(name: str, cases: Sequence[Case], faults: Iterable[object]) -> Check:
    """How many signals show something that none may."""
    bad = [case for case, fault in zip(cases, faults, strict=True) if fault]
    return Check(name, "signals", len(bad), 0, str(bad[0]) if bad else "")


def _is_early(timing: Timing) -> bool:
    return min(timing.start_s, timing.operate_s) < 0


def _operation(trials: Trials, number: int, stage: Stage, kind: str, count: int) -> Outcome:
    limit_s, delay_s = LIMITS_S[kind], trials.as_tried(stage).delay_s
    cases = tripping_cases(kind, stage, trials.design.nominal_hz, count, trials.lead_s)
    timings = [trials.timing(stage, case, limit_s) for case in cases]
    start, starts = _times("start", cases, (timing.start_s for timing in timings), limit_s)
    operate, operates = _times("operate", cases, (timing.operate_s for timing in timings), limit_s)
    wrong = (timing.trips != 1 or _is_early(timing) for timing in timings)
    cut = f"; the delay is cut to {delay_s:g} s" if delay_s < stage.delay_s else ""
    return Outcome(
        f"stage {number}, {kind}",
        f"{DESCRIPTIONS[kind]}{cut}",
        [start, operate, _count("early, missed or repeated", cases, wrong)],
        cases[0].unit,
        [Panel("Time (ms)", [starts, operates], 1000 * limit_s, logarithmic=False)],
    )


def _false_trips(name: str, cases: Sequence[Case], tripped: Sequence[int]) -> Check:
    bits = int(np.bitwise_or.reduce(tripped))
    stages = ", ".join(str(bit + 1) for bit in range(bits.bit_length()) if bits >> bit & 1)
    return _count(name + (f": trips stage {stages}" if bits else ""), cases, tripped)


def _stability(trials: Trials, count: int) -> Outcome:
    nominal, checks = trials.design.nominal_hz, []
    for name, cases in stable_cases(nominal, count, trials.lead_s).items():
        checks.append(_false_trips(name, cases, [trials.tripped(case) for case in cases]))
    for bit, stage in enumerate(trials.settings.stages):
        if stage.kind == "rocof":
            cases = list(short_ramps(stage, nominal, count, trials.lead_s))
            tripped = [trials.tripped(case) & 1 << bit for case in cases]
            checks.append(_false_trips(f"ramp at 95 % of stage {bit + 1}", cases, tripped))
    return Outcome("stability", f"no stage may trip; {count} signals of each kind", checks, "", [])


def run_relay_suite(
    design: Design,
    settings: RelaySettings,
    count: int = SIGNALS,
    advance: Callable[[], object] = lambda: None,
) -> RelayReport:
    """`advance` is called after each stage, and at the end."""
    trials, outcomes = Trials(design, settings), []
    for number, stage in enumerate(settings.stages, 1):
        outcomes.append(_accuracy(trials, number, stage))
        outcomes += [_operation(trials, number, stage, kind, count) for kind in kinds_for(stage)]
        advance()
    outcomes.append(_stability(trials, count))
    advance()
    return RelayReport(design, settings, outcomes)

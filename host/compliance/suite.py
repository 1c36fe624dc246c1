"""The P and M suites, and the methods that they can be run on."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from gridfreq.compliance import accuracy, timing
from gridfreq.compliance.limits import CLASS_PROFILES, Requirements
from gridfreq.compliance.reference import create_reference
from gridfreq.compliance.results import Outcome, Report
from gridfreq.compliance.rig import Rig
from gridfreq.model import methods
from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Estimator

REFERENCE = "reference"
"""The name under which the standard's own filter is run."""

TESTS: dict[str, Callable[[Rig], Outcome]] = {
    "frequency": accuracy.frequency,
    "magnitude": accuracy.magnitude,
    "harmonics": accuracy.harmonics,
    "out-of-band": accuracy.out_of_band,
    "amplitude-modulation": accuracy.amplitude_modulation,
    "phase-modulation": accuracy.phase_modulation,
    "ramp": accuracy.ramps,
    "magnitude-step": timing.magnitude_step,
    "phase-step": timing.phase_step,
    "latency": timing.latency,
}


def class_tests(requirements: Requirements) -> list[str]:
    """The names of a class's tests."""
    return [name for name in TESTS if requirements.metering or name != "out-of-band"]


def has_profiles(method: str) -> bool:
    """The methods in hardware do, and their variants in software."""
    return method.partition(":")[0] in HARDWARE_METHODS


@dataclass(frozen=True)
class Candidate:
    """A method to be tested. `sample_rate_hz`, `engine` and `settings` apply to the methods in hardware."""

    method: str = methods.DEFAULT_METHOD
    phases: int = 3
    profile: str | None = None
    """None chooses the profile that is designed for the class."""
    sample_rate_hz: float | None = None
    engine: str = "model"
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Other fields of its `Design`, such as a window."""

    def __post_init__(self) -> None:
        if self.method != REFERENCE:
            methods.require_known(self.method)
        if self.profile and not has_profiles(self.method):
            raise InputError(f"{self.method} has no profiles")
        for_hardware = self.sample_rate_hz is not None or self.engine == "rtl" or self.settings
        if for_hardware and self.method not in HARDWARE_METHODS:
            raise InputError(
                f"{self.method} runs in software only, at its own sample rate and settings; "
                f"the methods in hardware are {', '.join(HARDWARE_METHODS)}"
            )

    def profile_for(self, requirements: Requirements) -> str | None:
        if not has_profiles(self.method):
            return None
        if self.settings.get("window_s"):
            return self.profile or PROFILES[0]
        return self.profile or CLASS_PROFILES[requirements.performance_class]

    def create(self, requirements: Requirements) -> Estimator:
        """A fresh estimator."""
        if self.method == REFERENCE:
            return create_reference(requirements)
        profile = self.profile_for(requirements) or PROFILES[0]
        if self.method not in HARDWARE_METHODS:
            return methods.create(self.method, requirements.nominal_hz, self.phases, profile)
        rates = requirements.nominal_hz, self.sample_rate_hz or 0
        design = Design(self.method, *rates, self.phases, profile, **self.settings)
        if self.engine == "rtl":
            from gridfreq.sim.rtl import RtlEngine

            return RtlEngine(design)
        return Engine(design)


def run_suite(
    candidate: Candidate,
    requirements: Requirements,
    tests: Collection[str] | None = None,
    quick: bool = False,
    progress: Callable[[], object] = lambda: None,
) -> Report:
    """Run a class's tests, or those named. `progress` is called after each."""
    known = class_tests(requirements)
    for name in tests or ():
        if name not in known:
            raise InputError(
                f"class {requirements.performance_class} has no test {name!r}; choose from {', '.join(known)}"
            )
    chosen = [name for name in known if not tests or name in tests]
    rig = Rig(lambda: candidate.create(requirements), requirements, candidate.phases, quick)
    outcomes = []
    for name in chosen:
        outcomes.append(TESTS[name](rig))
        progress()
    return Report(
        candidate.method,
        candidate.profile_for(requirements),
        candidate.engine,
        candidate.phases,
        rig.sample_rate_hz,
        requirements,
        not quick and chosen == known,
        outcomes,
        dict(candidate.settings),
    )

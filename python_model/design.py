"""The `Design`: every parameter of one engine, read by the model and the hardware alike."""

import math
from dataclasses import dataclass

from gridfreq.model.errors import DesignError

HARDWARE_METHODS = ("tracker", "orthogonal", "bfunction")
PROFILES = ("protection", "metering")
ARCHITECTURES = ("shared", "pipelined")
"""Two kinds of hardware for the same words, so the choice is no part of a `Design`."""
SAMPLES_PER_CYCLE = 80
"""The sample rate chosen when none is given, in samples a nominal cycle."""
LONGEST_WINDOW_S = 2
SHORTEST_ROCOF_WINDOW_S = 0.01

_CHOICES: dict[str, tuple[object, ...]] = {
    "method": HARDWARE_METHODS,
    "nominal_hz": (50, 60),
    "phases": (1, 3),
    "profile": PROFILES,
    "predictor": ("weighted", "delay"),
}
_LIMITS = {
    "sample_rate_hz": (2000, 16000),
    "coefficient_bits": (12, 24),
    "smoothing_cycles": (0, 8),
    "droop_correction": (0, 1),
    "min_level": (0.001, 0.7),
    "min_quality": (0, 0.999),
    "min_frequency_hz": (0, 90),
    "max_frequency_hz": (0, 90),
    "max_bend_hz": (0, 10),
    "max_level_change": (0.01, 1),
    "max_bound_hz": (0.001, 10),
    "window_s": (0, LONGEST_WINDOW_S),
    "rocof_window_s": (0, LONGEST_WINDOW_S),
}


def check_architecture(architecture: str) -> None:
    if architecture not in ARCHITECTURES:
        raise DesignError(f"architecture must be one of {', '.join(ARCHITECTURES)}, not {architecture!r}")


@dataclass(frozen=True)
class Design:
    """One engine. A field whose default is 0 is then derived from the others."""

    method: str = "tracker"
    nominal_hz: int = 50
    sample_rate_hz: float = 0
    """2000 to 16000; it need not be a multiple of nominal. 0 gives 80 samples a cycle."""
    phases: int = 1
    """1, or 3 for the positive sequence."""
    profile: str = "protection"
    coefficient_bits: int = 20
    """Width of the FIR taps, sign included."""
    smoothing_cycles: int = 0
    """Length of the Hamming filter that ends `orthogonal` and `bfunction`. 0 follows the profile."""
    predictor: str = "weighted"
    """What indexes the gain tables of `orthogonal`: `weighted` or `delay`."""
    droop_correction: float = 0
    """Share of the averages' droop that the tracker's protection profile undoes, 0 to 1."""

    min_level: float = 0.004
    """Lowest valid RMS level, as a share of full scale."""
    min_quality: float = 0.5
    """Lowest valid quality index."""
    min_frequency_hz: float = 0
    max_frequency_hz: float = 0
    """The valid range. 0 gives all that the method can measure."""
    max_bend_hz: float = 0
    """Abrupt change: the largest valid second difference of frequency. 0 leaves that to the bound."""
    max_level_change: float = 0.2
    """Abrupt change: the largest valid change of level over the ROCOF window, as a share of the level."""
    max_bound_hz: float = 0.1
    """The widest bound that a valid frequency may have."""
    window_s: float = 0
    """The input behind each of the tracker's frequencies: two cycles to 2 s. 0 follows the profile."""
    rocof_window_s: float = 0
    """The time over which ROCOF is the mean, up to 2 s. 0 gives the slope over about half of the window."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value not in choices:
                raise DesignError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
            object.__setattr__(self, name, choices[choices.index(value)])
        if self.sample_rate_hz == 0:
            object.__setattr__(self, "sample_rate_hz", SAMPLES_PER_CYCLE * self.nominal_hz)
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if not isinstance(value, int | float) or not low <= value <= high:
                raise DesignError(f"{name} must be from {low} to {high}, not {value!r}")
        for name in ("coefficient_bits", "smoothing_cycles"):
            if not isinstance(getattr(self, name), int):
                raise DesignError(f"{name} must be a whole number, not {getattr(self, name)!r}")
        self._check_windows()
        (low, high), (lowest, highest) = self.valid_range_hz, self.measurable_range_hz
        if not lowest <= low < high <= highest:
            raise DesignError(
                f"the valid range, {low:g} to {high:g} Hz, must lie within the "
                f"{lowest:g} to {highest:g} Hz that {self.method} can measure"
            )

    def _check_windows(self) -> None:
        if self.window_s:
            # Two cycles at 60 Hz may be written 0.033.
            if self.window_s * self.nominal_hz < 1.97:
                raise DesignError(
                    f"the window must be from two cycles ({2 / self.nominal_hz:.3g} s) "
                    f"to {LONGEST_WINDOW_S} s, not {self.window_s:g}"
                )
            if self.method != "tracker":
                raise DesignError(f"only the tracker takes a window; for {self.method}, set smoothing_cycles")
            if self.metering:
                raise DesignError("the metering profile has a window of its own: give one or the other")
        if 0 < self.rocof_window_s < SHORTEST_ROCOF_WINDOW_S:
            raise DesignError(
                f"the ROCOF window must be from {SHORTEST_ROCOF_WINDOW_S} to {LONGEST_WINDOW_S} s, "
                f"not {self.rocof_window_s:g}"
            )

    @property
    def cycle(self) -> int:
        """Samples in a nominal cycle, to the nearest."""
        return self.samples(1)

    def samples(self, cycles: float) -> int:
        """Samples in so many nominal cycles, to the nearest."""
        return math.floor(cycles * self.sample_rate_hz / self.nominal_hz + 0.5)

    @property
    def metering(self) -> bool:
        return self.profile == "metering"

    @property
    def measurable_range_hz(self) -> tuple[float, float]:
        """The frequencies that the method's tables and histories cover."""
        if self.method == "tracker":
            return 20, 90
        return (35, 71) if self.nominal_hz == 50 else (39, 85)

    @property
    def valid_range_hz(self) -> tuple[float, float]:
        low, high = self.measurable_range_hz
        return self.min_frequency_hz or low, self.max_frequency_hz or high

"""A frequency relay: staged under- and over-frequency elements, and ROCOF supervised by frequency."""

import math
from dataclasses import dataclass

import numpy as np

from gridfreq.model.errors import DesignError
from gridfreq.model.formats import FREQUENCY_FRACTION as FREQUENCY_FRACTION
from gridfreq.model.formats import HERTZ, MEASUREMENT_WORDS, ROCOF
from gridfreq.model.formats import ROCOF_FRACTION as ROCOF_FRACTION
from gridfreq.model.kernel import Fixed, Output, emit
from gridfreq.model.kernel.machine import Machine, Words

MAX_STAGES = 8
KINDS = ("under", "over", "rocof")
_DEFAULT_HYSTERESIS = {"under": 0.05, "over": 0.05, "rocof": 0.2}


@dataclass(frozen=True)
class Stage:
    """One element. It picks up beyond `threshold`, and trips when it has stayed picked up for `delay_s`."""

    kind: str
    threshold: float
    """Hz; for `rocof` Hz/s, negative for a falling frequency."""
    delay_s: float = 0.1
    hysteresis: float | None = None
    """How far back inside the threshold it drops out. By default 0.05 Hz, or a fifth of a ROCOF."""
    supervision_hz: float | None = None
    """`rocof` only: it acts only below this frequency if falling, or above it if rising."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise DesignError(f"a relay stage is one of {', '.join(KINDS)}, not {self.kind!r}")
        rocof = self.kind == "rocof"
        if self.hysteresis is None:
            default = _DEFAULT_HYSTERESIS[self.kind] * (abs(self.threshold) if rocof else 1)
            object.__setattr__(self, "hysteresis", round(default, 6))
        if self.supervision_hz is not None and not rocof:
            raise DesignError("only a rocof stage is supervised by frequency")
        size = abs(self.threshold) if rocof else self.threshold
        for name, value, low, high in (
            ("threshold", size, 0.05 if rocof else 20, 50 if rocof else 90),
            ("delay", self.delay_s, 0, 3600),
            ("hysteresis", self.hysteresis, 0, size if rocof else 5),
            ("supervision", self.supervision_hz, 20, 90),
        ):
            if value is not None and not low <= value <= high:
                raise DesignError(f"a relay's {self.kind} {name} must be from {low} to {high}, not {value}")

    def __str__(self) -> str:
        numbers = (self.threshold, self.delay_s, self.hysteresis, self.supervision_hz)
        return ":".join([self.kind, *(f"{number:.10g}" for number in numbers if number is not None)])


@dataclass(frozen=True)
class RelaySettings:
    """Stage k drives bit k of the trip word. As text, the stages have commas between them."""

    stages: tuple[Stage, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.stages) <= MAX_STAGES:
            raise DesignError(f"a relay has 1 to {MAX_STAGES} stages, not {len(self.stages)}")

    def __str__(self) -> str:
        return ",".join(map(str, self.stages))

    @staticmethod
    def default(nominal_hz: float) -> "RelaySettings":
        """Two load-shedding stages, over-frequency, and falling ROCOF."""
        return RelaySettings(
            (
                Stage("under", round(nominal_hz - 1.2, 6)),
                Stage("under", nominal_hz - 2.5),
                Stage("over", nominal_hz + 2),
                Stage("rocof", -1, 0.2, supervision_hz=round(nominal_hz - 0.2, 6)),
            )
        )

    @staticmethod
    def parse(text: str) -> "RelaySettings":
        stages = []
        for part in text.split(","):
            kind, *fields = part.strip().split(":")
            try:
                numbers = [float(field) for field in fields]
                if not 1 <= len(numbers) <= 4 or not all(map(math.isfinite, numbers)):
                    raise ValueError
            except ValueError:
                raise DesignError(
                    f"{part!r} is not a relay stage: write "
                    "kind:threshold[:delay[:hysteresis[:supervision]]], such as under:48.8:0.1"
                ) from None
            stages.append(Stage(kind, *numbers))
        return RelaySettings(tuple(stages))


class _Element:
    def __init__(self, stage: Stage, sample_rate_hz: float) -> None:
        self._on_rocof = stage.kind == "rocof"
        self._falling = stage.kind == "under" or stage.threshold < 0
        watched = ROCOF if self._on_rocof else HERTZ
        back = (stage.hysteresis or 0) * (1 if self._falling else -1)
        self._pick_up = watched(stage.threshold)
        self._drop_out = watched(stage.threshold + back)
        self._supervision = HERTZ(stage.supervision_hz or 0)
        self._delay = round(stage.delay_s * sample_rate_hz)
        self._timer = 0

    def step(self, frequency: Fixed, rocof: Fixed, reason: int) -> int:
        """Returns the samples for which it has been picked up, less its delay, up to 1."""
        value = rocof if self._on_rocof else frequency
        limit = self._drop_out if self._timer else self._pick_up
        self._timer = min(self._timer + 1, self._delay + 1)
        if reason or (self._falling and value >= limit) or (not self._falling and value <= limit):
            self._timer = 0
        if self._supervision and (
            (self._falling and frequency >= self._supervision)
            or (not self._falling and frequency <= self._supervision)
        ):
            self._timer = 0
        return self._timer - self._delay


class Relay:
    """A kernel stage. An invalid reading blocks every element: its timer restarts and its trip drops."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        self._elements = [_Element(stage, sample_rate_hz) for stage in settings.stages]

    def step(self, frequency: int, rocof: int, reason: int) -> int:
        """Takes three words of a measurement, and returns the trip word."""
        trips = 0
        for bit, element in enumerate(self._elements):
            if element.step(HERTZ.from_word(frequency), ROCOF.from_word(rocof), reason) > 0:
                trips |= 1 << bit
        return trips


@dataclass
class RelayInputs:
    frequency: int = 0
    rocof: int = 0
    reason: int = 0


class RelayProgram:
    """One measurement in, one trip word out."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        self.relay = Relay(settings, sample_rate_hz)

    def step(self, inputs: RelayInputs, out: Output) -> None:
        emit(out, self.relay.step(inputs.frequency, inputs.rocof, inputs.reason))


class RelayModel:
    """The relay as a streaming model."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        self._machine = Machine(RelayProgram(settings, sample_rate_hz), RelayInputs)

    def trips(self, measurements: Words) -> Words:
        """The trip word after each of an engine's measurements."""
        columns = [MEASUREMENT_WORDS.index(name) for name in ("frequency", "rocof", "reason")]
        return self._machine.run(np.asarray(measurements)[:, columns])

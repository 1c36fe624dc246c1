"""What a relay is set to, and those settings as one line of text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from gridfreq.model.errors import DesignError

MAX_STAGES = 8
KINDS = ("under", "over", "rocof")
SHORTEST_WINDOW_S, LONGEST_WINDOW_S = 0.02, 2
STAGE_SYNTAX = "kind:threshold[:delay[:hysteresis[:supervision]]]"

_DEFAULT_HYSTERESIS = {"under": 0.05, "over": 0.05, "rocof": 0.2}
_LONGEST_S = 3600
_POSITIONAL = ("threshold", "delay_s", "hysteresis", "supervision_hz")
_SWITCHES = ("either_sign", "latch")
_UNITS = ("_s", "_hz", "_rms")


def _check(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise DesignError(f"a relay's {name} must be a number, not {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        raise DesignError(f"a relay's {name} must be from {low:g} to {high:g}, not {value}")


@dataclass(frozen=True)
class Stage:
    """One element. It picks up beyond `threshold`, and trips when it has been picked up for `delay_s`."""

    kind: str
    threshold: float
    """Hz; for `rocof` Hz/s, negative for a falling frequency."""
    delay_s: float = 0.1
    hysteresis: float | None = None
    """How far back inside the threshold it drops out. By default 0.05 Hz, or a fifth of a ROCOF."""
    supervision_hz: float | None = None
    """`rocof` only: it acts only below this frequency if falling, or above it if rising."""
    window_s: float = 0
    """`rocof` only: the time over which the rate is the mean. 0 takes the engine's own ROCOF."""
    either_sign: bool = False
    """`rocof` only: it acts on a rise and on a fall."""
    latch: bool = False
    """A trip stays until the relay is reset."""
    least_trip_s: float = 0
    """A trip lasts at least so long."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise DesignError(f"a relay stage is one of {', '.join(KINDS)}, not {self.kind!r}")
        self._check_options()
        kind, rocof = self.kind, self.kind == "rocof"
        _check(f"{kind} threshold", self.threshold, *((-50, 50) if rocof else (20, 90)))
        size = abs(self.threshold)
        if size < 0.05:
            raise DesignError(f"a relay's rocof threshold must be 0.05 or more in size, not {self.threshold}")
        if self.either_sign:
            object.__setattr__(self, "threshold", size)
        if self.hysteresis is None:
            default = _DEFAULT_HYSTERESIS[kind] * (size if rocof else 1)
            object.__setattr__(self, "hysteresis", round(default, 6))
        _check(f"{kind} delay", self.delay_s, 0, _LONGEST_S)
        _check(f"{kind} hysteresis", self.hysteresis, 0, size if rocof else 5)
        _check(f"{kind} least_trip", self.least_trip_s, 0, _LONGEST_S)
        if self.supervision_hz is not None:
            _check(f"{kind} supervision", self.supervision_hz, 20, 90)
        if self.window_s != 0:
            _check(f"{kind} window", self.window_s, SHORTEST_WINDOW_S, LONGEST_WINDOW_S)

    def _check_options(self) -> None:
        for name in _SWITCHES:
            if not isinstance(getattr(self, name), bool):
                raise DesignError(f"a relay's {name} is true or false, not {getattr(self, name)!r}")
        if self.kind != "rocof":
            if self.supervision_hz is not None:
                raise DesignError("only a rocof stage is supervised by frequency")
            if self.window_s or self.either_sign:
                raise DesignError(
                    f"only a rocof stage takes {'a window' if self.window_s else 'either_sign'}"
                )
        if self.either_sign and self.supervision_hz is not None:
            raise DesignError("a stage of either_sign takes no supervision: set one stage for each sign")

    @property
    def falling(self) -> bool:
        return self.kind == "under" or self.threshold < 0

    def __str__(self) -> str:
        numbers = (getattr(self, name) for name in _POSITIONAL)
        given = [f"{number:.10g}" for number in numbers if number is not None]
        return ":".join([self.kind, *given, *_options(self, ("kind", *_POSITIONAL))])

    @staticmethod
    def parse(text: str) -> "Stage":
        kind, *parts = (part.strip() for part in text.split(":"))
        named = [part for part in parts if "=" in part or part in _SWITCHES]
        numbers = [_number(part) for part in parts[: len(parts) - len(named)]]
        if not 1 <= len(numbers) <= len(_POSITIONAL) or None in numbers:
            raise DesignError(
                f"{text!r} is not a relay stage: write {STAGE_SYNTAX}, such as under:48.8:0.1, "
                "and then any of :window=S, :least_trip=S, :either_sign and :latch"
            )
        given = [("kind", kind), *zip(_POSITIONAL, numbers, strict=False), *map(_option, named)]
        return Stage(**_by_field(Stage, given))

    @staticmethod
    def from_keys(keys: Mapping[str, Any]) -> "Stage":
        """The keys are its fields, with or without their units."""
        given = _by_field(Stage, list(keys.items()))
        for name in ("kind", "threshold"):
            if name not in given:
                raise DesignError(f"a relay stage needs a {name}")
        return Stage(**given)


@dataclass(frozen=True)
class RelaySettings:
    """Stage k drives bit k of the trip word. As text, stages and other settings have commas between them."""

    stages: tuple[Stage, ...]
    undervoltage: float = 0.75
    """Every stage is blocked below this share of the rated voltage. 0 turns that off."""
    release_s: float = 0.1
    """The block lasts so long after the voltage has come back."""
    rated_rms: float = 0
    """In the unit of the magnitude, which in hardware is full scale. 0 takes the level first seen."""
    hold_s: float = 1
    """A stage that has been blocked for so long drops its trip and clears its timer."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", tuple(self.stages))
        if not 1 <= len(self.stages) <= MAX_STAGES:
            raise DesignError(f"a relay has 1 to {MAX_STAGES} stages, not {len(self.stages)}")
        _check("undervoltage, a share of the rated voltage,", self.undervoltage, 0, 0.95)
        _check("release", self.release_s, 0, _LONGEST_S)
        _check("rated voltage", self.rated_rms, 0, 1e9)
        _check("hold", self.hold_s, 0, _LONGEST_S)

    def __str__(self) -> str:
        return ",".join([*map(str, self.stages), *_options(self, ("stages",))])

    @property
    def latches(self) -> bool:
        return any(stage.latch for stage in self.stages)

    def warnings(self, nominal_hz: float) -> list[str]:
        """One for each stage that would trip on a healthy grid."""
        return [
            f"stage {number}, {stage}, has its threshold on the wrong side of the nominal {nominal_hz:g} Hz, "
            "so it trips on a healthy grid"
            for number, stage in enumerate(self.stages, 1)
            if stage.kind != "rocof" and (stage.threshold - nominal_hz) * (1 if stage.falling else -1) >= 0
        ]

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
    def parse(text: str, nominal_hz: float | None = None) -> "RelaySettings":
        """With `nominal_hz`, a text that names no stage has the default ones."""
        parts = text.split(",")
        shared = [part for part in parts if "=" in part and ":" not in part]
        stages = [Stage.parse(part) for part in parts if part not in shared]
        return _settings(stages, list(map(_option, shared)), nominal_hz)

    @staticmethod
    def from_keys(stages: list[Stage], keys: Mapping[str, Any], nominal_hz: float) -> "RelaySettings":
        """The keys are its other fields, with or without their units. No stages means the default ones."""
        return _settings(stages, list(keys.items()), nominal_hz)


def _settings(stages: list[Stage], given: list[tuple[str, Any]], nominal_hz: float | None) -> RelaySettings:
    chosen = RelaySettings.default(nominal_hz).stages if nominal_hz and not stages else tuple(stages)
    return RelaySettings(chosen, **_by_field(RelaySettings, given))


def _short(name: str) -> str:
    return next((name.removesuffix(unit) for unit in _UNITS if name.endswith(unit)), name)


def _by_field(kind: type, given: list[tuple[str, Any]]) -> dict[str, Any]:
    known = [field.name for field in fields(kind) if field.name != "stages"]
    names, values = {key: name for name in known for key in (name, _short(name))}, {}
    for key, value in given:
        if key not in names:
            whose = "a relay stage" if kind is Stage else "a relay"
            raise DesignError(f"{whose} has no setting {key!r}; it has {', '.join(known)}")
        if names[key] in values:
            raise DesignError(f"a relay's {key} is given twice")
        values[names[key]] = value
    return values


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _option(text: str) -> tuple[str, Any]:
    """`key=value`, or a switch alone. What is no number is passed on, to be refused by name."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if key in _SWITCHES:
        return key, {"true": True, "false": False}.get(value, value) if equals else True
    return key, value if _number(value) is None else _number(value)


def _options(settings: Stage | RelaySettings, written: tuple[str, ...]) -> Iterator[str]:
    for field in fields(settings):
        value = getattr(settings, field.name)
        if field.name not in written and value != field.default:
            yield field.name if value is True else f"{_short(field.name)}={value:.10g}"

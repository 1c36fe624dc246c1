"""Readings in physical units, and the interface that every estimator offers."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Reason(enum.IntFlag):
    """Why a reading is invalid. No bit set means valid."""

    WARM_UP = 1
    LOW_SIGNAL = 2
    OUT_OF_RANGE = 4
    LOW_QUALITY = 8
    ABRUPT_CHANGE = 16
    INPUT_FAULT = 32
    """The samples were marked bad: a gap in a recording, clipping or an ADC fault."""
    WIDE_BOUND = 64
    """The frequency's bound is above the most that a valid reading may have."""


def reason_names(bits: int) -> str:
    """As in a CSV: empty, or names joined by `+`."""
    return "+".join(str(reason.name).lower() for reason in Reason if bits & reason)


_UNKNOWN: Any = None


@dataclass(frozen=True)
class Readings:
    """Columns of equal length. What a method does not produce is NaN."""

    time_s: Floats
    """The instant described, filter delay removed, from the first sample."""
    frequency_hz: Floats
    rocof_hz_s: Floats
    magnitude_rms: Floats
    """The fundamental (of three phases, the positive sequence), in the samples' units."""
    angle_deg: Floats
    """Against a cosine at nominal that peaks at time 0; -180 to 180."""
    quality: Floats
    reason: NDArray[np.uint8]
    """`Reason` bits."""
    frequency_bound_hz: Floats = field(default=_UNKNOWN, kw_only=True)
    """The most by which the frequency, as measured, may be off."""
    rocof_bound_hz_s: Floats = field(default=_UNKNOWN, kw_only=True)

    def __post_init__(self) -> None:
        for name in BOUNDS:
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(np.shape(self.time_s), np.nan))

    @property
    def valid(self) -> NDArray[np.bool_]:
        return self.reason == 0

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: Any) -> "Readings":
        """The rows picked by a slice, a mask or an array of indices."""
        return Readings(**{name: getattr(self, name)[rows] for name in COLUMNS})

    @staticmethod
    def empty() -> "Readings":
        none = np.empty(0)
        return Readings(none, none, none, none, none, none, np.empty(0, np.uint8))

    @staticmethod
    def join(parts: Sequence["Readings"]) -> "Readings":
        parts = parts or [Readings.empty()]
        return Readings(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS})


COLUMNS = tuple(column.name for column in fields(Readings))
BOUNDS = ("frequency_bound_hz", "rocof_bound_hz_s")


class Estimator(Protocol):
    """A streaming method. Its readings do not depend on how the samples are cut into chunks."""

    @property
    def sample_rate_hz(self) -> float:
        """The rate at which it wants its samples."""

    def process(self, samples: Floats, fault: NDArray[np.bool_] | None = None) -> Readings:
        """Take the next samples, shape (n, phases) and full scale 1, with `fault` true on bad ones.

        Returns the readings that they complete, at any spacing, with the frequency as measured:
        `Rows` puts them on a grid and holds the last valid frequency.
        """


def wrap_degrees(angle: Floats) -> Floats:
    """The same angle within -180 to 180."""
    return angle - 360 * np.rint(angle / 360)

"""Readings in physical units, and the interface that every estimator offers."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, fields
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

    @property
    def valid(self) -> NDArray[np.bool_]:
        return self.reason == 0

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: Any) -> "Readings":
        """The rows picked by a slice, a mask or an array of indices."""
        return Readings(*(getattr(self, field.name)[rows] for field in fields(Readings)))

    @staticmethod
    def empty() -> "Readings":
        none = np.empty(0)
        return Readings(none, none, none, none, none, none, np.empty(0, np.uint8))

    @staticmethod
    def join(parts: Sequence["Readings"]) -> "Readings":
        parts = parts or [Readings.empty()]
        return Readings(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Readings)))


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

"""Arrays that stay in a file and are read a piece at a time."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gridfreq.formats.parts import plain
from gridfreq.formats.recording import chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MOST_VARIABLES = 100_000
LONGEST_TEXT = 1 << 16
PIECE = 1 << 20

Name = tuple[str, ...]
"""A variable's name, then those of the fields within it."""


class Store:
    """A file, or a temporary one that takes what is unpacked from it."""

    def __init__(self, path: Path | None = None) -> None:
        self._file = path.open("rb") if path else tempfile.TemporaryFile()  # noqa: SIM115 (closed with the store)
        weakref.finalize(self, self._file.close)
        self.size = self._file.seek(0, os.SEEK_END)

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(size) if offset + size <= self.size else b""
        if len(data) < size:
            raise InputError("is truncated")
        return data

    def append(self, pieces: Iterable[bytes]) -> int:
        """Returns where they begin."""
        start = self.size = self._file.seek(0, os.SEEK_END)
        for piece in pieces:
            self.size += self._file.write(piece)
        return start


@dataclass(frozen=True, eq=False)
class Stored:
    """A table of real numbers, dates or durations."""

    name: Name
    store: Store
    offset: int
    dtype: np.dtype
    shape: tuple[int, int]
    strides: tuple[int, int]
    counts: bool
    """Whether its type holds whole numbers only."""

    def transposed(self) -> "Stored":
        return replace(self, shape=self.shape[::-1], strides=self.strides[::-1])

    def raw(self, first: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        (down, across), size = self.strides, self.dtype.itemsize
        values = np.empty((stop - first, len(columns)), self.dtype.newbyteorder("="))
        # Where a row lies together, one read serves all its columns.
        groups = [list(columns)] if across <= down else [[column] for column in columns]
        for start, end in chunks(first, stop if len(columns) else first, max(1, 8 * PIECE // down)):
            for place, group in enumerate(groups):
                low, count = min(group), max(group) - min(group) + 1
                length = (end - start - 1) * down + (count - 1) * across + size
                data = self.store.read(self.offset + start * down + low * across, length)
                table = np.ndarray((end - start, count), self.dtype, data, strides=self.strides)
                values[start - first : end - first, place : place + len(group)] = table[
                    :, np.subtract(group, low)
                ]
        return values

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        """Dates are in seconds from the first, and durations in seconds."""
        values = self.raw(first, stop, columns)
        with np.errstate(all="ignore"):
            if self.dtype.kind not in "mM":
                return np.where(np.isfinite(numbers := values.astype(float)), numbers, np.nan)
            return (values - self._origin if self.dtype.kind == "M" else values) / np.timedelta64(1, "s")

    @cached_property
    def _origin(self) -> np.datetime64:
        origin: np.datetime64 = self.raw(0, 1, [0])[0, 0]
        return origin


@dataclass
class Contents:
    """What a file of variables holds."""

    arrays: list[Stored] = field(default_factory=list)
    texts: dict[Name, list[str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    """Each variable that is left out, with the reason."""
    warnings: list[str] = field(default_factory=list)
    looked_at: int = 0

    def count(self) -> None:
        self.looked_at += 1
        if self.looked_at > MOST_VARIABLES:
            raise InputError(f"has more than the limit of {MOST_VARIABLES} variables and fields; save fewer")

    def leave_out(self, name: Name, reason: str) -> None:
        self.unread.append(f"{plain('.'.join(name)) or 'the array'} {reason}")

    def add(
        self,
        name: Name,
        store: Store,
        offset: int,
        dtype: np.dtype,
        shape: Sequence[int],
        strides: Sequence[int],
        counts: bool,
    ) -> None:
        """Axes of length 1 are dropped, and the longer of two goes first."""
        axes = [(length, stride) for length, stride in zip(shape, strides, strict=True) if length != 1]
        if len(axes) > 2:
            self.leave_out(name, f"has {len(axes)} dimensions, where two at most can be read")
        elif 0 not in shape:
            axes += [(1, dtype.itemsize)] * 2
            (rows, down), (columns, across) = sorted(axes[:2], key=lambda axis: -axis[0])
            self.arrays.append(Stored(name, store, offset, dtype, (rows, columns), (down, across), counts))


def packed_strides(shape: Sequence[int], itemsize: int, first_fastest: bool) -> list[int]:
    strides = []
    for length in shape if first_fastest else reversed(shape):
        strides.append(itemsize)
        itemsize *= length
    return strides if first_fastest else strides[::-1]

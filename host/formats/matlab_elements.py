"""The nested elements of a MATLAB file of format 5, which it writes with -v6 and, compressed, with -v7."""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats.parts import plain
from gridfreq.formats.recording import chunks
from gridfreq.formats.stored import LONGEST_TEXT, PIECE, Contents, Name, Store, packed_strides
from gridfreq.formats.unpacking import check_expansion
from gridfreq.model.errors import InputError

DEEPEST = 16
MOST_FIELDS = 5000
"""Fields and cells in one variable."""

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _DOUBLE, _SINGLE = range(1, 8)
_LAST_INTEGER, _OPAQUE = 15, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
DAMAGED = "is damaged: a variable's parts do not fit together"


class _TooIntricate(Exception):
    """Holds the variable's name."""


@dataclass(frozen=True)
class _Element:
    store: Store
    order: str
    kind: int
    start: int
    size: int

    def data(self) -> bytes:
        if self.size > 64 * MOST_FIELDS:
            raise InputError(DAMAGED)
        return self.store.read(self.start, self.size)

    def integers(self) -> list[int]:
        return [int(n) for n in np.frombuffer(self.data()[: self.size // 4 * 4], self.order + "i4")]

    def within(self) -> Iterator["_Element"]:
        at, end = self.start, self.start + self.size
        while at + 8 <= end:
            kind, size = struct.unpack(self.order + "II", self.store.read(at, 8))
            if kind >> 16:
                yield _Element(self.store, self.order, kind & 0xFFFF, at + 4, min(kind >> 16, 4))
                at += 8
                continue
            if at + 8 + size > end:
                raise InputError("is truncated" if end == self.store.size else DAMAGED)
            yield _Element(self.store, self.order, kind, at + 8, size)
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _next(elements: Iterator[_Element]) -> _Element:
    if (element := next(elements, None)) is None:
        raise InputError(DAMAGED)
    return element


def word(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("utf-8", "replace")


def rows_of_text(letters: str, rows: int) -> list[str]:
    return [letters[row::rows] for row in range(min(rows, len(letters)))]


def _add_text(contents: Contents, name: Name, rows: int, element: _Element) -> None:
    ending = "-le" if element.order == "<" else "-be"
    codec = {4: "utf-16" + ending, 17: "utf-16" + ending, 18: "utf-32" + ending}.get(element.kind, "utf-8")
    if element.size <= LONGEST_TEXT:
        contents.texts.setdefault(name, []).extend(
            rows_of_text(element.data().decode(codec, "replace"), rows) or [""]
        )


def _add_members(
    contents: Contents, name: Name, count: int, fields: list[Name], elements: Iterator[_Element], most: int
) -> None:
    if contents.looked_at + count * len(fields) > most or len(name) > DEEPEST:
        raise _TooIntricate(name[0])
    for index in range(count if fields else 0):
        own = (*name[:-1], f"{name[-1]}_{index + 1}") if count > 1 else name
        for field in fields:
            _add_matrix(contents, _next(elements), (*own, *field), most)
        # A cell array of words is a list of them.
        if own != name and own in contents.texts:
            contents.texts.setdefault(name, []).extend(contents.texts.pop(own))


def _add_matrix(contents: Contents, matrix: _Element, name: Name, most: int) -> None:
    """`most` is how many fields may have been looked at by the end of this variable."""
    contents.count()
    if matrix.kind != _MATRIX:
        raise InputError(DAMAGED)
    if not matrix.size:
        return
    elements = matrix.within()
    flags = [*_next(elements).integers(), 0][0]
    kind = flags & 0xFF
    shape = [] if kind == _OPAQUE else _next(elements).integers()
    own = word(_next(elements).data())
    if len(shape) > 64 or min(shape, default=0) < 0:
        raise InputError(DAMAGED)
    if not (name or own):
        return  # the insides of the file's objects
    name = name or (own,)
    if kind == _OPAQUE:
        _next(elements)
        what = plain(word(_next(elements).data()))
        if what != "string":
            contents.leave_out(
                name, f"is a {what} object; save its numbers plainly, as with t = x.Time; v = x.Data"
            )
    elif kind == _CELL:
        _add_members(contents, name, math.prod(shape), [()], elements, most)
    elif kind in (_STRUCT, _OBJECT):
        if kind == _OBJECT:
            _next(elements)
        length, names = max([*_next(elements).integers(), 1][0], 1), _next(elements).data()
        fields: list[Name] = [(word(names[at : at + length]),) for at in range(0, len(names), length)]
        _add_members(contents, name, math.prod(shape), fields, elements, most)
    elif kind == _CHAR and shape:
        if element := next(elements, None):
            _add_text(contents, name, shape[0], element)
    elif kind == _SPARSE or flags & _COMPLEX:
        contents.leave_out(name, "is sparse" if kind == _SPARSE else "is complex")
    elif _DOUBLE <= kind <= _LAST_INTEGER and not flags & _LOGICAL and 0 not in shape:
        # Whole numbers are stored in the smallest type that holds them, whatever their class.
        real = _next(elements)
        dtype = np.dtype(real.order + _TYPES.get(real.kind, "V1"))
        if dtype.kind == "V" or math.prod(shape) * dtype.itemsize != real.size:
            raise InputError(DAMAGED)
        strides = packed_strides(shape, dtype.itemsize, True)
        contents.add(name, real.store, real.start, dtype, shape, strides, kind > _SINGLE)


def _inflated(element: _Element) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    try:
        for start, end in chunks(element.start, element.start + element.size, PIECE):
            data = element.store.read(start, end - start)
            while not stream.eof and (piece := stream.decompress(data, PIECE)):
                yield piece
                data = stream.unconsumed_tail
    except zlib.error:
        raise InputError("is damaged: a compressed variable cannot be unpacked") from None


def _unpacked(element: _Element, into: Store) -> _Element:
    pieces = _inflated(element)
    first = next(pieces, b"")
    kind, size = struct.unpack_from(element.order + "II", first.ljust(8, b"\0"))
    start = into.size
    check_expansion(start + size, element.store.size)
    for piece in chain([first], pieces):
        into.append([piece])
        if into.size > start + size + 16:
            raise InputError(DAMAGED)
    return _Element(into, element.order, kind, start + 8, min(size, into.size - start - 8))


def add_format_5(contents: Contents, store: Store, order: str, progress: bool) -> None:
    unpacked = Store()
    with progress_bar("unpacking", store.size, progress) as advance:
        for element in _Element(store, order, 0, 128, store.size - 128).within():
            matrix = _unpacked(element, unpacked) if element.kind == _COMPRESSED else element
            arrays = len(contents.arrays)
            try:
                _add_matrix(contents, matrix, (), contents.looked_at + MOST_FIELDS)
            except _TooIntricate as error:
                del contents.arrays[arrays:]
                contents.leave_out(error.args, f"has more than {MOST_FIELDS} fields or {DEEPEST} levels")
            advance(element.start + element.size)

"""NumPy's .npy and .npz. Nothing in them is ever unpickled."""

import errno
import io
import math
import warnings
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tokenize import TokenError
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy

from gridfreq.common.progress import progress_bar
from gridfreq.formats.parts import plain
from gridfreq.formats.recording import Recording
from gridfreq.formats.stored import LONGEST_TEXT, PIECE, Contents, Name, Store, packed_strides
from gridfreq.formats.unpacking import check_expansion
from gridfreq.formats.variables import recording_of
from gridfreq.model.errors import InputError

_LONGEST_HEADER = 1 << 16
_HEADER_ERRORS = (ValueError, TypeError, LookupError, SyntaxError, RecursionError, MemoryError, TokenError)
_ZIP_ERRORS = (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError, OSError)
_EVEN_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns", "ps")


def _header(store: Store, start: int, size: int) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape, whether it is in Fortran's order, the type, and the header's length."""
    head = io.BytesIO(store.read(start, min(size, _LONGEST_HEADER + 12)))
    try:
        version = npy.read_magic(head)
        read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = read(head, max_header_size=_LONGEST_HEADER)
        if version == (3, 0) and dtype.names:
            dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
    except _HEADER_ERRORS:
        raise InputError("does not begin with a sound NumPy header") from None
    if min(shape, default=0) < 0:
        raise InputError("its header states a negative length")
    return shape, fortran, dtype, head.tell()


def _texts(store: Store, offset: int, dtype: np.dtype, count: int) -> list[str]:
    data, size = store.read(offset, count * dtype.itemsize), dtype.itemsize
    codec = "utf-8" if dtype.kind == "S" else "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
    return [data[k * size : (k + 1) * size].decode(codec, "replace") for k in range(count)]


def _add(
    contents: Contents,
    name: Name,
    store: Store,
    offset: int,
    dtype: np.dtype,
    shape: Sequence[int],
    strides: Sequence[int],
) -> None:
    contents.count()
    if dtype.subdtype:
        dtype, inner = dtype.subdtype
        strides = [*strides, *packed_strides(inner, dtype.itemsize, False)]
        _add(contents, name, store, offset, dtype, [*shape, *inner], strides)
    elif dtype.names and dtype.fields:
        for field in dtype.names:
            kind, at = dtype.fields[field][:2]
            _add(contents, (*name, field), store, offset + at, kind, shape, strides)
    elif dtype.kind in "iuf" or (
        dtype.kind in "mM" and np.datetime_data(dtype) in [(u, 1) for u in _EVEN_UNITS]
    ):
        contents.add(name, store, offset, dtype, shape, strides, dtype.kind in "iu")
    elif dtype.kind == "c":
        contents.leave_out(name, "is complex")
    elif dtype.kind in "SU" and 0 < math.prod(shape) * dtype.itemsize <= LONGEST_TEXT:
        packed = min(strides, default=dtype.itemsize) == dtype.itemsize
        contents.texts[name] = _texts(store, offset, dtype, math.prod(shape) if packed else 1)
    elif math.prod(shape) > 1:
        contents.leave_out(name, f"is of type {dtype.name}")


def _add_file(contents: Contents, name: Name, store: Store, start: int, size: int) -> None:
    shape, fortran, dtype, header = _header(store, start, size)
    if dtype.hasobject:
        contents.leave_out(
            name, "holds Python objects, which are never unpickled; save plain arrays with np.savez"
        )
        return
    strides, needed = packed_strides(shape, dtype.itemsize, fortran), math.prod(shape) * dtype.itemsize
    if needed > size - header:
        slowest = len(shape) - 1 if fortran else 0
        whole = (size - header) // strides[slowest] if shape else 0
        cut = f"is truncated: it has {size - header} of the {needed} bytes that it declares"
        # Only if time runs along the slowest axis is what remains the start of every channel.
        if not whole or whole < max(shape[:slowest] + shape[slowest + 1 :], default=0):
            raise InputError(cut)
        shape = (*shape[:slowest], whole, *shape[slowest + 1 :])
        contents.warnings.append(f"{plain('.'.join(name)) or 'the file'} {cut}")
    _add(contents, name, store, start + header, dtype, shape, strides)


def _add_archive(contents: Contents, path: Path, progress: bool) -> None:
    store = Store()
    with ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("is an archive with no .npy file in it")
        unpacked = sum(member.file_size for member in members)
        check_expansion(unpacked, path.stat().st_size)
        with progress_bar("unpacking", unpacked, progress) as advance:
            for member in members:
                name = tuple(member.filename.removesuffix(".npy").split("/"))
                # zipfile does not bound what the other methods make of one piece.
                if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) or member.flag_bits & 1:
                    raise InputError("is encrypted, or compressed in a way that NumPy does not use")
                with archive.open(member) as file:
                    start = store.append(iter(partial(file.read, PIECE), b""))
                advance(store.size)
                try:
                    _add_file(contents, name, store, start, store.size - start)
                except InputError as error:
                    raise InputError(f"{plain(member.filename)}: {error}") from None


def read_numpy(
    path: Path, rate_hz: float | None = None, progress: bool = False, *, timing: str | None = None
) -> Recording:
    contents, store = Contents(), Store(path)
    head = store.read(0, min(store.size, 2))
    if head[:1] == b"\x80":
        raise InputError(
            "is a Python pickle, which is never unpickled; save plain arrays with np.save or np.savez"
        )
    if head != b"PK":
        _add_file(contents, (), store, 0, store.size)
        return recording_of("NumPy array", contents, rate_hz, timing)
    try:
        _add_archive(contents, path, progress)
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        if isinstance(error, OSError) and error.errno != errno.EINVAL:
            raise
        detail = f": {plain(str(error))}" if isinstance(error, BadZipFile) else ""
        raise InputError(f"is a damaged or truncated archive{detail}") from None
    return recording_of("NumPy archive", contents, rate_hz, timing)

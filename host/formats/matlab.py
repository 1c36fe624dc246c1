"""MATLAB's .mat: which of its formats a file is in, and the flat list of arrays that is format 4."""

import struct
from pathlib import Path

import numpy as np

from gridfreq.formats import text
from gridfreq.formats.matlab_elements import DAMAGED, add_format_5, rows_of_text, word
from gridfreq.formats.recording import Recording
from gridfreq.formats.stored import LONGEST_TEXT, Contents, Store, packed_strides
from gridfreq.formats.variables import recording_of
from gridfreq.model.errors import InputError

_OLD_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


def _add_format_4(contents: Contents, store: Store) -> None:
    at = 0
    while at < store.size:
        contents.count()
        header = store.read(at, 20)
        order = "<" if int.from_bytes(header[:4], "little") < 1000 else ">"
        code, rows, columns, imaginary, length = struct.unpack(order + "5I", header)
        if code % 1000 >= 60 or code // 1000 != (order == ">") or imaginary > 1 or not 0 < length < 256:
            raise InputError(DAMAGED if at else "is not a MATLAB file")
        name, dtype = (word(store.read(at + 20, length)),), np.dtype(order + _OLD_TYPES[code % 100 // 10])
        start, size = at + 20 + length, rows * columns * dtype.itemsize
        at = start + size * (1 + imaginary)
        if at > store.size:
            raise InputError("is truncated")
        if imaginary or code % 10 > 1:
            contents.leave_out(name, "is complex" if imaginary else "is sparse")
        elif code % 10 == 0:
            strides = packed_strides((rows, columns), dtype.itemsize, True)
            contents.add(name, store, start, dtype, (rows, columns), strides, dtype.kind != "f")
        elif size <= LONGEST_TEXT:
            letters = (
                chr(int(n)) if 0 <= n < 256 else "?"
                for n in np.frombuffer(store.read(start, size), dtype).tolist()
            )
            contents.texts[name] = rows_of_text("".join(letters), rows)


def read_matlab(
    path: Path,
    rate_hz: float | None = None,
    progress: bool = False,
    *,
    encoding: str | None = None,
    timing: str | None = None,
) -> Recording:
    contents, store = Contents(), Store(path)
    head = store.read(0, min(store.size, 4096))
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            "is a MATLAB 7.3 (HDF5) file, which gridfreq cannot read; "
            "load it in MATLAB and save it again with save('new.mat', '-v7')"
        )
    if head.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b")):
        raise InputError("is in Octave's own format; load it there and save it again with save -v7 new.mat")
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(head[124:128]) if 0 not in head[:4] else None
    if order is None and head.startswith(b"MATLAB"):
        raise InputError("its MATLAB header is damaged or cut short")
    if order is None and not text.is_binary(head):
        from gridfreq.formats.table import read_table  # what save -ascii writes

        return read_table(path, rate_hz, progress, encoding=encoding, timing=timing)
    try:
        if order:
            add_format_5(contents, store, order, progress)
        else:
            _add_format_4(contents, store)
    except InputError as error:
        if str(error) != "is truncated" or all(array.shape[0] == 1 for array in contents.arrays):
            raise
        contents.warnings.append(
            "the file is truncated; its last variable is left out, with any that followed"
        )
    return recording_of(f"MATLAB format {5 if order else 4}", contents, rate_hz, timing)

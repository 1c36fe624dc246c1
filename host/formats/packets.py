"""The frames of a pcap or pcapng file, one at a time."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase

from gridfreq.formats.unpacking import check_expansion
from gridfreq.model.errors import InputError

LONGEST_BLOCK = 1 << 24

_PCAP = {
    struct.pack(order + "I", magic): (order, tick_s, header)
    for magic, tick_s, header in ((0xA1B2C3D4, 1e-6, 16), (0xA1B23C4D, 1e-9, 16), (0xA1B2CD34, 1e-6, 24))
    for order in "<>"
}
"""By a file's first bytes: its byte order, its clock's tick, and the size of a frame's header."""
_SECTION = b"\n\r\r\n"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _OFFSET = 9, 14
_TRUNCATED = "is truncated: it ends within a frame"

Packet = tuple[float, int, bytes]
"""When it arrived, in seconds; its link type; its bytes."""


class BrokenCapture(InputError):
    """No more frames can be found. Those before are sound."""


class _Unzipped(gzip.GzipFile):
    def __init__(self, file: BufferedIOBase, size: int) -> None:
        super().__init__(fileobj=file)
        self._packed, self._unpacked = size, 0

    def read(self, size: int | None = -1) -> bytes:
        try:
            data = super().read(-1 if size is None else size)
        except EOFError:
            raise BrokenCapture(_TRUNCATED) from None
        except (gzip.BadGzipFile, zlib.error):
            # The checksum is at the end, so what came before is in doubt too.
            raise InputError("is damaged: it cannot be unpacked") from None
        self._unpacked += len(data)
        check_expansion(self._unpacked, self._packed)
        return data


def _take(file: BufferedIOBase, size: int) -> bytes:
    if not 0 <= size <= LONGEST_BLOCK:
        raise BrokenCapture(f"is damaged near byte {file.tell()}, where a block's length is impossible")
    data = file.read(size)
    if len(data) < size:
        raise BrokenCapture(_TRUNCATED)
    return data


def _headers(file: BufferedIOBase, size: int) -> Iterator[bytes]:
    while header := file.read(size):
        yield header if len(header) == size else _take(file, size)


def _pcap(file: BufferedIOBase) -> Iterator[Packet]:
    head = _take(file, 24)
    order, tick_s, size = _PCAP[head[:4]]
    link = struct.unpack_from(order + "I", head, 20)[0] & 0xFFFF
    fields = struct.Struct(order + "III").unpack_from
    for header in _headers(file, size):
        seconds, ticks, length = fields(header)
        yield seconds + ticks * tick_s, link, _take(file, length)


def _interface(body: bytes, order: str) -> tuple[int, float, int]:
    """Link type, the clock's tick and its offset."""
    link, tick_s, offset_s, at = struct.unpack_from(order + "H", body)[0], 1e-6, 0, 8
    while at + 8 <= len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        if code == _RESOLUTION:
            tick_s = (2.0 if body[at + 4] & 0x80 else 10.0) ** -(body[at + 4] & 0x7F)
        elif code == _OFFSET:
            offset_s = struct.unpack_from(order + "q", body, at + 4)[0]
        at += 4 + length + -length % 4
    return link, tick_s, offset_s


def _pcapng(file: BufferedIOBase) -> Iterator[Packet]:
    order, time_s = "<", 0.0
    interfaces: list[tuple[int, float, int]] = []
    for header in _headers(file, 12):
        if header[:4] == _SECTION:
            order, interfaces = _BYTE_ORDERS.get(header[8:], order), []
        kind, length = struct.unpack_from(order + "II", header)
        body = header[8:] + _take(file, length - 12)
        try:
            if body[-4:] != header[4:8]:
                raise IndexError("a block states its length at both ends")
            if kind == _INTERFACE:
                interfaces.append(_interface(body, order))
            elif kind in (_PACKET, _OLD_PACKET):
                layout = "IIII" if kind == _PACKET else "H2xIII"
                interface, high, low, size = struct.unpack_from(order + layout, body)
                link, tick_s, offset_s = interfaces[interface]
                time_s = (high << 32 | low) * tick_s + offset_s
                yield time_s, link, body[20:-4][:size]
            elif kind == _SIMPLE_PACKET:
                yield time_s, interfaces[0][0], body[4:-4]
        except (IndexError, struct.error):
            raise BrokenCapture(f"is damaged in the block at byte {file.tell() - length}") from None


def packets(file: BufferedIOBase, size: int) -> tuple[str, Iterator[Packet]]:
    """The format's name, and the frames. A file of `size` bytes may be compressed with gzip."""
    zipped = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    if zipped:
        file = _Unzipped(file, size)
    head = file.read(12)
    file.seek(0)
    if head[:4] in _PCAP:
        return "pcap", _pcap(file)
    if head[:4] == _SECTION and head[8:] in _BYTE_ORDERS:
        return "pcapng", _pcapng(file)
    raise InputError("is not a pcap or pcapng capture; Wireshark can save other kinds as pcapng")

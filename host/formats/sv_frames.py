"""One IEC 61850-9-2 frame: the link's header and tags, then BER."""

from typing import NamedTuple

LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
"""Ethernet and Linux's two cooked forms, by link type: where the EtherType is, and what follows it."""

_SENDERS = {1: slice(0, 12), 113: slice(6, 12), 276: slice(12, 18)}
_SAMPLED_VALUES = b"\x88\xba"
_TAGS = {b"\x81\x00": 4, b"\x88\xa8": 4, b"\x91\x00": 4, b"\x89\x2f": 6}
"""The sizes of the three kinds of VLAN tag, and of HSR's."""
_PDU, _LIST, _ASDU = 0x60, 0xA2, 0x30
_NAME, _COUNT, _SYNCHRONISED, _RATE, _DATA, _RATE_MODE = 0x80, 0x82, 0x85, 0x86, 0x87, 0x88
_MOST_A_CYCLE = 2048


class MalformedFrame(ValueError):
    pass


class Publisher(NamedTuple):
    """What tells a stream from the others. The two copies on a redundant network have the same."""

    addresses: bytes
    appid: int
    simulated: bool
    name: bytes
    data_bytes: int


class Asdu(NamedTuple):
    publisher: Publisher
    number: int
    """smpCnt."""
    data: bytes
    synchronised: bool
    rate: int
    """smpRate, or 0."""
    rate_mode: int
    """0 if that is for each nominal cycle, 1 for each second."""

    @property
    def rates_hz(self) -> tuple[int, ...]:
        """What `rate` may mean. Without smpMod, a sender may still give samples a second."""
        if not self.rate or self.rate_mode > 1:
            return ()
        each_second = self.rate_mode or self.rate > _MOST_A_CYCLE
        return (self.rate,) if each_second else (50 * self.rate, 60 * self.rate)


def _elements(data: bytes) -> list[tuple[int, bytes]]:
    """The tags and contents at one level."""
    found, at, end = [], 0, len(data)
    while at + 1 < end:
        tag, length = data[at], data[at + 1]
        at += 2
        if length > 0x7F:
            size = length & 0x7F
            length, at = int.from_bytes(data[at : at + size]), at + size
        found.append((tag, data[at : at + length]))
        at += length
    if at != end:
        raise MalformedFrame
    return found


def _pdu(data: bytes) -> bytes:
    """Padding, a PRP trailer or a checksum may follow it."""
    if len(data) < 2 or data[0] != _PDU:
        raise MalformedFrame
    size = data[1] & 0x7F if data[1] > 0x7F else 0
    length = int.from_bytes(data[2 : 2 + size]) if size else data[1]
    if 2 + size + length > min(len(data), 0xFFFF):
        raise MalformedFrame
    return data[2 + size : 2 + size + length]


def asdus(link: int, frame: bytes) -> list[Asdu]:
    """Empty, if this is other traffic."""
    type_at, at = LINKS[link]
    kind = frame[type_at : type_at + 2]
    while kind in _TAGS:
        at += _TAGS[kind]
        kind = frame[at - 2 : at]
    if kind != _SAMPLED_VALUES:
        return []
    pdu = _pdu(frame[at + 8 :])
    sender = frame[_SENDERS[link]], int.from_bytes(frame[at : at + 2]), frame[at + 4] > 0x7F
    found = []
    for tag, content in _elements(dict(_elements(pdu)).get(_LIST, b"")):
        fields = dict(_elements(content))
        if tag != _ASDU or _COUNT not in fields or _DATA not in fields:
            raise MalformedFrame
        number, data = int.from_bytes(fields[_COUNT]), fields[_DATA]
        if number > 0xFFFF:
            raise MalformedFrame
        publisher = Publisher(*sender, fields.get(_NAME, b""), len(data))
        rate, mode = int.from_bytes(fields.get(_RATE, b"")[-4:]), int.from_bytes(fields.get(_RATE_MODE, b""))
        found.append(Asdu(publisher, number, data, fields.get(_SYNCHRONISED) != b"\0", rate, mode))
    if not found:
        raise MalformedFrame
    return found

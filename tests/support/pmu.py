"""A C37.118.2 client, written apart from the frames under test, and tshark as a second reader."""

import os
import select
import shutil
import socket
import struct
import subprocess
import time
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from gridfreq.pmu.frames import Measurement

OFF, ON, HEADER, CFG1, CFG2, CFG3 = range(1, 7)


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return value


def command(code, id_code=1, version=1, extension=b""):
    frame = (
        struct.pack(">BBHHIIH", 0xAA, 0x40 | version, 18 + len(extension), id_code, 0, 0, code) + extension
    )
    return frame + struct.pack(">H", crc(frame))


class Frame(NamedTuple):
    kind: int
    id_code: int
    second: int
    time_quality: int
    fraction: int
    body: bytes
    raw: bytes

    @staticmethod
    def parse(raw):
        lead, kind, size, id_code, second, fraction = struct.unpack_from(">BBHHII", raw)
        assert (lead, size, crc(raw[:-2])) == (0xAA, len(raw), int.from_bytes(raw[-2:]))
        return Frame(kind >> 4, id_code, second, fraction >> 24, fraction & 0xFFFFFF, raw[14:-2], raw)

    @property
    def stat(self):
        return int.from_bytes(self.body[:2])

    @property
    def valid(self):
        return self.stat >> 14 == 0

    @property
    def values(self):
        """Magnitude, angle, FREQ and DFREQ as sent."""
        return struct.unpack(">4f" if len(self.body) == 18 else ">4h", self.body[2:])


class Client:
    def __init__(self, address, receive_buffer=None):
        assert address[0] == "127.0.0.1"
        self.socket = socket.socket()
        self.socket.settimeout(60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.connect(address)
        self._file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self._file.close()
        self.socket.close()

    def send(self, *codes, id_code=1):
        self.socket.sendall(b"".join(command(code, id_code) for code in codes))

    def read(self):
        """The next frame, or None when the server has closed the connection."""
        start = self._file.read(4)
        return Frame.parse(start + self._file.read(int.from_bytes(start[2:]) - 4)) if start else None

    def subscribe(self):
        """Turn data on, and wait until the server has seen that."""
        self.send(ON, CFG2)
        assert self.read().kind == 3
        return self


class UdpClient:
    """A UDP socket on loopback. It can command the server at `address`."""

    def __init__(self, address=None):
        assert address is None or address[0] == "127.0.0.1"
        self._server, self.socket = address, socket.socket(type=socket.SOCK_DGRAM)
        self.socket.settimeout(60)
        self.socket.bind(("127.0.0.1", 0))
        self.address = self.socket.getsockname()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.socket.close()

    def send(self, *codes, id_code=1):
        self.socket.sendto(b"".join(command(code, id_code) for code in codes), self._server)

    def read(self):
        return Frame.parse(self.socket.recv(65535))

    def waiting(self):
        """The frames that have come. On loopback a datagram has come once it is sent."""
        frames = []
        while select.select([self.socket], [], [], 0.02)[0]:
            frames.append(self.read())
        return frames

    subscribe = Client.subscribe


def second(number):
    return Measurement(50 * number, 50, 0, 1, 0, True)


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def require_tshark():
    if not (shutil.which("tshark") and shutil.which("text2pcap")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("tshark is not installed")


def dissect(frames, folder, udp=False):
    """What tshark reads in each frame of a server's stream: field name to (value, label)."""
    dump, capture = folder / "stream.txt", folder / "stream.pcap"
    dump.write_text("".join(f"000000 {frame.raw.hex(' ')}\n" for frame in frames))
    ports = ("-u", "4713,50000") if udp else ("-T", "4712,50000")
    subprocess.run(["text2pcap", "-q", *ports, dump, capture], check=True, capture_output=True)
    decoded = subprocess.run(["tshark", "-n", "-r", capture, "-T", "pdml"], check=True, capture_output=True)
    return [
        {field.get("name"): (field.get("show"), field.get("showname")) for field in packet.iter("field")}
        for packet in ElementTree.fromstring(decoded.stdout).iter("packet")
    ]

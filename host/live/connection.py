"""A serial port that carries commands one way and frames the other."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

import serial
from serial.tools.list_ports import comports

from gridfreq.model.errors import InputError, ToolError
from gridfreq.model.instrument.link import Command, Frame, FrameParser, encode_command

PATIENCE_S = 5.0
"""How long a board may take to answer before it is taken to have gone."""
_POLL_S = 0.05
_MOST_BYTES = 1 << 20


class LinkLost(ToolError):
    """The port has gone, or the board on it has fallen silent."""


def _why_not(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EACCES:
        return "no permission; on Linux, join the group that owns it (often dialout) and log in again"
    if number in (errno.EAGAIN, errno.EBUSY):
        return "another program is using it"
    if number == errno.ENOENT:
        found = ", ".join(sorted(port.device for port in comports() if port.vid)) or "none"
        return f"no such port (USB serial ports now: {found}; the simulated board is --port virtual)"
    return os.strerror(number) if number else f"cannot be used as a serial port ({error})"


class Connection:
    def __init__(self, port: str, baud: int) -> None:
        self.port = port
        self.parser = FrameParser()
        if baud <= 0:
            raise InputError(f"the baud rate must be above 0, not {baud}")
        try:
            self._serial = serial.Serial(
                port, baud, timeout=_POLL_S, write_timeout=PATIENCE_S, exclusive=True
            )
        except (OSError, ValueError, OverflowError) as error:
            raise LinkLost(f"{port}: {_why_not(error)}") from None

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            raise LinkLost(f"{self.port}: the port has gone; was the cable unplugged?") from None

    def write(self, data: bytes) -> None:
        with self._watched():
            self._serial.write(data)

    def send(self, command: Command, *arguments: int) -> None:
        self.write(encode_command(command, arguments))

    def receive(self) -> list[Frame]:
        """The frames that have arrived, after a short wait if no byte has."""
        with self._watched():
            data = self._serial.read(1)
            while len(data) < _MOST_BYTES and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
        return self.parser.feed(data)

    def close(self) -> None:
        self._serial.close()

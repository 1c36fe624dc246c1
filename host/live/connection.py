"""A serial port that carries commands one way and frames the other."""

import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import serial
from serial.tools.list_ports import comports

from gridfreq.model.errors import InputError, ToolError
from gridfreq.model.instrument.link import Command, Frame, FrameParser, encode_command

PATIENCE_S = 5.0
"""How long a board may take to answer before it is taken to have gone."""
_POLL_S = 0.05
_MOST_BYTES = 1 << 20
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")
_STANDARD_BAUD = 38_400
"""A pseudo-terminal has no line to set, and that of macOS refuses a rate that is not a standard one."""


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
    """`why_gone` may know better than to blame the cable."""

    def __init__(self, port: str, baud: int, why_gone: Callable[[], str | None] = lambda: None) -> None:
        self.port = port
        self._why_gone = why_gone
        self.parser = FrameParser()
        if baud <= 0:
            raise InputError(f"the baud rate must be above 0, not {baud}")
        try:
            if _PSEUDO_TERMINAL.fullmatch(os.path.realpath(port)):
                baud = _STANDARD_BAUD
            self._serial = serial.Serial(
                None, baud, timeout=_POLL_S, write_timeout=PATIENCE_S, exclusive=True
            )
            # On the UPduino, DTR is wired to the flash's chip select, which the FPGA drives.
            self._serial.port, self._serial.dtr = port, False
            self._serial.open()
        except (OSError, ValueError, OverflowError) as error:
            raise LinkLost(why_gone() or f"{port}: {_why_not(error)}") from None

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            cable = f"{self.port}: the port has gone; was the cable unplugged?"
            raise LinkLost(self._why_gone() or cable) from None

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

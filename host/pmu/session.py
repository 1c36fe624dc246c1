"""What a client's commands do, by whichever transport they come."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from gridfreq.pmu.frames import Clock, Command, CommandReader, Kind, Request, Station

_CONFIGURATIONS: dict[int, Kind] = {
    Command.SEND_CFG1: Kind.CFG1,
    Command.SEND_CFG2: Kind.CFG2,
    Command.SEND_CFG3: Kind.CFG3,
}


class Pmu(Protocol):
    """The server, as its sessions see it."""

    station: Station
    clock: Clock
    wanted: threading.Event
    log: Callable[[str], object]


def describing(pmu: Pmu, kind: Kind) -> bytes:
    """The header or a configuration, as of now."""
    station = pmu.station
    tick = int(time.time() * station.rate_hz)
    return (
        station.header(tick, pmu.clock)
        if kind == Kind.HEADER
        else station.configuration(kind, tick, pmu.clock)
    )


class Session:
    """One client. A transport gives it a `name` and a way to `send`."""

    name = "client"

    def __init__(self, pmu: Pmu) -> None:
        self._pmu = pmu
        self._reader = CommandReader()
        self._complaints: set[str] = set()
        self.streaming = False

    def send(self, frame: bytes) -> None:
        raise NotImplementedError

    def hear(self, data: bytes) -> None:
        for request in self._reader.feed(data):
            self.obey(request)
        if self._reader.skipped:
            self._complain("frame", "sent bytes that are not a command with a good CRC")

    def obey(self, request: Request) -> None:
        station, command = self._pmu.station, request.command
        if request.id_code != station.id_code:
            self._complain("id", f"asked for ID code {request.id_code}, but this is {station.id_code}")
        elif command == Command.DATA_OFF:
            self.streaming = False
        elif command == Command.DATA_ON:
            self.streaming = True
            self._pmu.wanted.set()
        elif command == Command.SEND_HEADER:
            self.send(describing(self._pmu, Kind.HEADER))
        elif command == Command.SEND_CFG3 and station.edition == 2005:
            self._complain("edition", "asked for CFG-3, which the 2005 edition does not have")
        elif command in _CONFIGURATIONS:
            self.send(describing(self._pmu, _CONFIGURATIONS[command]))
        else:
            self._complain("command", f"sent command {command}, which is not supported")

    def _complain(self, topic: str, message: str) -> None:
        """Once for each topic, so that a client cannot fill the log."""
        if topic not in self._complaints:
            self._complaints.add(topic)
            self._pmu.log(f"{self.name} {message}; ignored")

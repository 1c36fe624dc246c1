"""A TCP server that answers C37.118.2 commands and streams data frames to the clients that ask."""

import asyncio
import os
import socket
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, Self, cast

from gridfreq.model.errors import InputError
from gridfreq.pmu.frames import Clock, Command, CommandReader, Kind, Measurement, Request, Station

MAX_CLIENTS = 32
MAX_BACKLOG = 32 * 1024
"""Bytes that may wait for one client here, and again in its socket, before it is dropped."""
_READ_SIZE = 1024
"""Small, so that a client that floods the server with commands holds it only briefly at each turn."""


class PmuServer:
    """Listens from when it is entered, on a thread of its own. No client can make `publish` wait."""

    def __init__(
        self, station: Station, host: str, port: int, log: Callable[[str], object] = lambda line: None
    ) -> None:
        self.station = station
        self.log = log
        self.wanted = threading.Event()
        """Set once a client has turned data on."""
        self.clock = Clock()
        """That of the newest measurement."""
        self.clients: list[_Client] = []
        self._socket = _listen(host, port)
        self.address: tuple[str, int] = self._socket.getsockname()[:2]

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="pmu server", daemon=True)
        self._thread.start()
        self._server = self._call(self._loop.create_server(lambda: _Client(self), sock=self._socket))
        return self

    def __exit__(self, *exception: object) -> None:
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def publish(self, measurement: Measurement) -> None:
        """Send a data frame to every client that has turned data on."""
        self.clock = measurement.clock
        self._call(self._broadcast(self.station.data(measurement)))

    def _call(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _broadcast(self, frame: bytes) -> None:
        for client in list(self.clients):
            if client.streaming:
                client.send(frame)

    async def _close(self) -> None:
        """What a client's socket has accepted is still delivered; a backlog beyond that is not."""
        self._server.close()
        for client in list(self.clients):
            client.drop()
        await asyncio.sleep(0)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"cannot listen on {host}: no such address") from None
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {os.strerror(error.errno or 0)}") from None


class _Client(asyncio.BufferedProtocol):
    """One connection. It lives on the server's thread."""

    def __init__(self, server: PmuServer) -> None:
        self._server = server
        self._buffer = bytearray(_READ_SIZE)
        self._reader = CommandReader()
        self._complaints: set[str] = set()
        self.streaming = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._name = "client {}:{}".format(*(transport.get_extra_info("peername") or "??"))
        connection = transport.get_extra_info("socket")
        with suppress(OSError):  # the peer may be gone already
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_BACKLOG)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        clients = self._server.clients
        clients.append(self)
        self._server.log(f"{self._name} connected")
        if len(clients) > MAX_CLIENTS:
            # A client that vanished while idle is never noticed, so the oldest idle one makes room.
            next(client for client in clients if not client.streaming).drop(f"over {MAX_CLIENTS} clients")

    def connection_lost(self, error: Exception | None) -> None:
        if self in self._server.clients:
            self._server.clients.remove(self)
            self._server.log(f"{self._name} left")

    def eof_received(self) -> bool:
        """A client that has said all that it wants to may go on listening."""
        return self.streaming

    def get_buffer(self, size_hint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, size: int) -> None:
        for request in self._reader.feed(bytes(self._buffer[:size])):
            self._obey(request)
        if self._reader.skipped:
            self._complain("frame", "sent bytes that are not a command with a good CRC")

    def _obey(self, request: Request) -> None:
        station, clock = self._server.station, self._server.clock
        tick = int(time.time() * station.rate_hz)
        if request.id_code != station.id_code:
            self._complain("id", f"asked for ID code {request.id_code}, but this is {station.id_code}")
        elif request.command == Command.DATA_OFF:
            self.streaming = False
        elif request.command == Command.DATA_ON:
            self.streaming = True
            self._server.wanted.set()
        elif request.command == Command.SEND_HEADER:
            self.send(station.header(tick, clock))
        elif request.command == Command.SEND_CFG1:
            self.send(station.configuration(Kind.CFG1, tick, clock))
        elif request.command == Command.SEND_CFG2:
            self.send(station.configuration(Kind.CFG2, tick, clock))
        else:
            self._complain("command", f"sent command {request.command}, which is not supported")

    def _complain(self, topic: str, message: str) -> None:
        """Once for each topic, so that a client cannot fill the log."""
        if topic not in self._complaints:
            self._complaints.add(topic)
            self._server.log(f"{self._name} {message}; ignored")

    def send(self, frame: bytes) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(frame)
        if self._transport.get_write_buffer_size() > MAX_BACKLOG:
            self.drop("it does not read what it asked for")

    def drop(self, cause: str = "") -> None:
        self._server.clients.remove(self)
        self._transport.abort()
        if cause:
            self._server.log(f"{self._name} dropped: {cause}")

"""A server that answers C37.118.2 commands and streams data frames to the clients that ask."""

import asyncio
import socket
import threading
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from typing import Any, Self, cast

from gridfreq.common.addresses import bound_socket
from gridfreq.pmu.frames import Clock, Measurement, Station
from gridfreq.pmu.session import Session
from gridfreq.pmu.udp import Udp, UdpSide

MAX_CLIENTS = 32
MAX_BACKLOG = 32 * 1024
"""Bytes that may wait for one client here, and again in its socket, before it is dropped."""
_READ_SIZE = 1024
"""Small, so that a client that floods the server with commands holds it only briefly at each turn."""
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPALIVE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
"""A silent client is probed, and given up after a minute. No system has all of these options."""


class PmuServer:
    """Listens from when it is entered, on a thread of its own. No client can make `publish` wait."""

    def __init__(
        self,
        station: Station,
        host: str,
        port: int,
        log: Callable[[str], object] = lambda line: None,
        udp: Udp | None = None,
    ) -> None:
        self.station = station
        self.log = log
        self.wanted = threading.Event()
        """Set once a client has turned data on."""
        self.clock = Clock()
        """That of the newest measurement."""
        self.clients: list[_Client] = []
        with ExitStack() as undo:
            self._socket = undo.enter_context(bound_socket(host, port, socket.SOCK_STREAM))
            self.udp = UdpSide(udp or Udp(), self, self._socket.getsockname()[0])
            undo.pop_all()
        self.address: tuple[str, int] = self._socket.getsockname()[:2]

    def __enter__(self) -> Self:
        self._loop = asyncio.SelectorEventLoop()  # Windows's usual loop cannot watch a UDP socket
        self._thread = threading.Thread(target=self._loop.run_forever, name="pmu server", daemon=True)
        self._thread.start()
        self._server = self._call(self._loop.create_server(lambda: _Client(self), sock=self._socket))
        self._call(self.udp.start())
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
        streaming = [client for client in self.clients if client.streaming]
        self.udp.broadcast(frame, [client.peer for client in streaming])
        if not self.udp.options.data_port:
            for client in streaming:
                client.send(frame)

    async def _close(self) -> None:
        """What a client's socket has accepted is still delivered; a backlog beyond that is not."""
        self._server.close()
        self.udp.close()
        for client in list(self.clients):
            client.drop()
        await asyncio.sleep(0)


class _Client(asyncio.BufferedProtocol, Session):
    """One TCP connection. It lives on the server's thread."""

    def __init__(self, server: PmuServer) -> None:
        Session.__init__(self, server)
        self._server = server
        self._buffer = bytearray(_READ_SIZE)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.peer = transport.get_extra_info("peername") or ("?", "?")
        self.name = "client {}:{}".format(*self.peer)
        connection = transport.get_extra_info("socket")
        with suppress(OSError):  # the peer may be gone already
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_BACKLOG)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # When its data goes by UDP, nothing else would show that a client has vanished.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in _KEEPALIVE.keys() & vars(socket).keys():
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), _KEEPALIVE[option])
        clients = self._server.clients
        clients.append(self)
        self._server.log(f"{self.name} connected")
        if len(clients) > MAX_CLIENTS:
            next(client for client in clients if not client.streaming).drop(f"over {MAX_CLIENTS} clients")

    def connection_lost(self, error: Exception | None) -> None:
        if self in self._server.clients:
            self._server.clients.remove(self)
            self._server.log(f"{self.name} left")

    def eof_received(self) -> bool:
        """A client that has said all that it wants to may go on listening, if it listens here."""
        return self.streaming and not self._server.udp.options.data_port

    def get_buffer(self, size_hint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, size: int) -> None:
        self.hear(bytes(self._buffer[:size]))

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
            self._server.log(f"{self.name} dropped: {cause}")

"""The stream by UDP.

A datagram's sender can be forged, so commands by UDP are obeyed only from addresses that the operator allows.
"""

import asyncio
import ipaddress
import math
import socket
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from time import monotonic
from typing import Any

from gridfreq.common.addresses import bound_socket, resolve
from gridfreq.model.errors import InputError
from gridfreq.pmu.frames import CommandReader, Kind
from gridfreq.pmu.session import Pmu, Session, describing

Address = tuple[Any, ...]
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

MAX_PEERS = 32
CONFIGURATION_EVERY_S = 5
"""A receiver that cannot ask gets CFG-2 this often."""
_MOST_COMMANDS = 4
"""In one datagram, so that a small one cannot draw a large answer."""
_LARGEST_DATAGRAM = 65535
_MOST_MESSAGES = 100


@dataclass(frozen=True)
class Udp:
    """Any of the three ways. The default is none of them."""

    listen: tuple[str, int] | None = None
    """Commands come here, and their answers and data go back to the sender."""
    allowed: tuple[Network, ...] = ()
    """Whose commands are obeyed there. With none, those from loopback."""
    lease_s: float = math.inf
    """Data that was turned on there stops this long after the last command. Most clients send only one."""
    data_port: int | None = None
    """Data that a TCP client turns on goes to this port at that client's address."""
    destinations: tuple[tuple[str, int], ...] = ()
    """These get data without asking."""


class _Peer(Session):
    def __init__(self, pmu: Pmu, side: "UdpSide", address: Address) -> None:
        super().__init__(pmu)
        self._side, self._address = side, address
        self.name = "UDP client {}:{}".format(*address)
        self.heard_at = -math.inf

    def send(self, frame: bytes) -> None:
        self._side.answer(frame, self._address)


class UdpSide:
    """A server's UDP sockets. But for its making, it lives on the server's thread. It never waits."""

    def __init__(self, options: Udp, pmu: Pmu, tcp_host: str) -> None:
        self.options, self._pmu = options, pmu
        self.peers: dict[Address, _Peer] = {}
        """The one heard longest ago comes first."""
        self._told: set[str] = set()
        self._configured_at = -math.inf
        with ExitStack() as sockets:

            def keep(made: socket.socket) -> socket.socket:
                made.setblocking(False)
                return sockets.enter_context(made)

            self._commands = keep(self._listen(*options.listen)) if options.listen else None
            # From the address that the client connected to, since some take data from no other.
            self._data = keep(bound_socket(tcp_host, 0, socket.SOCK_DGRAM)) if options.data_port else None
            found = dict.fromkeys(resolve(host, port, "send to") for host, port in options.destinations)
            self._unasked = [(keep(socket.socket(family, socket.SOCK_DGRAM)), to) for family, to in found]
            self._sockets = sockets.pop_all()
        self.address: tuple[str, int] | None = self._commands.getsockname()[:2] if self._commands else None

    def _listen(self, host: str, port: int) -> socket.socket:
        if not (self.options.allowed or self._allows(resolve(host, port, "listen on")[1][0])):
            raise InputError(
                f"to take commands by UDP on {host}, name the clients with --udp-allow: "
                "a forged sender could otherwise turn the stream on anyone"
            )
        return bound_socket(host, port, socket.SOCK_DGRAM)

    def _allows(self, host: str) -> bool:
        address = ipaddress.ip_address(host)
        address = getattr(address, "ipv4_mapped", None) or address
        allowed = self.options.allowed
        return any(address in network for network in allowed) if allowed else address.is_loopback

    async def start(self) -> None:
        if self._commands:
            asyncio.get_running_loop().add_reader(self._commands, self._receive, self._commands)
        if self._unasked:
            self._pmu.wanted.set()

    def close(self) -> None:
        if self._commands:
            asyncio.get_running_loop().remove_reader(self._commands)
        self._sockets.close()

    def _receive(self, listening: socket.socket) -> None:
        try:
            data, address = listening.recvfrom(_LARGEST_DATAGRAM)
        except OSError:  # Windows tells here of an earlier datagram that found no one
            return
        if not self._allows(address[0]):
            return self._tell(f"{address[0]} sent a datagram, but is not named by --udp-allow; ignored")
        requests = CommandReader().feed(data[:1024])[:_MOST_COMMANDS]
        if not requests:
            return self._tell(f"{address[0]} sent a datagram with no command with a good CRC; ignored")
        if (id_code := requests[0].id_code) != self._pmu.station.id_code:
            own = self._pmu.station.id_code
            return self._tell(f"{address[0]} asked for ID code {id_code}, but this is {own}; ignored")
        known = self.peers.pop(address, None)
        peer = self.peers[address] = known or _Peer(self._pmu, self, address)
        peer.heard_at, was_streaming = monotonic(), peer.streaming
        for request in requests:
            peer.obey(request)
        if peer.streaming and not was_streaming:
            self._tell(f"{peer.name} turned data on")
        if len(self.peers) > MAX_PEERS:
            others = [key for key in self.peers if key != address]
            oldest = next((key for key in others if not self.peers[key].streaming), others[0])
            self._tell(f"{self.peers.pop(oldest).name} dropped: over {MAX_PEERS} UDP clients")

    def answer(self, frame: bytes, address: Address) -> None:
        if self._commands:
            self._send(self._commands, frame, address)

    def broadcast(self, frame: bytes, tcp_peers: Iterable[Address]) -> None:
        """Send a data frame. `tcp_peers` are the addresses of the TCP clients that have turned data on."""
        now = monotonic()
        for address, peer in list(self.peers.items()):
            if now - peer.heard_at > self.options.lease_s:
                del self.peers[address]
                if peer.streaming:
                    self._pmu.log(
                        f"{peer.name} dropped: no command for {self.options.lease_s:g} s (see --udp-lease)"
                    )
            elif peer.streaming:
                peer.send(frame)
        if self._data:
            for address in {(host, self.options.data_port, *rest) for host, _, *rest in tcp_peers}:
                self._send(self._data, frame, address)
        frames = [frame]
        if self._unasked and now - self._configured_at >= CONFIGURATION_EVERY_S:
            self._configured_at, frames = now, [describing(self._pmu, Kind.CFG2), frame]
        for sender, address in self._unasked:
            for each in frames:
                self._send(sender, each, address)

    def _send(self, sender: socket.socket, frame: bytes, address: Address) -> None:
        try:
            sender.sendto(frame, address)
        except OSError as error:
            self._tell(f"a datagram for {address[0]}:{address[1]} was lost: {error.strerror}")

    def _tell(self, message: str) -> None:
        """Each message once, and only so many, so that datagrams cannot fill the log."""
        if message not in self._told and len(self._told) < _MOST_MESSAGES:
            self._told.add(message)
            last = len(self._told) == _MOST_MESSAGES
            self._pmu.log(message + "; no more is said of datagrams" * last)

"""Where a server listens."""

import argparse
import os
import socket
from typing import Any

from gridfreq.model.errors import InputError

LOOPBACK = "127.0.0.1"


def parse_address(text: str) -> tuple[str, int]:
    """A flag's `HOST:PORT`. With no host it is loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise argparse.ArgumentTypeError(f"give HOST:PORT, with a port from 0 to 65535, not {text!r}")
    return host.strip("[]") or LOOPBACK, int(port)


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def resolve(host: str, port: int, purpose: str) -> tuple[socket.AddressFamily, Any]:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError):
        raise InputError(f"cannot {purpose} {host}: no such address") from None
    return family, address


def bound_socket(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    family, address = resolve(host, port, "listen on")
    try:
        if kind == socket.SOCK_STREAM:
            return socket.create_server(address, family=family)
        bound = socket.socket(family, kind)
        try:
            bound.bind(address)
        except OSError:
            bound.close()
            raise
        return bound
    except OSError as error:
        where = f"{host}:{port}" + " by UDP" * (kind == socket.SOCK_DGRAM)
        raise InputError(f"cannot listen on {where}: {os.strerror(error.errno or 0)}") from None

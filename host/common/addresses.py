"""Where a server listens."""

import argparse

LOOPBACK = "127.0.0.1"


def parse_address(text: str) -> tuple[str, int]:
    """A flag's `HOST:PORT`. With no host it is loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise argparse.ArgumentTypeError(f"give HOST:PORT, with a port from 0 to 65535, not {text!r}")
    return host.strip("[]") or LOOPBACK, int(port)


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

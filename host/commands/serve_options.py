"""The flags of `serve` that shape the stream and say where it goes."""

import argparse
import ipaddress
import math

from gridfreq.common.addresses import LOOPBACK, parse_address
from gridfreq.model.errors import InputError
from gridfreq.pmu.frames import EDITIONS
from gridfreq.pmu.udp import Network, Udp


def _port(text: str) -> int:
    if not (text.isdecimal() and len(text) <= 5 and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"give a port from 1 to 65535, not {text!r}")
    return int(text)


def _destination(text: str) -> tuple[str, int]:
    host, port = parse_address(text)
    return host, _port(str(port))


def _network(text: str) -> Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give an IP address, perhaps with /BITS, not {text!r}") from None


def _location(text: str) -> tuple[float, float, float]:
    try:
        north, east, *height = map(float, text.split(","))
        if abs(north) <= 90 and abs(east) <= 180 and len(height) < 2 and all(abs(h) < 1e5 for h in height):
            return north, east, height[0] if height else math.inf
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give degrees north, degrees east and perhaps metres, not {text!r}")


def add_stream_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--listen",
        type=parse_address,
        default=f"{LOOPBACK}:4712",
        metavar="HOST:PORT",
        help="for TCP (default %(default)s)",
    )
    add("--id-code", type=int, default=1, metavar="N", help="1 to 65534 (default 1)")
    add("--station", default="gridfreq", metavar="NAME", help="up to 16 ASCII characters")
    add("--location", type=_location, default=(math.inf,) * 3, metavar="LAT,LON[,M]", help="told in CFG-3")
    add("--rate", type=int, metavar="N", help="frames a second (default: nominal)")
    add("--format", choices=("float", "integer"), default="float", help="default float")
    add("--edition", type=int, choices=EDITIONS, default=2011, help="2005: what pypmu reads (default 2011)")
    add = parser.add_argument_group("UDP, beside TCP").add_argument
    add(
        "--udp",
        type=parse_address,
        nargs="?",
        const=f"{LOOPBACK}:4713",
        metavar="HOST:PORT",
        help="take commands and send data by UDP here (%(const)s if not given)",
    )
    add(
        "--udp-allow",
        type=_network,
        action="append",
        metavar="ADDRESS[/BITS]",
        help="whose commands --udp obeys; may be repeated (default: loopback)",
    )
    add(
        "--udp-lease",
        type=float,
        metavar="S",
        help="stop a client's data this long after its last command (default: never)",
    )
    add(
        "--udp-data",
        type=_port,
        metavar="PORT",
        help="send each TCP client's data to this UDP port of its own",
    )
    add(
        "--udp-to",
        type=_destination,
        action="append",
        metavar="HOST:PORT",
        help="send data there without being asked; may be repeated",
    )


def udp_from(args: argparse.Namespace) -> Udp:
    if not args.udp and (args.udp_allow or args.udp_lease is not None):
        raise InputError("--udp-allow and --udp-lease are for commands by UDP: give --udp too")
    lease_s = math.inf if args.udp_lease is None else args.udp_lease
    if not lease_s > 0:
        raise InputError(f"--udp-lease must be above 0, not {lease_s:g}")
    return Udp(args.udp, tuple(args.udp_allow or ()), lease_s, args.udp_data, tuple(args.udp_to or ()))

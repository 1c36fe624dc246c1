"""`gridfreq serve`: a board or a recording as a C37.118.2 PMU."""

import argparse
import ipaddress
import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from gridfreq.analysis.streaming import (
    create_estimator,
    design_of,
    require_rows,
    require_settable,
    stream_rows,
)
from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.options import add_source_arguments, describe, say, source_from
from gridfreq.commands.serve_options import add_stream_arguments, udp_from
from gridfreq.common.addresses import LOOPBACK as LOOPBACK
from gridfreq.common.addresses import address_text
from gridfreq.common.stopping import Stopping
from gridfreq.compliance.suite import has_profiles
from gridfreq.conditioning.labels import kind
from gridfreq.formats.recording import Channel
from gridfreq.live.board import VIRTUAL, Board, engine_names
from gridfreq.live.connection import LinkLost
from gridfreq.model.design import PROFILES
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.link import DEFAULT_BAUD
from gridfreq.model.methods import DEFAULT_METHOD
from gridfreq.model.readings import Estimator, Readings
from gridfreq.pmu.feeds import BoardFeed, replay
from gridfreq.pmu.frames import Clock, Station
from gridfreq.pmu.server import PmuServer
from gridfreq.pmu.traits import measure_traits

_READINGS_A_CYCLE = 10
"""Asked of a board, so that interpolating to the reporting instants adds next to no error."""
_RETRY_S = 1
_WAKE_S = 0.2
"""On Windows, Ctrl-C is only seen when a wait ends."""
_PREFIXES = {"k": 1e3, "к": 1e3, "千": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_RECORDING_OPTIONS = ("channels", "nominal", "sample_rate", "start", "end", "loop")
_DESIGN_OPTIONS = ("window", "rocof_window", "set")
_LONGEST_PROTECTION_CYCLES = 2.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("file", nargs="?", metavar="FILE", help="a recording, played in real time")
    what.add_argument("--port", help=f"a board's serial port, or {VIRTUAL} for the simulated one")
    add_stream_arguments(parser)
    add(
        "--scale",
        type=float,
        default=1,
        metavar="V",
        help="volts at a board's full scale; a factor for a file",
    )
    add("--method", metavar="M", help=f"default: {DEFAULT_METHOD}, or a board's first engine")
    add("--profile", choices=PROFILES, help=f"default: {PROFILES[0]}, or that of a board's first engine")
    add_design_arguments(parser)
    add("--baud", type=int, default=DEFAULT_BAUD, help="of the board (default %(default)s)")
    add_source_arguments(parser)
    add("--loop", action="store_true", default=None, help="repeat the recording until stopped")


def _service_class(profile: str, estimator: Estimator) -> str:
    design = design_of(estimator)
    cycles = design.window_s * design.nominal_hz if design else 0
    return "M" if profile == "metering" or cycles > _LONGEST_PROTECTION_CYCLES else "P"


def _server(
    args: argparse.Namespace,
    nominal_hz: int,
    phases: int,
    full_scale: float,
    about: str,
    profile: str,
    estimator: Estimator,
    current: bool = False,
) -> PmuServer:
    traits = measure_traits(estimator, nominal_hz, phases)
    if args.edition == 2005 and args.format == "integer" and not traits.has_phasor:
        raise InputError(
            "this method gives no phasor, and the 2005 edition's integers cannot say so: use --format float"
        )
    station = Station(
        nominal_hz,
        nominal_hz if args.rate is None else args.rate,
        args.id_code,
        args.station,
        phases,
        args.format == "integer",
        full_scale,
        f"gridfreq {version('gridfreq')}: {about}",
        current,
        args.edition,
        _service_class(profile, estimator),
        traits.delay_s,
        args.location,
    )
    host, port = args.listen
    return PmuServer(station, host, port, lambda line: say([line]), udp_from(args))


def _announce(server: PmuServer) -> None:
    station, udp, where = server.station, server.udp, address_text(*server.address)
    if udp.address:
        say([f"taking commands by UDP on {address_text(*udp.address)}"])
    if udp.options.data_port:
        say([f"data for a TCP client goes to its UDP port {udp.options.data_port}"])
    say(f"sending by UDP to {address_text(*address)}" for address in udp.options.destinations)
    say([f"listening on {where}, ID code {station.id_code}, {station.rate_hz} frames a second; Ctrl-C stops"])
    if not ipaddress.ip_address(server.address[0]).is_loopback:
        say(["warning: C37.118.2 has no passwords, so anyone who can reach this address can read the stream"])


def _unit_size(unit: str) -> float:
    """The volts or amperes in a file's unit, since the frames have no kilovolts. Any other unit is 1."""
    electrical = kind(Channel(0, unit=unit)) in ("voltage", "current")
    return _PREFIXES.get(unit[:1].casefold(), 1) if electrical else 1


def _serve_recording(args: argparse.Namespace) -> None:
    method, profile = args.method or DEFAULT_METHOD, args.profile or PROFILES[0]
    settings = design_settings(args)
    require_settable(method, settings)
    source = source_from(args, args.file)
    engine = f"{method} ({profile})" if has_profiles(method) else method
    engine += "".join(f", {name}={value}" for name, value in settings.items())
    about = f"{engine}, playing {Path(args.file).name}. The time tags are not the recording's."
    scale, current = args.scale * _unit_size(source.unit), kind(source.channels[0]) == "current"
    fresh = partial(create_estimator, source, method, profile, settings=settings)
    with _server(
        args, source.nominal_hz, source.phases, scale * source.scale, about, profile, fresh(), current
    ) as server:
        rate_hz = server.station.rate_hz

        def passes() -> Iterator[Readings]:
            for _ in itertools.count() if args.loop else range(1):
                rows = stream_rows(source, fresh(), rate_hz)
                yield from require_rows(source, rate_hz, rows)

        # The first block shows whether the recording can be measured, before any client waits for it.
        blocks = passes()
        first = next(blocks)
        say(describe(source))
        _announce(server)
        if not server.wanted.is_set():
            say(["the recording starts when a client turns data on"])
        while not server.wanted.wait(_WAKE_S):
            pass
        for measurement in replay(itertools.chain([first], blocks), server.station, scale):
            server.publish(measurement)
    say(["the recording has ended"])


def _serve_board(args: argparse.Namespace) -> None:
    for name in (*_RECORDING_OPTIONS, *_DESIGN_OPTIONS):
        if getattr(args, name) not in (None, []):
            hint = ": give it to gridfreq build" * (name in _DESIGN_OPTIONS)
            raise InputError(f"--{name.replace('_', '-')} is for a recording, not for a board{hint}")
    with Board.open(args.port, args.baud) as board:
        setup, engine = board.setup, board.find_engine(args.method, args.profile)
        design = setup.designs[engine]
        sort = "simulated" if args.port == VIRTUAL else "live"
        about = f"{engine_names([design])}, on a {sort} board with the {setup.adc} ADC."
        rate_hz = min(board.fastest_rate_hz(), _READINGS_A_CYCLE * setup.nominal_hz)
        with _server(
            args, setup.nominal_hz, setup.phases, args.scale, about, design.profile, Engine(design)
        ) as server:
            feed = BoardFeed(server.station, board.origin_utc, args.scale)
            _announce(server)
            while True:
                try:
                    for update in board.updates(rate_hz, engine):
                        for measurement in feed.push(update):
                            server.publish(measurement)
                except LinkLost as error:
                    server.clock = Clock()
                    say([f"{error}; trying again"])
                    _reconnect(board)
                    say([f"{args.port}: the board is back"])


def _reconnect(board: Board) -> None:
    while True:
        with suppress(LinkLost):
            return board.reconnect()
        time.sleep(_RETRY_S)


def run(args: argparse.Namespace) -> int:
    if not 0 < args.scale < math.inf:
        raise InputError(f"--scale must be above 0, not {args.scale:g}")
    # However it is stopped, a board is left at its usual rate.
    with Stopping(), suppress(KeyboardInterrupt):
        (_serve_recording if args.port is None else _serve_board)(args)
    return 0

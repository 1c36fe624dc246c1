"""What the virtual board plays for `gridfreq monitor`: a quiet grid, a scenario or a recording."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.options import describe, say
from gridfreq.commands.source_options import add_source_arguments, source_from
from gridfreq.conditioning.source import Source
from gridfreq.live.board import VIRTUAL
from gridfreq.model.design import PROFILES, Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD
from gridfreq.model.readings import Floats
from gridfreq.model.signals.scenarios import SCENARIOS

if TYPE_CHECKING:
    from gridfreq.sim.virtual import VirtualBoard

STEADY_S = 8
"""Before each pass of a scenario: time for the 1PPS to lock, and for a browser to open."""
LONGEST_S = 600


def add_virtual_arguments(parser: argparse.ArgumentParser) -> None:
    group: Any = parser.add_argument_group("the virtual board: its engine, its grid, and how a file is read")
    add_design_arguments(group)
    group.add_argument("--play", metavar="SCENARIO|FILE", help="what its grid does, again and again")
    add_source_arguments(group)


def _given(args: argparse.Namespace, add_arguments: Callable[[argparse.ArgumentParser], None]) -> list[str]:
    add_arguments(parser := argparse.ArgumentParser())
    names = [name for name, default in vars(parser.parse_args([])).items() if getattr(args, name) != default]
    return [f"--{name.replace('_', '-')}" for name in names]


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    if args.port != VIRTUAL and (flags := _given(args, add_virtual_arguments)):
        raise InputError(f"{flags[0]} is for --port {VIRTUAL}")
    flags = [flag for flag in _given(args, add_source_arguments) if flag != "--nominal"]
    if flags and args.play in (None, *SCENARIOS):
        raise InputError(f"{flags[0]} is for a recording that --play names")


def _open(args: argparse.Namespace) -> Source:
    if not Path(args.play).exists():
        raise InputError(f"{args.play}: is neither a file nor one of the scenarios: {', '.join(SCENARIOS)}")
    source = source_from(args, args.play)
    if source.end_s - source.start_s > LONGEST_S:
        raise InputError(
            f"{source.name}: the virtual board plays up to {LONGEST_S} s; give --start and --end"
        )
    say(describe(source))
    return source


def _recorded(source: Source, rate_hz: float) -> Floats:
    samples = np.concatenate([samples for samples, _ in source.blocks(rate_hz)])
    first, stop = (round((time_s - source.origin_s) * rate_hz) for time_s in (source.start_s, source.end_s))
    if len(samples := samples[first:stop]) < rate_hz / source.nominal_hz:
        raise InputError(f"{source.name}: the part to play is shorter than a cycle")
    return samples


def virtual_board(args: argparse.Namespace) -> "tuple[VirtualBoard | None, float]":
    """The board, if the port is the virtual one, and the units of what it plays in its full scale."""
    _refuse_idle_flags(args)
    if args.port != VIRTUAL:
        return None, 1
    source = None if args.play in (None, *SCENARIOS) else _open(args)
    from gridfreq.sim.virtual import SAMPLE_RATE_HZ, VirtualBoard, default_setup

    nominal_hz, phases = (source.nominal_hz, source.phases) if source else (args.nominal or 50, 3)
    method, profile = args.method or DEFAULT_METHOD, args.profile or PROFILES[0]
    design = Design(method, nominal_hz, SAMPLE_RATE_HZ, phases, profile, **design_settings(args))
    samples = _recorded(source, SAMPLE_RATE_HZ) if source else None
    if scenario := SCENARIOS.get(args.play):
        seconds, first = STEADY_S + scenario.seconds, -STEADY_S * SAMPLE_RATE_HZ
        samples = scenario.signal(nominal_hz).sample(SAMPLE_RATE_HZ, seconds, phases, None, first)
        say([f"playing {args.play}, every {seconds:g} s: {scenario.description}"])
    return VirtualBoard(default_setup(design), samples=samples), source.scale if source else 1

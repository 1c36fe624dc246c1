"""The flags that set an engine's `Design`, beyond its method, profile and rates."""

import argparse
from dataclasses import fields
from typing import Any

from gridfreq.model.design import LONGEST_WINDOW_S, Design
from gridfreq.model.errors import InputError

_OWN_FLAGS = ("method", "nominal_hz", "sample_rate_hz", "phases", "profile")
_KINDS = {field.name: field.type for field in fields(Design) if field.name not in _OWN_FLAGS}
_WINDOWS = {"window": "window_s", "rocof_window": "rocof_window_s"}


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `design_settings` reads."""
    add = parser.add_argument
    add(
        "--window",
        type=float,
        metavar="SECONDS",
        help=f"the tracker's window, from two cycles to {LONGEST_WINDOW_S} s",
    )
    add(
        "--rocof-window",
        type=float,
        metavar="SECONDS",
        help=f"give ROCOF as the mean over this time, up to {LONGEST_WINDOW_S} s",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help=f"another field of the Design: {', '.join(_KINDS)}",
    )


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    kind = _KINDS.get(name)
    if not callable(kind):
        raise InputError(f"--set {text}: the fields are {', '.join(_KINDS)}")
    try:
        return name, kind(value)
    except ValueError:
        raise InputError(f"--set {text}: {name} takes a {'whole ' * (kind is int)}number") from None


def design_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `Design`: only those that the user gave."""
    settings = dict(map(_setting, getattr(args, "set", ())))
    for flag, name in _WINDOWS.items():
        seconds, spelt = getattr(args, flag, None), f"--{flag.replace('_', '-')}"
        if seconds is None:
            continue
        if not 0 < seconds <= LONGEST_WINDOW_S:
            raise InputError(f"{spelt} must be above 0 and at most {LONGEST_WINDOW_S} s, not {seconds:g}")
        if settings.setdefault(name, seconds) != seconds:
            raise InputError(f"{spelt} and --set {name} disagree; give one of them")
    return settings

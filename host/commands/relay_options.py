"""The `--relay` flag, which several commands share."""

import argparse
import sys
from pathlib import Path

from gridfreq.model.instrument.relay_settings import KINDS, STAGE_SYNTAX, RelaySettings


def add_relay_argument(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument(
        "--relay",
        metavar="SETTINGS|FILE.toml",
        help=f"{purpose}: a TOML file, or stages with commas between, each {STAGE_SYNTAX}, such as "
        "under:48.8:0.1,rocof:1:0.2:window=0.5:either_sign:latch,undervoltage=0.8",
    )


def settings_file(text: str | None) -> Path | None:
    """The file that `--relay` names, if it is not the settings themselves."""
    if text is None or text.partition(":")[0].strip() in KINDS:
        return None
    looks_like_one = text.lower().endswith(".toml") or ("/" in text and ":" not in text and "=" not in text)
    return Path(text) if looks_like_one else None


def read_relay(text: str | None, nominal_hz: float) -> RelaySettings:
    """The settings that `--relay` gives, or without it the default ones."""
    if text is None:
        return RelaySettings.default(nominal_hz)
    if (path := settings_file(text)) is None:
        return RelaySettings.parse(text, nominal_hz)
    from gridfreq.formats.relay_file import read_relay_file

    return read_relay_file(path, nominal_hz)


def relay_from(text: str | None, nominal_hz: float) -> RelaySettings:
    """As `read_relay`, and it prints the warnings."""
    settings = read_relay(text, nominal_hz)
    for warning in settings.warnings(nominal_hz):
        print(f"warning: {warning}", file=sys.stderr)
    return settings

"""A relay's settings as a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from gridfreq.model.errors import DesignError, InputError
from gridfreq.model.instrument.relay_settings import RelaySettings, Stage

VERSION = 1
MOST_BYTES = 1 << 16


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: a relay's settings take at most {MOST_BYTES} bytes")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not TOML: {error}") from None


def read_relay_file(path: str | Path, nominal_hz: float) -> RelaySettings:
    """A file with no `[[stage]]` has the default stages for `nominal_hz`."""
    keys = _load(Path(path))
    version, tables = keys.pop("version", None), keys.pop("stage", [])
    if version is None:
        raise InputError(f"{path}: has no version; begin it with version = {VERSION}")
    if type(version) is not int or version != VERSION:
        raise InputError(f"{path}: has version {version!r}, and this gridfreq reads version {VERSION}")
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: each stage is a table headed [[stage]]")
    if "stages" in keys:
        raise InputError(f"{path}: has no setting 'stages'; each stage is a table headed [[stage]]")
    stages = []
    for number, table in enumerate(tables, 1):
        try:
            stages.append(Stage.from_keys(table))
        except DesignError as error:
            raise InputError(f"{path}: stage {number}: {error}") from None
    try:
        return RelaySettings.from_keys(stages, keys, nominal_hz)
    except DesignError as error:
        raise InputError(f"{path}: {error}") from None

"""COMTRADE records: a .cfg with its .dat, or a .cff that holds both."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridfreq.common.progress import progress_bar
from gridfreq.formats import text
from gridfreq.formats.comtrade_config import DATA_TYPES, Config, parse_config
from gridfreq.formats.comtrade_timing import declared_rows, set_timing
from gridfreq.formats.recording import Recording, Spool, chunk_rows, chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

LARGEST_CONFIG = 1 << 23
"""Bytes of a .cfg, or of all that precedes the data in a .cff."""

_SECTION = re.compile(
    rb"(?<![^\r\n])[^\w\r\n]{0,80}file[^\w\r\n]*type[^\w\r\n]*(cfg|inf|hdr|dat)\b[^\r\n]*(?:\r\n|\n|\r|$)",
    re.IGNORECASE,
)
_NO_STAMP = 0xFFFFFFFF


@dataclass(frozen=True)
class _Data:
    """Rows of sample number, timestamp and stored analog values, with NaN for what is marked missing."""

    rows: int
    read: Callable[[int, int, Sequence[int]], Floats]
    whole_counts: bool
    cut_short: bool


def _partner(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    for exact in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if exact.is_file():
            return exact
    wanted = path.with_suffix(suffix).name.casefold()
    return next(
        (p for p in sorted(path.parent.iterdir()) if p.name.casefold() == wanted and p.is_file()), None
    )


def is_plain_table(path: Path) -> bool:
    """Whether this is a .dat of the kind that simulators write, which is no half of a COMTRADE record."""
    if path.suffix.lower() != ".dat" or _partner(path, ".cfg"):
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return not text.is_binary(head) and not re.match(r"\s*\d+\s*,\s*-?\d*\s*,", text.decode(head))


def _split_cff(path: Path) -> tuple[bytes, int]:
    """The configuration, and where the data begins."""
    with path.open("rb") as file:
        head = file.read(LARGEST_CONFIG)
    encoding = text.guess_encoding(head[:200])
    wide = encoding.startswith(("utf-16", "utf-32"))
    plain = head.decode(encoding, "replace").encode() if wide else head
    config, opened = None, None
    for marker in _SECTION.finditer(plain):
        if opened is not None:
            config = plain[opened : marker.start()]
        opened = marker.end() if marker[1].lower() == b"cfg" else None
        if marker[1].lower() == b"dat" and config is not None:
            config = config.decode("utf-8", "replace").encode("utf-8-sig") if wide else config
            return config, len(plain[: marker.end()].decode().encode(encoding)) if wide else marker.end()
    raise InputError(
        "is no COMTRADE .cff: it lacks a '--- file type: CFG ---' section and a DAT section after it"
    )


def _locate(path: Path) -> tuple[bytes, Path, int]:
    """The configuration, the file that holds the data, and where in it they begin."""
    suffix = path.suffix.lower()
    if suffix == ".cff":
        config, offset = _split_cff(path)
        return config, path, offset
    pair = []
    for wanted, role in ((".cfg", "describes its channels"), (".dat", "holds its samples")):
        pair.append(path if suffix == wanted else _partner(path, wanted))
        if pair[-1] is None:
            raise InputError(f"its partner {path.with_suffix(wanted).name}, which {role}, is missing")
    config_path, data_path = filter(None, pair)
    if config_path.stat().st_size > LARGEST_CONFIG:
        raise InputError(f"the configuration is larger than the limit of {LARGEST_CONFIG} bytes")
    return config_path.read_bytes(), data_path, 0


def _separator(lines: list[str], width: int) -> str | None:
    """The standard has commas, but exports from spreadsheets and some relays do not."""
    for mark in (";", ",", "\t", None):
        counts = [len(line.split(mark)) for line in lines]
        if max(counts) >= width and not (mark == "," and re.search(r"\d\t-?\d", lines[-1])):
            return mark
    if len(lines) > 1:
        raise InputError(f"its data has too few values a line for {width - 2} analog channels")
    return ","


def _below_titles(lines: list[str], mark: str | None) -> list[str]:
    """A spreadsheet's user may have put notes and names over the columns."""
    numbered = (
        k
        for k, line in enumerate(lines[:50])
        if np.isfinite([*map(text.number, text.cells(line, mark)[:2])]).any()
    )
    return lines[next(numbered, 0) :]


def _read_ascii(config: Config, path: Path, offset: int, progress: bool) -> _Data:
    width = 2 + len(config.analogs)
    largest = np.array([analog.largest for analog in config.analogs])
    spool, whole, last = Spool(width), True, None
    mark: str | None = ","
    with progress_bar("reading", path.stat().st_size, progress) as advance:
        for block in text.line_blocks(path, offset, advance):
            lines = [line for line in block if line.strip(" \t,;") and not line.startswith("--")]
            if not lines:
                continue
            if last is None:
                mark = _separator(lines[:50], width)
                lines = _below_titles(lines, mark)
            comma = mark != "," and any("," in line for line in lines)
            rows, last = text.parse_rows(lines, mark, range(width), comma), lines[-1]
            values = rows[:, 2:]
            # The 1991 form marks a missing value with 999999, and later ones with 99999 or nothing.
            values[((values == 99999) & ~(largest > 99999)) | ((values == 999999) & ~(largest > 1e6))] = (
                np.nan
            )
            rows[~(np.abs(rows) < 1e100) | (rows == _NO_STAMP)] = np.nan
            whole &= not (values != np.rint(values))[np.isfinite(values)].any()
            spool.append(rows)
    cut_short = last is not None and len(last.split(mark)) < width
    return _Data(spool.rows - cut_short, spool.read, whole, cut_short)


def _read_binary(config: Config, path: Path, offset: int) -> _Data:
    stored = np.dtype(DATA_TYPES[config.data_type])
    status = ("status", "<u2", (-(-config.status_count // 16),))
    record = np.dtype([("marks", "<u4", (2,)), ("values", stored, (len(config.analogs),)), status])
    missing = np.iinfo(stored).min if stored.kind == "i" else np.finfo(stored).min

    def read(first: int, stop: int, columns: Sequence[int]) -> Floats:
        table = np.full((stop - first, len(columns)), np.nan)
        for a, b in chunks(first, stop, chunk_rows(record.itemsize // 8)):
            data = np.fromfile(path, record, b - a, offset=offset + a * record.itemsize)
            for place, k in enumerate(columns):
                values, mark = (
                    (data["marks"][:, k], _NO_STAMP) if k < 2 else (data["values"][:, k - 2], missing)
                )
                with np.errstate(invalid="ignore"):
                    np.copyto(table[a - first :][: len(data), place], values, where=values != mark)
        return table

    rows, left = divmod(path.stat().st_size - offset, record.itemsize)
    declared = declared_rows(config, rows)
    steps = np.diff(read(0, min(rows, 200), [0])[:, 0])
    numbered = len(steps) == 0 or (steps == 1).mean() > 0.5
    if not numbered and (rows != declared or (np.abs(steps) > 1000).mean() > 0.5):
        raise InputError(
            f"its data does not match the configuration: it is not numbered {config.data_type} records "
            f"of {record.itemsize} bytes"
        )
    # What follows the declared rows is padding, unless the numbering goes on.
    if 0 < declared < rows and np.diff(read(declared - 1, declared + 1, [0])[:, 0])[0] != 1:
        rows = declared
    return _Data(rows, read, stored.kind == "i", cut_short=bool(left) and rows < declared)


def _read_data(config: Config, path: Path, offset: int, progress: bool) -> _Data:
    with path.open("rb") as file:
        file.seek(offset)
        head = file.read(4096)
    size, declared = path.stat().st_size - offset, declared_rows(config, 0)
    if not head.strip():
        raise InputError(f"holds no samples: the data in {path.name} is empty")
    if declared > max(10**7, 100 * size):
        raise InputError(f"the configuration claims {declared} samples, which {size} bytes cannot hold")
    if config.data_type != "ASCII":
        return _read_binary(config, path, offset)
    if text.is_binary(head):
        raise InputError(f"the configuration says ASCII, but the data in {path.name} is binary")
    return _read_ascii(config, path, offset, progress)


def read_comtrade(
    path: Path,
    rate_hz: float | None = None,
    progress: bool = False,
    *,
    encoding: str | None = None,
    timing: str | None = None,
) -> Recording:
    config_bytes, data_path, offset = _locate(path)
    config = parse_config(text.decode(config_bytes, encoding))
    data = _read_data(config, data_path, offset, progress)
    gains, offsets = np.array([(analog.gain, analog.offset) for analog in config.analogs]).T

    def read(first: int, stop: int, indices: Sequence[int]) -> Floats:
        with np.errstate(invalid="ignore"):
            return (
                data.read(first, stop, [2 + k for k in indices]) * gains[list(indices)]
                + offsets[list(indices)]
            )

    channels = [
        replace(analog.channel, step=abs(analog.gain) * data.whole_counts) for analog in config.analogs
    ]
    recording = Recording(f"COMTRADE {config.revision}, {config.data_type}", channels, data.rows, read)
    recording.nominal_hz = config.nominal_hz
    declared = declared_rows(config, data.rows)
    if data.rows < declared or data.cut_short:
        where = ", and ends in mid-record" if data.cut_short else ""
        recording.warnings.append(
            f"the data is truncated: it has {data.rows} of {declared} declared rows{where}"
        )
    elif data.rows > declared > 0:
        recording.warnings.append(f"the data has {data.rows} rows, not the {declared} declared; all are used")
    if rate_hz is not None:
        recording.set_rate(rate_hz)
    elif data.rows:
        set_timing(recording, config, lambda first, stop: data.read(first, stop, [0, 1]), timing)
    return recording

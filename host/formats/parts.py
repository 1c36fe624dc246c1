"""Files of several parts, each with its own times: a capture's streams, or variables of different lengths."""

from collections.abc import Mapping, Sequence

from gridfreq.formats.recording import Recording, counted
from gridfreq.model.errors import InputError

_MOST_NAMED = 6
_LONGEST_NAME = 130


def plain(name: str) -> str:
    """A name from a binary file, fit for a message of one line and for `--channels`."""
    return "".join(c if c.isprintable() and c != "," else "_" for c in name.strip("\0 ")[:_LONGEST_NAME])


def few(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def joined(
    parts: Sequence[Recording], failures: Mapping[str, InputError], warnings: Sequence[str] = ()
) -> Recording:
    """The first part, with the rest as its `others`. `failures` are those that could not be read."""
    causes = [f"{name}: {error}" for name, error in failures.items()]
    if not parts:
        raise InputError(causes[0] if len(causes) > 1 else str(*failures.values()))
    for part in parts:
        part.warnings += warnings
        if causes:
            part.notes.append(f"{counted(len(causes), 'part')} of the file left out: {few(causes)}")
    main = parts[0]
    main.others = list(parts[1:])
    if main.others:
        spans = [
            f"{part.channels[0]}" + (f" to {part.channels[-1]}" if len(part.channels) > 1 else "")
            for part in main.others
        ]
        main.notes.append(f"other channels, with their own times: {few(spans)}")
    return main

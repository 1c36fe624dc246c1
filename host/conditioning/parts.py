"""Finds the part of a file, such as a stream or a variable, that the wanted channels are in."""

from dataclasses import replace

from gridfreq.conditioning import labels
from gridfreq.formats.recording import Recording
from gridfreq.model.errors import InputError


def _narrowed(part: Recording, indices: list[int]) -> Recording:
    return replace(
        part,
        channels=[part.channels[k] for k in indices],
        read=lambda first, stop, chosen: part.read(first, stop, [indices[k] for k in chosen]),
    )


def choose_part(recording: Recording, wanted: labels.Wanted | None) -> tuple[Recording, labels.Wanted | None]:
    """The part, and what is wanted of it. `MU01` stands for all the channels named as `MU01:VA` is."""
    if wanted is None:
        return recording, None
    parts = [recording, *recording.others]
    owners = [part for part in parts for _ in part.channels]
    channels = [channel for part in parts for channel in part.channels]
    if isinstance(wanted, str) and not any(wanted in (c.name, str(c.number)) for c in channels):
        for part in parts:
            group = [
                k
                for k, c in enumerate(part.channels)
                if c.name.casefold().startswith(f"{wanted.casefold()}:")
            ]
            if len(group) in (1, 3):
                return part, [part.channels[k].number for k in group]
            if group:
                return _narrowed(part, group), None
    if not recording.others:
        return recording, wanted
    try:
        found = labels.find(channels, wanted)
    except InputError as error:
        # A name that several parts have means the main one's.
        try:
            found = labels.find(recording.channels, wanted)
        except InputError:
            raise error from None
    if any(owners[k] is not owners[found[0]] for k in found):
        raise InputError(f"channels {labels.listed(channels, found)} do not share their times")
    return owners[found[0]], [channels[k].number for k in found]

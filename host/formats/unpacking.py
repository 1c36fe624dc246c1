"""The limit on what a compressed file may unpack to."""

from gridfreq.model.errors import InputError

ALWAYS_UNPACKED = 1 << 27
MOST_EXPANSION = 100
"""Of the file's size, once more than `ALWAYS_UNPACKED` bytes are to be unpacked."""


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, MOST_EXPANSION * packed):
        raise InputError(
            f"its {packed} bytes would unpack to {unpacked} or more; above {ALWAYS_UNPACKED >> 20} MiB "
            f"the limit is {MOST_EXPANSION} times the file's size. Save it without compression"
        )

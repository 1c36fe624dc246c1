"""Failures that a user can act on. The command line prints each as one message."""


class GridfreqError(Exception):
    """Base of every failure whose message is meant for the user."""


class InputError(GridfreqError, ValueError):
    """A file, an option or an array cannot be used."""


class DesignError(InputError):
    """The parameters describe nothing that can be built."""


class ToolError(GridfreqError):
    """An outside tool or a device is missing, or it failed."""


class CheckFailed(GridfreqError):
    """The work ran, but a comparison or a limit did not hold."""

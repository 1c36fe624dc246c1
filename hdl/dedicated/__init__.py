"""Turns a kernel program into logic of its own, with no processor and no microcode.

`dataflow` makes a graph of it, with the `ranges` of its values; `schedule` gives each operation its clock;
and `logic` builds the result, with its shared `units`.
"""

from gridfreq.hdl.dedicated.logic import Logic

__all__ = ["Logic"]

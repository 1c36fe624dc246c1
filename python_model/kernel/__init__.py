"""The subset of Python in which the engines are written. docs/kernel.md describes it.

A program is an ordinary object with a method `step(inputs, out)`, called once a sample. It runs as
it stands, slowly. `tracer.trace` flattens it to a list of operations, from which `machine.Machine` makes
a fast model and `gridfreq.hdl` makes hardware, so that there is one source for all three.

Its values are plain 32-bit words, or `Fixed` values, whose `Format` gives every shift.
"""

from gridfreq.model.kernel.fixed import SQ, UQ, Fixed, Format, Product, Q, floor, fraction, nearest
from gridfreq.model.kernel.primitives import Line, Output, Table, clamp, correlate, dot, emit, wrap
from gridfreq.model.kernel.words import KernelError, divide, narrow

__all__ = [
    "SQ",
    "UQ",
    "Fixed",
    "Format",
    "KernelError",
    "Line",
    "Output",
    "Product",
    "Q",
    "Table",
    "clamp",
    "correlate",
    "divide",
    "dot",
    "emit",
    "floor",
    "fraction",
    "narrow",
    "nearest",
    "wrap",
]

"""The model's fixed-point formats as the shapes of signals."""

from collections.abc import Mapping

from amaranth import Shape
from amaranth.lib import data

from gridfreq.model.kernel import Format


def shape_of(format: Format) -> Shape:
    """A signal of this shape carries a value's word."""
    return Shape(format.width, format.signed)


def layout_of(formats: Mapping[str, Format]) -> data.StructLayout:
    return data.StructLayout({name: shape_of(format) for name, format in formats.items()})

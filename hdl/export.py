"""Components as Verilog text."""

from amaranth.back import verilog
from amaranth.lib import wiring


def to_verilog(component: wiring.Component, name: str) -> str:
    """Verilog-2005 with no source paths in it, so that equal designs give equal text."""
    return verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)

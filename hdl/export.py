"""Components as Verilog text."""

import re

from amaranth.back import verilog
from amaranth.lib import wiring

# The processor clears its history. Without initial contents that memory can go in RAM that cannot be
# initialised, and synthesis tools read the file much faster.
_HISTORY_CONTENTS = re.compile(r" *initial begin\n(?: *history\[\d+\] = .*\n)+ *end\n")


def to_verilog(component: wiring.Component, name: str) -> str:
    """Verilog-2005 with no source paths in it, so that equal designs give equal text."""
    text = verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
    return _HISTORY_CONTENTS.sub("", text)

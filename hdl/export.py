"""Components as Verilog text."""

import re

from amaranth.back import verilog
from amaranth.lib import wiring

from gridfreq.model.errors import InputError

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")

# The processor clears its history. Without initial contents that memory can go in RAM that cannot be
# initialised, and synthesis tools read the file much faster.
_HISTORY_CONTENTS = re.compile(r" *initial begin\n(?: *history\[\d+\] = .*\n)+ *end\n")


def check_module_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is not a module name: use up to 100 letters, digits and underscores")


def commented(text: str) -> str:
    return "".join(f"// {line}".rstrip() + "\n" for line in text.splitlines())


def to_verilog(component: wiring.Component, name: str) -> str:
    """Verilog-2005 with no source paths in it, so that equal designs give equal text."""
    text = verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
    return _HISTORY_CONTENTS.sub("", text)

"""The public names, as docs/api.md lists them."""

import re

from support.imports import ROOT

_ROWS = re.findall(
    r"^\| `(gridfreq[\w.]*)` \|([^|]+)\|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
)
PUBLIC = [(module, name) for module, names in _ROWS for name in re.findall(r"`([^`]+)`", names)]

"""Power-system frequency, ROCOF and phasor, from recordings and from FPGA boards."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridfreq import moved

if TYPE_CHECKING:
    from gridfreq.api.comparing import compare
    from gridfreq.api.measuring import measure

__all__ = ["compare", "measure"]

_MODULES = {"compare": "gridfreq.api.comparing", "measure": "gridfreq.api.measuring"}

moved.install()


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `gridfreq.model` loads none of the readers."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)

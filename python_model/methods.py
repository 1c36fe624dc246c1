"""Every method by name. A variant of a method is written `method:variant`, and runs in software."""

from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Estimator
from gridfreq.model.software.catalogue import SOFTWARE_NAMES, create_software

DEFAULT_METHOD = "tracker"
SOFTWARE_METHODS = tuple(name for name in SOFTWARE_NAMES if ":" not in name)
METHODS = HARDWARE_METHODS + SOFTWARE_METHODS
ALL_NAMES = HARDWARE_METHODS + SOFTWARE_NAMES
"""Every name that `create` takes: the methods and their variants."""

_ALIASES = {"zero-crossing:full-cycle": "zero-crossing", "dft-phasor:fixed": "dft-phasor"}


def require_known(method: str) -> None:
    """Refuse a name that `create` does not take, and list those that it does."""
    if method not in ALL_NAMES and method not in _ALIASES:
        family = [name for name in ALL_NAMES if name.partition(":")[0] == str(method).partition(":")[0]]
        raise InputError(f"there is no method {method!r}; choose from {', '.join(family or ALL_NAMES)}")


def require_hardware(method: str) -> None:
    """Refuse a method that has no hardware."""
    if method not in HARDWARE_METHODS:
        known = method in ALL_NAMES or method in _ALIASES
        cause = f"{method} runs in software only" if known else f"there is no method {method!r}"
        raise InputError(f"{cause}; the methods in hardware are {', '.join(HARDWARE_METHODS)}")


def create(
    method: str = DEFAULT_METHOD, nominal_hz: int = 50, phases: int = 1, profile: str = "protection"
) -> Estimator:
    """A fresh estimator at the method's own sample rate."""
    require_known(method)
    if method in HARDWARE_METHODS:
        from gridfreq.model.engines.estimator import Engine

        return Engine(Design(method, nominal_hz, phases=phases, profile=profile))
    return create_software(_ALIASES.get(method, method), nominal_hz, phases, profile)

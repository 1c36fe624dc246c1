"""Every method by name."""

from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Estimator

DEFAULT_METHOD = "tracker"
SOFTWARE_METHODS = (
    "autocorrelation",
    "angle-recurrence",
    "fourier-zero-crossing",
    "zero-crossing",
    "three-point",
    "dft-phasor",
    "les",
    "iterative-les",
)
METHODS = HARDWARE_METHODS + SOFTWARE_METHODS


def require_hardware(method: str) -> None:
    """Refuse a method that has no hardware. A software variant is written `method:option`."""
    if method not in HARDWARE_METHODS:
        known = method.partition(":")[0] in METHODS
        cause = f"{method} runs in software only" if known else f"there is no method {method!r}"
        raise InputError(f"{cause}; the methods in hardware are {', '.join(HARDWARE_METHODS)}")


def create(
    method: str = DEFAULT_METHOD, nominal_hz: int = 50, phases: int = 1, profile: str = "protection"
) -> Estimator:
    """A fresh estimator at the method's own sample rate."""
    if method in HARDWARE_METHODS:
        from gridfreq.model.engine import Engine

        return Engine(Design(method, nominal_hz, phases=phases, profile=profile))
    if method.partition(":")[0] not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    from gridfreq.model.software.catalogue import create_software

    return create_software(method, nominal_hz, phases)

"""The software methods by name. Each is imported only when asked for, since some need numba."""

from importlib import import_module
from typing import Any

from gridfreq.model.design import Design
from gridfreq.model.readings import Estimator

_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "orthogonal:float": ("orthogonal", "Orthogonal", {}),
    "orthogonal:kaiser": ("orthogonal", "Orthogonal", {"pre_filter": "kaiser"}),
    "orthogonal:rls": ("orthogonal", "Orthogonal", {"pre_filter": "rls"}),
    "autocorrelation": ("autocorrelation", "Autocorrelation", {}),
    "angle-recurrence": ("angle_recurrence", "AngleRecurrence", {}),
    "fourier-zero-crossing": ("fourier_zero_crossing", "FourierZeroCrossing", {}),
    "zero-crossing": ("zero_crossing", "ZeroCrossing", {}),
    "zero-crossing:half-cycle": ("zero_crossing", "ZeroCrossing", {"half_cycles": True}),
    "zero-crossing:10s": ("ten_second_count", "TenSecondCount", {}),
    "three-point": ("three_point", "ThreePoint", {}),
    "dft-phasor": ("dft_phasor", "DftPhasor", {}),
    "dft-phasor:tracked": ("tracked_dft", "TrackedDft", {}),
    "les": ("les", "Les", {}),
    "iterative-les": ("iterative_les", "IterativeLes", {}),
}
"""Each name's module, class and options."""

SOFTWARE_NAMES = tuple(_METHODS)


def create_software(
    method: str, nominal_hz: int = 50, phases: int = 1, profile: str = "protection"
) -> Estimator:
    """A fresh estimator for one of `SOFTWARE_NAMES`. Only the forms of `orthogonal` have profiles."""
    from gridfreq.model.software.estimator import SoftwareEstimator

    design = Design("orthogonal", nominal_hz, phases=phases, profile=profile)
    module, name, options = _METHODS[method]
    build = getattr(import_module(f"{__package__}.{module}"), name)
    if module == "ten_second_count":
        return build(design.nominal_hz, design.phases)
    return SoftwareEstimator(
        build(design if module == "orthogonal" else design.nominal_hz, **options), design.phases
    )

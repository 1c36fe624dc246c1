"""The estimator that `measure` runs on a source."""

from gridfreq.analysis.streaming import Settings, create_engine, create_estimator, require_engine
from gridfreq.analysis.windows import choose_design
from gridfreq.conditioning.source import Source
from gridfreq.model.design import HARDWARE_METHODS, PROFILES
from gridfreq.model.readings import Estimator


def choose_estimator(
    source: Source,
    method: str,
    profile: str | None = None,
    engine: str = "model",
    architecture: str | None = None,
    settings: Settings | None = None,
) -> Estimator:
    """With no profile or window given, the tracker gets the window that suits the source."""
    require_engine(engine, architecture)
    if method in HARDWARE_METHODS:
        return create_engine(choose_design(source, method, profile, settings), engine, architecture)
    return create_estimator(source, method, profile or PROFILES[0], engine, architecture, settings=settings)

"""Each method's pipeline."""

from gridfreq.hdl.pipelined.bfunction import BFunctionPipeline
from gridfreq.hdl.pipelined.orthogonal import OrthogonalPipeline
from gridfreq.hdl.pipelined.pipeline import Pipeline
from gridfreq.hdl.pipelined.tracker import TrackerPipeline
from gridfreq.model.design import Design
from gridfreq.model.instrument.relay import RelaySettings


def create_pipeline(design: Design, multipliers: int = 1, relay: RelaySettings | None = None) -> Pipeline:
    """`multipliers` is for each of its filters, and for the period tracker."""
    if design.method == "tracker":
        return TrackerPipeline(design, multipliers, relay)
    kind = OrthogonalPipeline if design.method == "orthogonal" else BFunctionPipeline
    return kind(design, multipliers, relay)

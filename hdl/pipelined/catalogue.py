"""Each method's pipeline."""

from gridfreq.hdl.pipelined.bfunction import BFunctionPipeline
from gridfreq.hdl.pipelined.orthogonal import OrthogonalPipeline
from gridfreq.hdl.pipelined.pipeline import Pipeline
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.relay import RelaySettings


def create_pipeline(
    design: Design, multipliers: int = 1, relay: RelaySettings | None = None, supervised: bool = True
) -> Pipeline:
    """`multipliers` is for each of its filters, and for the period tracker.

    Unless `supervised`, it ends at the last filter, and gives the method's `filtered` values.
    """
    if design.method == "tracker":
        raise DesignError(
            "the tracker cannot be pipelined, since each sample tunes it for the next: "
            "choose the method orthogonal or bfunction, or the shared architecture"
        )
    kind = OrthogonalPipeline if design.method == "orthogonal" else BFunctionPipeline
    return kind(design, multipliers, relay, supervised)

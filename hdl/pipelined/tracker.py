"""The tracker as dedicated logic.

Each sample tunes the oscillator for the next, so there is nothing to overlap: it is one stage.
"""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from gridfreq.hdl.pipelined.pipeline import Pipeline
from gridfreq.hdl.pipelined.stages import Engine, stage
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import SAMPLE_FORMATS
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.kernel import Fixed


class _Model(Engine):
    def measure(self, *sample: Fixed) -> tuple[Fixed | int, ...]:
        self.keep(self.to_wave(*sample))
        self.meter.method.step(self.front, self.meter.supervisor.guidance)
        return self.supervise()


class TrackerPipeline(Pipeline):
    def __init__(self, design: Design, multipliers: int = 1, relay: RelaySettings | None = None) -> None:
        if multipliers != 1:
            raise DesignError(
                f"the tracker has no filter blocks, so multipliers must be 1, not {multipliers}"
            )
        model = _Model(design, relay)
        whole = stage(model.measure, SAMPLE_FORMATS, model.results)
        super().__init__(model.results, {"tracker": whole}, [whole])

    def join(self, m: Module, samples: Any) -> None:
        wiring.connect(m, samples, self.stages["tracker"].i)
        wiring.connect(m, self.stages["tracker"].o, wiring.flipped(self.o))

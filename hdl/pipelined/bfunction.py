"""The B-function engine as a pipeline.

              +------------------- the wave -------------------+
              |                                                v
samples -> front -> period tracker ---> low-pass ---> supervisor -> measurements
                       ^        +------ strayed ----------^   |
                       +------- lost, two samples later ------+
"""

from typing import Any, cast

from amaranth import Module
from amaranth.lib import wiring

from gridfreq.hdl import blocks
from gridfreq.hdl.dedicated.units import DSP_BITS
from gridfreq.hdl.pipelined.pipeline import Pipeline, clocks_through, copy_fields
from gridfreq.hdl.pipelined.plumbing import Feedback, Queue, hand_over
from gridfreq.hdl.pipelined.stages import FLAG, Engine, stage
from gridfreq.hdl.shapes import layout_of, shape_of
from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.kernel import Fixed

_LOST_SAMPLES = 2
"""The method reads `lost` in the sample after the supervisor set it, and restarts the one after that."""


class _Model(Engine):
    def __init__(self, design: Design, relay: RelaySettings | None) -> None:
        super().__init__(design, relay)
        self.method = cast(BFunction, self.meter.method)

    def report(self, period: Fixed, strayed: Fixed, *wave: Fixed) -> tuple[Fixed | int, ...]:
        guidance = self.meter.supervisor.guidance
        self.keep(wave)
        self.method.report(self.front, period, strayed.word, guidance)
        return *self.supervise(), guidance.lost


class BFunctionPipeline(Pipeline):
    """Its one loop runs from the supervisor back to the period tracker, and has two samples in it."""

    def __init__(
        self,
        design: Design,
        multipliers: int = 1,
        relay: RelaySettings | None = None,
        supervised: bool = True,
    ) -> None:
        self._model = model = _Model(design, relay)
        results = {"period": model.method.low_pass.gives, "strayed": FLAG}
        front = model.first_stage()
        loop: dict[str, Any] = {
            "period_tracker": blocks.PeriodTracker(model.method.finder, multipliers, dsp_bits=DSP_BITS),
            "low_pass": blocks.HammingStage(model.method.low_pass, multipliers, dsp_bits=DSP_BITS),
        }
        if supervised:
            loop["supervisor"] = stage(model.report, results | model.wave, model.results | {"lost": FLAG})
            results = model.results
        loop_clocks = -(-(clocks_through(*loop.values()) + 1) // _LOST_SAMPLES)
        super().__init__(results, {"front": front} | loop, [front, *loop.values()], loop_clocks)

    def join(self, m: Module, samples: Any) -> None:
        model = self._model
        front, tracker, low_pass = (self.stages[name] for name in ("front", "period_tracker", "low_pass"))
        m.submodules.strays = strays = self.queue_beside(shape_of(FLAG), "low_pass")
        m.submodules.restarts = restarts = Feedback(shape_of(FLAG), _LOST_SAMPLES, 0)
        if "supervisor" in self.stages:
            waves, last = [self._supervise(m, restarts)], self.stages["supervisor"].i
        else:
            waves, last = [], self.o
            m.d.comb += [restarts.i.valid.eq(self.lost.valid), restarts.i.payload.eq(self.lost.payload)]

        wiring.connect(m, samples, front.i)
        hand_over(m, [front.o, restarts.o], [each.i for each in (tracker, *waves)])
        m.d.comb += [
            tracker.i.payload.samples[k].eq(front.o.payload[name]) for k, name in enumerate(model.channels)
        ]
        m.d.comb += tracker.i.payload.restart.eq(restarts.o.payload)

        hand_over(m, [tracker.o], [low_pass.i, strays.i])
        m.d.comb += [
            low_pass.i.payload.eq(tracker.o.payload.period),
            strays.i.payload.eq(tracker.o.payload.strayed),
        ]

        hand_over(m, [each.o for each in (low_pass, strays, *waves)], [last])
        m.d.comb += [last.payload.period.eq(low_pass.o.payload), last.payload.strayed.eq(strays.o.payload)]

    def _supervise(self, m: Module, restarts: Feedback) -> Queue:
        """Wires the supervisor's results, and returns the queue that brings it the wave."""
        model, supervisor = self._model, self.stages["supervisor"]
        m.submodules.waves = waves = self.queue_beside(layout_of(model.wave), "period_tracker", "low_pass")
        copy_fields(m, self.stages["front"].o, waves.i, model.wave)
        copy_fields(m, waves.o, supervisor.i, model.wave)
        hand_over(m, [supervisor.o], [self.o, restarts.i])
        copy_fields(m, supervisor.o, self.o, model.results)
        m.d.comb += restarts.i.payload.eq(supervisor.o.payload.lost)
        return waves

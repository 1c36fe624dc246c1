"""The orthogonal-filter engine as a pipeline.

              +------------------------ the wave -------------------------+
              |                                                           v
samples -> front -> pre-filter -> pair -> phasor ---> post-filter -> supervisor -> measurements
                                           ^  | +--- magnitude, angle ----^
                                  gain table <+ the next sample's place
"""

from typing import Any, cast

from amaranth import Module
from amaranth.lib import wiring

from gridfreq.hdl import blocks
from gridfreq.hdl.dedicated.units import DSP_BITS
from gridfreq.hdl.pipelined.pipeline import Pipeline, clocks_through, copy_fields
from gridfreq.hdl.pipelined.plumbing import Feedback, hand_over
from gridfreq.hdl.pipelined.stages import Engine, stage
from gridfreq.hdl.shapes import layout_of, shape_of
from gridfreq.model.design import Design
from gridfreq.model.engines.orthogonal import Orthogonal
from gridfreq.model.formats import MAGNITUDE, TURNS
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.kernel import Fixed

_PARTS = ("in_phase", "quadrature")
_PATH = ("front", "pre_filter_alpha", "pair_alpha", "phasor", "post_filter", "supervisor")
_PHASOR = {"magnitude": MAGNITUDE, "angle": TURNS}


class _Model(Engine):
    def __init__(self, design: Design, relay: RelaySettings | None) -> None:
        super().__init__(design, relay)
        self.method = cast(Orthogonal, self.meter.method)

    def phasor(self, i_gain: Fixed, q_gain: Fixed, *parts: Fixed) -> tuple[Fixed, ...]:
        pairs = list(zip(parts[::2], parts[1::2], strict=True))
        raw, magnitude, angle = self.method.measure(pairs, (i_gain, q_gain))
        return raw, magnitude, angle, self.method.predicted

    def report(self, step: Fixed, magnitude: Fixed, angle: Fixed, *wave: Fixed) -> tuple[Fixed | int, ...]:
        self.keep(wave)
        self.method.report(step, magnitude, angle, self.meter.supervisor.guidance)
        return self.supervise()


class OrthogonalPipeline(Pipeline):
    """Its one loop runs from the phasor, through the gain table, to the next sample's phasor."""

    def __init__(
        self,
        design: Design,
        multipliers: int = 1,
        relay: RelaySettings | None = None,
        supervised: bool = True,
    ) -> None:
        self._model = model = _Model(design, relay)
        method, gains = model.method, model.method.gains
        filtered = {f"gain_{part}": gains.gives for part in _PARTS}
        stages: dict[str, Any] = {"front": model.first_stage()}
        for name, channel in zip(model.channels, method.channels, strict=True):
            stages[f"pre_filter_{name}"] = blocks.HammingStage(
                channel.pre_filter, multipliers, dsp_bits=DSP_BITS
            )
            stages[f"pair_{name}"] = blocks.OrthogonalPair(channel.pair, multipliers, dsp_bits=DSP_BITS)
            filtered |= {f"{name}_{part}": getattr(channel.pair, part).gives for part in _PARTS}
        measured = {"raw": method.post_filter.takes} | _PHASOR | {"place": gains.takes}
        stages |= {
            "gain_table": blocks.GainTable(gains, dsp_bits=DSP_BITS),
            "phasor": stage(model.phasor, filtered, measured),
            "post_filter": blocks.HammingStage(method.post_filter, multipliers, dsp_bits=DSP_BITS),
        }
        results = {"step": method.post_filter.gives} | _PHASOR
        if supervised:
            stages["supervisor"] = stage(model.report, results | model.wave, model.results)
            results = model.results
        loop_clocks = clocks_through(stages["phasor"], stages["gain_table"]) + 1
        super().__init__(results, stages, [stages[name] for name in _PATH if name in stages], loop_clocks)

    def join(self, m: Module, samples: Any) -> None:
        model, stages = self._model, self.stages
        front, table, phasor = stages["front"], stages["gain_table"], stages["phasor"]
        post_filter, waves = stages["post_filter"], []
        if "supervisor" in stages:
            m.submodules.waves = queue = self.queue_beside(layout_of(model.wave), *_PATH[1:-1])
            waves, last = [queue], stages["supervisor"].i
            copy_fields(m, front.o, queue.i, model.wave)
            copy_fields(m, queue.o, last, model.wave)
            wiring.connect(m, stages["supervisor"].o, wiring.flipped(self.o))
        else:
            last = self.o
        m.submodules.phasors = phasors = self.queue_beside(layout_of(_PHASOR), "post_filter")
        first_place = model.method.predicted
        m.submodules.places = places = Feedback(shape_of(first_place.format), 1, first_place.word)

        wiring.connect(m, samples, front.i)
        pre_filters, pairs = (
            [stages[f"{kind}_{name}"] for name in model.channels] for kind in ("pre_filter", "pair")
        )
        hand_over(m, [front.o], [each.i for each in (*waves, *pre_filters)])
        for name, pre_filter, pair in zip(model.channels, pre_filters, pairs, strict=True):
            m.d.comb += pre_filter.i.payload.eq(front.o.payload[name])
            wiring.connect(m, pre_filter.o, pair.i)

        hand_over(m, [table.o, *(pair.o for pair in pairs)], [phasor.i])
        for name, source in zip(("gain", *model.channels), (table, *pairs), strict=True):
            m.d.comb += [phasor.i.payload[f"{name}_{part}"].eq(source.o.payload[part]) for part in _PARTS]

        hand_over(m, [phasor.o], [post_filter.i, phasors.i, places.i])
        m.d.comb += [
            post_filter.i.payload.eq(phasor.o.payload.raw),
            places.i.payload.eq(phasor.o.payload.place),
        ]
        copy_fields(m, phasor.o, phasors.i, _PHASOR)
        wiring.connect(m, places.o, table.i)

        hand_over(m, [each.o for each in (post_filter, phasors, *waves)], [last])
        m.d.comb += last.payload.step.eq(post_filter.o.payload)
        copy_fields(m, phasors.o, last, _PHASOR)

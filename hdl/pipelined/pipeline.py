"""What the pipelined engines have in common: their ports, and the timing that follows from their stages."""

from collections.abc import Iterable, Mapping
from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.pipelined.plumbing import Queue, Throttle
from gridfreq.hdl.pipelined.stages import Formats
from gridfreq.hdl.shapes import layout_of

_LOST = stream.Signature(1, always_ready=True)


def clocks_through(*stages: Any) -> int:
    """From the transfer of a payload to the first stage, to that of the last one's result."""
    return sum(stage.latency for stage in stages)


def copy_fields(m: Module, source: Any, sink: Any, names: Iterable[str]) -> None:
    m.d.comb += [sink.payload[name].eq(source.payload[name]) for name in names]


class Pipeline(wiring.Component):
    """A sample in, its `results` out. A subclass makes the `stages`, and joins them in `join`.

    `path` is the longest way through them, and `loop_clocks` what its feedback needs for each sample. As in
    a `Core`, a result is valid `latency` clocks after its sample was taken.

    One with no supervisor stage must be sent `lost` by its stand-in, once after each result.
    """

    def __init__(
        self, results: Formats, stages: Mapping[str, Any], path: Iterable[Any], loop_clocks: int
    ) -> None:
        self.stages = stages
        self.clocks_per_sample = max(loop_clocks, *(stage.clocks_per_sample for stage in stages.values()))
        self.latency = clocks_through(*path)
        self.reset_clocks = max(stage.reset_clocks for stage in stages.values())
        self.dsp_blocks = sum(stage.dsp_blocks for stage in stages.values())
        """Of 18 by 18 bits."""
        samples, measurements = stages["front"].i.payload.shape(), layout_of(results)
        ports = {"i": In(stream.Signature(samples)), "o": Out(stream.Signature(measurements))}
        super().__init__(ports | ({} if "supervisor" in stages else {"lost": In(_LOST)}))

    def queue_beside(self, shape: Any, *names: str) -> Queue:
        """For what passes beside these stages: as many samples as they hold while nothing waits on `o`."""
        return Queue(
            shape, clocks_through(*(self.stages[name] for name in names)) // self.clocks_per_sample + 1
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.pacer = pacer = Throttle(
            self.i.payload.shape(), self.clocks_per_sample, self.reset_clocks
        )
        for name, stage in self.stages.items():
            m.submodules[name] = stage
        wiring.connect(m, wiring.flipped(self.i), pacer.i)
        self.join(m, pacer.o)
        return m

    def join(self, m: Module, samples: Any) -> None:
        """Wire the stages between the stream of `samples` and `o`."""
        raise NotImplementedError

"""An engine as one Verilog file for any flow, with plain ports and its data sheet at the top."""

from dataclasses import asdict
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.core import Core
from gridfreq.hdl.export import check_module_name, commented, to_verilog
from gridfreq.model import formats
from gridfreq.model.design import Design
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.readings import Reason

INTERFACE_VERSION = 3
"""Each version has the ports of those before it. 2 added the meters' and the relay's, 3 the bounds,
`o_blocked` and `i_unlatch`."""

_SHEET = """\
{name}: power-system frequency, ROCOF and phasor.
Made by gridfreq (BSD-2-Clause); interface version {version}.
{settings}

One clock, `clk`. `rst` is synchronous and active high, and is not needed at power-on.
A transfer happens on a rising edge with valid and ready both high. Each sample gives one measurement.
  i_a, i_b, i_c    signed {bits}-bit samples (left-align a narrower ADC); one phase uses only i_a
  i_fault          1 for a sample that is known to be bad
  o_frequency      Hz * 2^{f.FREQUENCY_FRACTION}; the last valid value while o_reason is not 0
  o_raw_frequency  the same, never held
  o_rocof          Hz/s * 2^{f.ROCOF_FRACTION}, signed
  o_magnitude      RMS * 2^{f.MAGNITUDE_FRACTION}, where a sample's full scale is 1 (rough from bfunction)
  o_phase          turns of the fundamental's cosine * 2^{f.PHASE_FRACTION} (0 from bfunction)
  o_quality        the index A * 2^{f.QUALITY_FRACTION}, signed
  o_delay          samples * 2^{f.DELAY_FRACTION}: how long before its sample is the instant described
  o_reason         0 when valid; else the sum of
                   {reasons}
  o_frequency_bound  the most by which o_raw_frequency may be off, in its unit
  o_rocof_bound    the same for o_rocof
{extensions}\
{timing}so `clk` needs {megahertz:.2f} MHz or more.
The first measurement after reset takes {core.reset_clocks} clocks longer."""

_METERS = """\
  i_meter          which of the {core.meters} meters the sample is for, from 0, in any order; a sample with
                   a higher number is taken and dropped
  o_meter          whose measurement this is; measurements keep the order of their samples
"""

_RELAY = """\
  o_trips          bit k is 1 if the relay's stage k is tripped after this measurement
{stages}
  trips            the latest o_trips, held whatever o_valid and o_ready do; 0 after reset{whose}
"""
_RELAY_OPTIONS = {
    "blocked": "  o_blocked        bit k is 1 while stage k cannot judge\n",
    "unlatch": "  i_unlatch        1 with a sample to reset the latched trips\n",
}


class _PlainPorts(wiring.Component):
    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(
            {"i_valid": In(1), "i_ready": Out(1), "o_valid": Out(1), "o_ready": In(1)}
            | {f"i_{name}": In(field.shape) for name, field in core.i.payload.shape()}
            | {f"o_{name}": Out(field.shape) for name, field in core.o.payload.shape()}
            | ({"trips": Out(len(core.relay.stages) * core.meters)} if core.relay else {})
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        m.d.comb += [core.i.valid.eq(self.i_valid), self.i_ready.eq(core.i.ready)]
        m.d.comb += [self.o_valid.eq(core.o.valid), core.o.ready.eq(self.o_ready)]
        sample, measurement = core.i.payload, core.o.payload
        m.d.comb += [sample[name].eq(getattr(self, f"i_{name}")) for name, _ in sample.shape()]
        m.d.comb += [getattr(self, f"o_{name}").eq(measurement[name]) for name, _ in measurement.shape()]
        if core.relay:
            # Other words pass through `o_trips` between measurements, so it cannot drive a breaker.
            for meter in range(core.meters):
                with m.If(core.o.valid & (core.meters == 1 or measurement.meter == meter)):
                    m.d.sync += self.trips.word_select(meter, len(self.o_trips)).eq(self.o_trips)
        return m


def _extensions(core: Core) -> str:
    """The data sheet's lines on the ports that only some cores have."""
    text = _METERS.format(core=core) if core.meters > 1 else ""
    if core.relay:
        stages = [f"{'':19}{bit}: {stage}" for bit, stage in enumerate(core.relay.stages)]
        stages.append(f"{'':19}all the settings: {core.relay}")
        count = len(core.relay.stages)
        whose = f"\n{'':19}bit {count} * m + k is stage k of meter m" if core.meters > 1 else ""
        text += _RELAY.format(stages="\n".join(stages), whose=whose)
        ports = core.i.payload.shape().members | core.o.payload.shape().members
        text += "".join(line for name, line in _RELAY_OPTIONS.items() if name in ports)
    return text


def _timing(core: Core) -> str:
    if core.architecture == "shared":
        return f"Latency and sample spacing are at most {core.latency} clocks, "
    spacing = f"it is pipelined to take a sample every {core.clocks_per_sample}"
    return f"The latency is at most {core.latency} clocks, and {spacing},\n"


def standalone_verilog(
    design: Design,
    name: str = "gridfreq_core",
    *,
    meters: int = 1,
    relay: RelaySettings | None = None,
    architecture: str = "shared",
    multipliers: int = 1,
    blocked: bool = False,
) -> str:
    check_module_name(name)
    core = Core(design, architecture, meters=meters, relay=relay, multipliers=multipliers, blocked=blocked)
    sheet = _SHEET.format(
        name=name,
        version=INTERFACE_VERSION,
        extensions=_extensions(core),
        timing=_timing(core),
        settings="\n".join(f"  {key} = {value}" for key, value in asdict(design).items()),
        bits=formats.SAMPLE_BITS,
        f=formats,
        reasons=", ".join(f"{reason.value} {str(reason.name).lower()}" for reason in Reason),
        core=core,
        megahertz=core.least_clock_hz / 1e6 + 0.005,
    )
    return commented(sheet) + to_verilog(_PlainPorts(core), name)

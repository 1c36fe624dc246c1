"""An engine as one Verilog file for any flow, with plain ports and its data sheet at the top."""

import re
from dataclasses import asdict
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.core import MEASUREMENT, SAMPLE, Core
from gridfreq.hdl.export import to_verilog
from gridfreq.model import formats
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Reason

INTERFACE_VERSION = 1
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")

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
  o_magnitude      RMS * 2^{f.MAGNITUDE_FRACTION}, where a sample's full scale is 1 (0 from bfunction)
  o_phase          turns of the fundamental's cosine * 2^{f.PHASE_FRACTION} (0 from bfunction)
  o_quality        the index A * 2^{f.QUALITY_FRACTION}, signed
  o_delay          samples * 2^{f.DELAY_FRACTION}: how long before its sample is the instant described
  o_reason         0 when valid; else the sum of
                   {reasons}
Latency and sample spacing are at most {core.latency} clocks, so `clk` needs {megahertz:.2f} MHz or more.
The first measurement after reset takes {core.reset_clocks} clocks longer."""


class _PlainPorts(wiring.Component):
    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(
            {"i_valid": In(1), "i_ready": Out(1), "o_valid": Out(1), "o_ready": In(1)}
            | {f"i_{name}": In(field.shape) for name, field in SAMPLE}
            | {f"o_{name}": Out(field.shape) for name, field in MEASUREMENT}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        m.d.comb += [core.i.valid.eq(self.i_valid), self.i_ready.eq(core.i.ready)]
        m.d.comb += [self.o_valid.eq(core.o.valid), core.o.ready.eq(self.o_ready)]
        m.d.comb += [core.i.payload[name].eq(getattr(self, f"i_{name}")) for name, _ in SAMPLE]
        m.d.comb += [getattr(self, f"o_{name}").eq(core.o.payload[name]) for name, _ in MEASUREMENT]
        return m


def standalone_verilog(design: Design, name: str = "gridfreq_core") -> str:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is not a module name: use up to 100 letters, digits and underscores")
    core = Core(design)
    sheet = _SHEET.format(
        name=name,
        version=INTERFACE_VERSION,
        settings="\n".join(f"  {key} = {value}" for key, value in asdict(design).items()),
        bits=formats.SAMPLE_BITS,
        f=formats,
        reasons=", ".join(f"{reason.value} {str(reason.name).lower()}" for reason in Reason),
        core=core,
        megahertz=core.clocks_per_sample * design.sample_rate_hz / 1e6 + 0.005,
    )
    comment = "".join(f"// {line}".rstrip() + "\n" for line in sheet.splitlines())
    return comment + to_verilog(_PlainPorts(core), name)

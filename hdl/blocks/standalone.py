"""A block as one Verilog file for any flow, with plain ports and its data sheet at the top."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks import GainTable, HammingStage, OrthogonalPair, PeriodTracker
from gridfreq.hdl.export import check_module_name, commented, to_verilog
from gridfreq.model.engines.filters import FirStage
from gridfreq.model.kernel import Format

BLOCK_INTERFACE_VERSION = 1

_SHEET = """\
{name}: {title}.
Made by gridfreq (BSD-2-Clause); block interface version {version}.
{notes}
One clock, `clk`. `rst` is synchronous and active high, and is not needed at power-on.
A transfer happens on a rising edge with valid and ready both high: i_valid and i_ready, o_valid and o_ready.
Each input gives one result. No logic joins o_ready to i_ready.
{ports}

Products a sample: {block.products}
Multipliers:       {block.multipliers}, on at most {block.dsp_blocks} DSP blocks in all
Clocks a sample:   {bound}{block.clocks_per_sample}
Latency:           {bound}{block.latency} clocks from transfer to transfer, while o_ready is high
Ready after reset: {ready}
{details}"""


class _Port(NamedTuple):
    name: str
    field: Value
    meaning: str


class _Facts(NamedTuple):
    title: str
    ports: list[_Port]
    details: list[str]


def _number(name: str, field: Value, format: Format, what: str) -> _Port:
    unit = f", in {format.unit}" if format.unit else ""
    size = f"{'signed' if format.signed else 'unsigned'}, {format.width} bits"
    return _Port(name, field, f"{size}: {what}{unit}, * 2^{format.f_bits}")


def _formula(port: str, stage: FirStage, operand: str) -> list[str]:
    saturated = f", saturated to {stage.into.width} bits" if stage.saturates else "; it cannot overflow"
    taps = " ".join(map(str, stage.fir.taps.values))
    return [
        f"{port}[n] = the sum of tap[k] * {operand}, over 2^{stage.shift}, rounded half up{saturated}.",
        f"The {len(stage.fir.taps.values)} taps, * 2^{stage.fir.shift}, from k = 0:",
        *textwrap.wrap(taps, 105, initial_indent="  ", subsequent_indent="  "),
    ]


def _fir_facts(block: Any) -> _Facts:
    stage, stride = block.stage, block.stage.fir.stride
    return _Facts(
        "a Hamming window of unit gain" if isinstance(block, HammingStage) else "an FIR filter",
        [
            _number("i_sample", block.i.payload, stage.takes, "the input"),
            _number("o_sample", block.o.payload, stage.gives, "the output"),
        ],
        _formula("o_sample", stage, f"i_sample[n - {f'{stride} * ' * (stride > 1)}k]"),
    )


def _pair_facts(block: OrthogonalPair) -> _Facts:
    pair = block.pair
    operand = f"(i_sample[n - k] - i_sample[n - k - {pair.fold}])" if pair.fold else "i_sample[n - k]"
    ports, details = [_number("i_sample", block.i.payload, pair.takes, "the wave")], []
    for name, stage, what in (("in_phase", pair.in_phase, "cosine"), ("quadrature", pair.quadrature, "sine")):
        ports.append(_number(f"o_{name}", block.o.payload[name], stage.gives, f"the {what} filter's output"))
        details += _formula(f"o_{name}", stage, operand)
    return _Facts(
        f"cosine and sine filters of unit gain at one cycle in {block.products} samples", ports, details
    )


def _gain_facts(block: GainTable) -> _Facts:
    gains, (low, high) = block.gains, block.gains.range_hz
    ports = [_number("i_place", block.i.payload, gains.takes, "a frequency's place")]
    for name in ("in_phase", "quadrature"):
        ports.append(_number(f"o_{name}", block.o.payload[name], gains.gives, f"the gain for {name}"))
    details = [
        f"i_place = (frequency - {low:g} Hz) / {high - low:g} Hz * 2^{gains.takes.width}.",
        "Times these gains, the outputs of the pre-filter and the orthogonal pair have the wave's amplitude.",
    ]
    return _Facts("the orthogonal method's gain corrections, interpolated", ports, details)


def _tracker_facts(block: PeriodTracker) -> _Facts:
    finder, takes, gives = block.finder, block.i.payload, block.o.payload
    parts = {"sample": "the wave"}
    if finder.channels == 2:
        parts = {name: f"the Clarke vector's {name}" for name in ("alpha", "beta")}
    ports = [
        _number(f"i_{name}", takes.samples[channel], finder.takes, what)
        for channel, (name, what) in enumerate(parts.items())
    ]
    ports += [
        _Port(
            "i_restart", takes.restart, f"1 to start again from the nominal period, {finder.nominal} samples"
        ),
        _number("o_period", gives.period, finder.gives, "the period"),
        _Port("o_strayed", gives.strayed, "1 if it has left its range, and starts again from nominal"),
    ]
    details = [f"It follows periods of {finder.shortest} to {finder.longest} samples."]
    return _Facts("the B-function's period tracker", ports, details)


class _PlainBlock(wiring.Component):
    def __init__(self, block: Any, ports: Sequence[_Port]) -> None:
        self._block = block
        self._wires = {"i_valid": block.i.valid, "i_ready": block.i.ready}
        self._wires |= {"o_valid": block.o.valid, "o_ready": block.o.ready}
        self._wires |= {port.name: port.field for port in ports}
        # A ready goes against its stream.
        flows = {
            name: In if name.startswith("i_") != name.endswith("_ready") else Out for name in self._wires
        }
        super().__init__({name: flows[name](wire.shape()) for name, wire in self._wires.items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.block = self._block
        for name, wire in self._wires.items():
            port = getattr(self, name)
            m.d.comb += wire.eq(port) if self.signature.members[name].flow == In else port.eq(wire)
        return m


def block_verilog(block: Any, name: str, notes: Sequence[str] = ()) -> str:
    """The module `name`, for any of the five blocks. `notes` are lines for the top of its data sheet."""
    check_module_name(name)
    describers: dict[type, Any] = {
        OrthogonalPair: _pair_facts,
        GainTable: _gain_facts,
        PeriodTracker: _tracker_facts,
    }
    facts = describers.get(type(block), _fir_facts)(block)
    wait = f"after {block.reset_clocks} clocks" if block.reset_clocks else "at once"
    sheet = _SHEET.format(
        name=name,
        title=facts.title,
        version=BLOCK_INTERFACE_VERSION,
        notes="".join(f"{note}\n" for note in notes),
        ports="\n".join(f"  {port.name:14}{port.meaning}" for port in facts.ports),
        block=block,
        bound="at most " * isinstance(block, PeriodTracker),
        ready=wait if isinstance(block, GainTable) else f"{wait}, with all earlier samples taken as zero",
        details="\n".join(["", *facts.details]),
    )
    return commented(sheet) + to_verilog(_PlainBlock(block, facts.ports), name)

"""The blocks by name: a stage of an engine, or one like it with other taps and widths."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gridfreq.hdl.blocks import Fir, GainTable, HammingStage, OrthogonalPair, PeriodTracker
from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.filters import FilterPair, FirStage, HammingFilter, checked_taps, require_count
from gridfreq.model.engines.gains import Gains
from gridfreq.model.engines.orthogonal import Channel, Orthogonal
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import SQ, UQ, Format, Q
from gridfreq.model.kernel.words import WORD_BITS

_Filter = TypeVar("_Filter", FirStage, HammingFilter, FilterPair)


@dataclass(frozen=True)
class Options:
    """How a block is to differ from the design's own stage. None leaves a thing as it is there."""

    stage: str | None = None
    """Which Hamming filter: `pre` or `post`."""
    taps: Sequence[float] | None = None
    length: int | None = None
    stride: int | None = None
    sample_bits: int | None = None
    unsigned: bool | None = None
    tap_bits: int | None = None
    output_bits: int | None = None
    dsp_bits: int | None = None


def _given(option: Any, default: Any) -> Any:
    return default if option is None else option


def _takes(options: Options, own: Format) -> Format:
    """A sample of the user's own is a share of full scale."""
    if options.sample_bits is None and not options.unsigned:
        return own
    bits, is_signed = _given(options.sample_bits, own.width), not options.unsigned
    require_count(
        f"the bits of {'a' if is_signed else 'an unsigned'} sample", bits, 1, WORD_BITS - 1 + is_signed
    )
    return SQ(1, bits - 1) if is_signed else UQ(0, bits)


def _stages(model: FirStage | FilterPair) -> list[FirStage]:
    return [model.in_phase, model.quadrature] if isinstance(model, FilterPair) else [model]


def _rounded(make: Callable[[Format], _Filter], takes: Format, options: Options, own: Format) -> _Filter:
    """The filter that `make` gives for the design's `own` result, unless the user has chosen taps or widths.

    Its result is then the top `output_bits` of the sum's whole range, so that it never saturates.
    """
    chosen = options.taps, options.sample_bits, options.unsigned or None, options.output_bits
    if all(option is None for option in chosen):
        return make(own)
    bits = _given(options.output_bits, takes.width)
    require_count("the bits of a result", bits, 1, WORD_BITS)
    # Any result that can be rounded to shows how wide the sum is.
    gain_bits = 0 if options.taps is None else math.ceil(math.log2(np.abs(options.taps).max()))
    probes = _stages(make(Q(takes.f_bits - gain_bits - 1)))
    exact = min(probe.into.f_bits + probe.shift for probe in probes)
    sum_bits = max(max(map(abs, probe.sum_range)).bit_length() for probe in probes)
    f_bits = exact - max(sum_bits - bits - 2, 0)
    while True:
        model = make(Q(f_bits))
        if all(stage.gives.width <= bits and not stage.saturates for stage in _stages(model)):
            return model
        f_bits -= 1


def _hamming_filter(design: Design, stage: str | None) -> HammingFilter:
    if design.method != "bfunction":
        return Orthogonal(design).post_filter if stage == "post" else Channel(design).pre_filter
    if stage == "pre":
        raise DesignError("the method bfunction has no pre-filter: its Hamming stage comes last")
    return BFunction(design).low_pass


def _tap_bits(taps: Sequence[float], asked: int | None, default: int) -> int:
    """Whole numbers that fit are kept as they are: this is the width at which the model leaves them so."""
    words, most = checked_taps(taps), _given(asked, WORD_BITS)
    require_count("the bits of a tap", most, 2, WORD_BITS)
    if (words % 1 == 0).all() and max(words.max() + 1, -words.min()) <= 2 ** (most - 1):
        return min(2 + math.floor(math.log2(np.abs(words).max() * 1.01)), WORD_BITS)
    return int(_given(asked, default))


def _fir(design: Design, options: Options) -> FirStage:
    """With no taps of the user's, it has those of the pre-filter."""
    if options.taps is None:
        return _hamming(design, options)
    own = Channel(design).pre_filter
    takes, stride = _takes(options, own.takes), _given(options.stride, 1)
    taps, bits = options.taps, _tap_bits(options.taps, options.tap_bits, design.coefficient_bits)
    return _rounded(lambda into: FirStage(taps, bits, takes, into, stride), takes, options, own.into)


def _hamming(design: Design, options: Options) -> HammingFilter:
    own = _hamming_filter(design, options.stage)
    takes, bits = _takes(options, own.takes), _given(options.tap_bits, design.coefficient_bits)
    length, stride = _given(options.length, len(own.fir.taps.values)), _given(options.stride, own.fir.stride)
    return _rounded(lambda into: HammingFilter(length, bits, takes, into, stride), takes, options, own.into)


def _pair(design: Design, options: Options) -> FilterPair:
    own = Channel(design).pair
    takes, bits = _takes(options, own.takes), _given(options.tap_bits, design.coefficient_bits)
    length = _given(options.length, design.cycle)
    return _rounded(lambda into: FilterPair(length, bits, takes, into), takes, options, own.in_phase.into)


@dataclass(frozen=True)
class Kind:
    block: Callable[..., Any]
    model: Callable[[Design, Options], Any]
    methods: tuple[str, ...]
    """The engines that have such a stage; the first is the default."""
    options: tuple[str, ...]
    """The fields of `Options` that apply."""

    def build(self, design: Design, options: Options, multipliers: int = 1) -> Any:
        more = {} if options.dsp_bits is None else {"dsp_bits": options.dsp_bits}
        return self.block(self.model(design, options), multipliers, **more)


_FILTER = ("length", "sample_bits", "unsigned", "tap_bits", "output_bits", "dsp_bits")
BLOCKS = {
    "fir": Kind(Fir, _fir, ("orthogonal",), ("taps", "stride", *_FILTER)),
    "hamming": Kind(HammingStage, _hamming, ("orthogonal", "bfunction"), ("stage", "stride", *_FILTER)),
    "orthogonal-pair": Kind(OrthogonalPair, _pair, ("orthogonal",), _FILTER),
    "gain-table": Kind(GainTable, lambda design, _: Gains(design), ("orthogonal",), ("dsp_bits",)),
    "b-function": Kind(PeriodTracker, lambda design, _: PeriodFinder(design), ("bfunction",), ("dsp_bits",)),
}

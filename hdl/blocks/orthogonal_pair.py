"""The cosine and sine filters that make a wave's two orthogonal components."""

from gridfreq.hdl.blocks.filter_bank import FilterBank
from gridfreq.hdl.blocks.schedule import Term, terms_of
from gridfreq.hdl.shapes import layout_of
from gridfreq.model.engines.filters import FilterPair, FirStage


class OrthogonalPair(FilterBank):
    """`pair` in hardware: `o.payload.in_phase` and `.quadrature` for each word of `pair.takes` on `i`.

    Both filters read one delay line, which is zero after reset, and share the multipliers. Each result is
    rounded half up and saturated, as the model's is.

    Two filters of `length` taps take `length` products. With an even length, the second half of each is
    its first negated, so samples half a window apart are subtracted first. With an odd length, the cosine
    is symmetric and the sine antisymmetric. A sample takes `ceil(products / multipliers)` clocks.

    `dsp_bits` and the attributes mean what a `Fir`'s do.
    """

    def __init__(self, pair: FilterPair, multipliers: int = 1, *, dsp_bits: int = 16) -> None:
        self.pair = pair
        stages = {"in_phase": pair.in_phase, "quadrature": pair.quadrature}
        gives = layout_of({name: stage.gives for name, stage in stages.items()})
        sums = {stage: _terms(stage, pair.fold) for stage in stages.values()}
        super().__init__(pair.takes, gives, sums, multipliers, dsp_bits)


def _terms(stage: FirStage, fold: int) -> list[Term]:
    taps = stage.fir.taps.values
    return [Term(tap, age, age + fold, -1) for age, tap in enumerate(taps)] if fold else terms_of(taps)

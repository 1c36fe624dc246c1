"""An FIR filter with any taps."""

from gridfreq.hdl.blocks.filter_bank import FilterBank
from gridfreq.hdl.blocks.schedule import terms_of
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.filters import FirStage


class Fir(FilterBank):
    """`stage` in hardware: a word of `stage.gives` on `o` for each word of `stage.takes` on `i`.

    The sum of products is exact. It is then rounded half up and saturated, as the stage's is. After reset
    the earlier samples read as zero.

    There is a product for each tap. If the rounded taps are symmetric or antisymmetric, the two samples
    that meet the same tap are added or subtracted first, which halves the products. A sample takes
    `clocks_per_sample = ceil(products / multipliers)` clocks, and its result follows after `latency`.

    `dsp_bits` is the width of a DSP block's operands. 16 suits every family; 18 takes fewer LUTs on ECP5.
    """

    def __init__(self, stage: FirStage, multipliers: int = 1, *, dsp_bits: int = 16) -> None:
        self.stage = stage
        terms = terms_of(stage.fir.taps.values, stage.fir.stride)
        super().__init__(stage.takes, shape_of(stage.gives), {stage: terms}, multipliers, dsp_bits)

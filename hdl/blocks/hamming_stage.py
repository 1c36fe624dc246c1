"""The Hamming window that comes before the orthogonal pair, and after each engine."""

from gridfreq.hdl.blocks.fir import Fir
from gridfreq.model.engines.filters import HammingFilter


class HammingStage(Fir):
    """A `Fir` whose taps are a Hamming window with a gain of exactly 1 at 0 Hz.

    A window of one cycle passes 0.23 / 0.54 of the fundamental, and has a zero on each higher harmonic.
    Its taps are symmetric, so `length` of them take `ceil(length / 2)` products, and they are positive, so
    the multiplier needs no sign bit for them. It delays a wave by `(length - 1) / 2` strides.
    """

    def __init__(self, stage: HammingFilter, multipliers: int = 1, *, dsp_bits: int = 16) -> None:
        super().__init__(stage, multipliers, dsp_bits=dsp_bits)

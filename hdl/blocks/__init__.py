"""Pipelined blocks, each equal on every word to the model's object that it is built from."""

from gridfreq.hdl.blocks.fir import Fir
from gridfreq.hdl.blocks.gain_table import GainTable
from gridfreq.hdl.blocks.hamming_stage import HammingStage
from gridfreq.hdl.blocks.orthogonal_pair import OrthogonalPair
from gridfreq.hdl.blocks.period_tracker import PeriodTracker

__all__ = ["Fir", "GainTable", "HammingStage", "OrthogonalPair", "PeriodTracker"]

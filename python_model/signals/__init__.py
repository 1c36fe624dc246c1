"""Test signals whose truth is known: `waves` builds them, and `scenarios` names some."""

from gridfreq.model.signals.waves import HEAVY_HARMONICS, Curve, Signal, ramp, tone

__all__ = ["HEAVY_HARMONICS", "Curve", "Signal", "ramp", "tone"]

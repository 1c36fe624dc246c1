"""Floating-point methods, which run in software only."""

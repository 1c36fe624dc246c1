"""Simulation of the hardware: benches, bus models and the virtual board."""

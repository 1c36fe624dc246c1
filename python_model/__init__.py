"""The bit-accurate model: designs, integer engines, test signals and floating-point methods."""

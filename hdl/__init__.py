"""Amaranth components, free of vendor cells."""

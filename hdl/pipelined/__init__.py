"""Whole engines in which each stage has its own hardware, so that the stages overlap in time.

The filters are `gridfreq.hdl.blocks`. The arithmetic between them is the model's own source, as
`gridfreq.hdl.dedicated` logic. The files here only join them.
"""

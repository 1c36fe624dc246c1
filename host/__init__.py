"""Power-system frequency, ROCOF and phasor, from recordings and from FPGA boards."""

"""Controllers for SPI ADCs."""

"""Pin-level models of the ADCs."""

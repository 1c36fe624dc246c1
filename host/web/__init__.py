"""The monitor's live page and its Prometheus metrics."""

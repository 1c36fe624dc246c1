"""Synchrophasor compliance tests."""

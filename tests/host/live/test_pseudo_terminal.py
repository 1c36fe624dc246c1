"""macOS refuses a rate on a pseudo-terminal that is not one of the standard ones."""

import os
import pty

import pytest
import serial

from gridfreq.live.connection import Connection
from gridfreq.model.instrument.link import DEFAULT_BAUD

MACOS_HIGHEST_STANDARD_BAUD = 230_400


@pytest.fixture
def rates(monkeypatch):
    """Those that ports are opened at. No port is really opened."""
    rates = []
    monkeypatch.setattr(serial.Serial, "open", lambda port: rates.append(port.baudrate))
    return rates


def test_a_pseudo_terminal_is_opened_at_a_standard_rate_by_any_name(rates, tmp_path):
    ends = pty.openpty()
    (link := tmp_path / "board").symlink_to(name := os.ttyname(ends[1]))
    for port in (name, str(link), "/dev/ttys003"):
        Connection(port, DEFAULT_BAUD)
    for end in ends:
        os.close(end)
    assert len(rates) == 3
    assert all(rate in serial.Serial.BAUDRATES and rate <= MACOS_HIGHEST_STANDARD_BAUD for rate in rates)


@pytest.mark.parametrize("port", ["/dev/ttyUSB1", "/dev/ttyS3", "/dev/cu.usbserial-1", "COM3"])
def test_a_real_port_is_opened_at_the_boards_rate(rates, port):
    Connection(port, DEFAULT_BAUD)
    assert rates == [DEFAULT_BAUD]

"""What other people's clients make of the stream, from a server on loopback."""

import asyncio
import collections.abc
import math
import re
import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gridfreq.pmu.frames import Clock, Kind, Measurement, Station
from gridfreq.pmu.server import PmuServer
from gridfreq.pmu.udp import Udp
from support.pmu import CFG3, ON, Frame, UdpClient, dissect, eventually, require_tshark

STATION = Station(50, 50, 1, "Bay 1", 3, full_scale=400, description="a test", delay_s=0.02975)
GOOD = Measurement(1_700_000_000 * 50 + 3, 49.987, -1.25, 230.5, -30, True)
FILLED = Measurement(GOOD.tick + 1, *[math.nan] * 4, False, filled=True)
STREAM = [
    GOOD,
    replace(GOOD, clock=Clock(True, 5e-6, 0)),
    replace(GOOD, clock=Clock(False, 5e-4, 50)),
    replace(GOOD, valid=False),
    FILLED,
]
FORMATS = pytest.mark.parametrize("integer", [False, True], ids=["float", "integer"])


def phasor_in(packet):
    return tuple(map(float, re.search(r"([\d.]+)V ∠ *(-?[\d.]+)°", packet["synphasor.phasor"][1]).groups()))


@FORMATS
def test_tshark_reads_cfg3_and_the_data_that_follows_by_udp(tmp_path, integer):
    require_tshark()
    station = replace(STATION, integer=integer, service_class="M", location=(48.25, -16.5, 190))
    with (
        PmuServer(station, "127.0.0.1", 0, udp=Udp(("127.0.0.1", 0))) as server,
        UdpClient(server.udp.address) as client,
    ):
        client.send(ON, CFG3)
        frames = [client.read()]
        for measurement in STREAM:
            server.publish(measurement)
            frames.append(client.read())
    configuration, *data = packets = dissect(frames, tmp_path, udp=True)
    assert all(
        packet["synphasor.checksum.status"][0] == "1" and "_ws.malformed" not in packet for packet in packets
    )
    expected = {"station_name": "Bay 1", "conf.chnam": "V1", "conf.phasor_component": "0x01", "version": "2"}
    expected |= {"conf.pmu_latitude": "48.25", "conf.pmu_longitude": "-16.5", "conf.pmu_elevation": "190"}
    expected |= {"conf.window": "59500", "conf.grp_dly": "29750", "rate_of_transmission": "50"}
    assert {name: configuration[f"synphasor.{name}"][0] for name in expected} == expected
    assert configuration["synphasor.conf.svc_class"][0].startswith("M")
    assert [int(packet["synphasor.data.status"][0], 0) for packet in data] == [0, 0, 0, 3, 2]
    assert phasor_in(data[0]) == pytest.approx((230.5, -30), abs=0.01)


@FORMATS
def test_tshark_reads_the_2005_form(tmp_path, integer):
    require_tshark()
    station = replace(STATION, integer=integer, edition=2005)
    frames = station.configuration(Kind.CFG2, 0, Clock()), station.data(GOOD)
    _, data = dissect(list(map(Frame.parse, frames)), tmp_path)
    assert data["synphasor.frequency_deviation_from_nominal"][0] == "-13"
    assert float(data["synphasor.rate_change_frequency"][0]) == -1.25
    assert phasor_in(data) == pytest.approx((230.5, -30), abs=0.01)


def read_by_pypmu(station, stream, monkeypatch):
    monkeypatch.setattr(collections, "Sequence", collections.abc.Sequence, raising=False)
    pypmu = pytest.importorskip("synchrophasor.pdc")
    with PmuServer(station, "127.0.0.1", 0) as server:
        # With a larger buffer it drops frames that arrive together.
        pdc = pypmu.Pdc(1, *server.address, buffer_size=4)
        pdc.run()
        with pdc.pmu_socket:
            pdc.pmu_socket.settimeout(60)
            assert "a test" in pdc.get_header().get_header()
            assert pdc.get_config().get_station_name().strip() == "Bay 1"
            pdc.start()
            assert server.wanted.wait(60)
            for measurement in stream:
                server.publish(measurement)
            return [pdc.get() for _ in stream]


@FORMATS
def test_pypmu_reads_every_frame_of_the_2005_form(integer, monkeypatch):
    no_phasor = replace(GOOD, magnitude_rms=math.nan, angle_deg=math.nan)
    stream = [*STREAM, replace(GOOD, frequency_hz=90), replace(GOOD, angle_deg=-180), no_phasor]
    frames = read_by_pypmu(replace(STATION, integer=integer, edition=2005), stream, monkeypatch)
    assert frames[0].get_measurements()["time"] == pytest.approx(1_700_000_000.06, abs=1e-6)
    read = [frame.get_measurements()["measurements"][0] for frame in frames]
    assert [each["stat"] == "ok" for each in read] == [1, 1, 1, 0, 0, 0, 1, not integer]
    assert (read[0]["frequency"], read[0]["rocof"]) == (49.987, -125)
    assert read[0]["phasors"][0] == pytest.approx((230.5, -math.pi / 6), rel=1e-4)


@FORMATS
def test_pypmu_reads_no_frame_of_the_2011_form(integer, monkeypatch):
    assert read_by_pypmu(replace(STATION, integer=integer), STREAM, monkeypatch) == [None] * 5


def test_phasortoolboxs_reader_of_cfg3_takes_the_whole_frame():
    """Its `Parser` fails on any CFG-3, after this part has read it."""
    cfg_3 = pytest.importorskip("phasortoolbox.parser.cfg_3")
    station = replace(STATION, current=True, location=(48.25, -16.5, 190))
    read = cfg_3.Cfg3.from_bytes(Frame.parse(station.configuration(Kind.CFG3, 0, Clock())).body)
    (pmu,) = read.station
    assert read._io.is_eof() and (read.time_base.time_base, read.data_rate) == (1_200_000, 50)
    assert (pmu.stn.name, pmu.chnam.phasor_names[0].name, pmu.fnom.fundamental_frequency) == (
        "Bay 1",
        "I1",
        50,
    )
    kind = pmu.phscale[0].phasor_type_indication
    assert (kind.voltage_or_current.name, kind.phasor_component.name) == ("current", "positive_sequence")
    assert (pmu.pmu_lat, pmu.pmu_lon, pmu.pmu_elev) == station.location
    assert (pmu.svc_class, pmu.window, pmu.grp_dly) == ("P", 59500, 29750)


class LoopbackSocket(socket.socket):
    def bind(self, address):
        super().bind(("127.0.0.1", address[1]))


@FORMATS
@pytest.mark.parametrize("edition", [2005, 2011])
@pytest.mark.parametrize("mode", ["TCP", "UDP", "TCP_UDP", "UDP_S"])
def test_phasortoolbox_reads_by_each_transport(mode, edition, integer, monkeypatch):
    """It is not on PyPI, so this runs only where someone has installed it."""
    toolbox = pytest.importorskip("phasortoolbox")
    # It would listen on every address.
    monkeypatch.setattr(
        toolbox.client, "socket", SimpleNamespace(**vars(socket) | {"socket": LoopbackSocket})
    )
    with UdpClient() as free:
        port = free.address[1]
    ways = {
        "UDP": Udp(("127.0.0.1", 0)),
        "TCP_UDP": Udp(data_port=port),
        "UDP_S": Udp(destinations=(free.address,)),
    }
    messages = []

    async def listen(server):
        remote_port = {"UDP": server.udp.address, "UDP_S": (None, None)}.get(mode, server.address)[1]
        local_port = port if "_" in mode else None
        client = toolbox.Client(1, "127.0.0.1", remote_port, local_port, mode, messages.append)
        client.loop.close()
        client.set_loop(asyncio.get_running_loop())
        await client.coro_run()
        assert await asyncio.to_thread(server.wanted.wait, 60)
        await asyncio.sleep(0.05)
        for measurement in STREAM:
            server.publish(measurement)
        await asyncio.to_thread(eventually, lambda: len(messages) == len(STREAM))
        await client.coro_close()

    with PmuServer(
        replace(STATION, integer=integer, edition=edition), "127.0.0.1", 0, udp=ways.get(mode)
    ) as server:
        asyncio.run(listen(server))
    read = [message.data.pmu_data[0] for message in messages]
    assert [each.stat.data_error.value for each in read] == [0, 0, 0, 3, 2]
    assert messages[0].time == pytest.approx(1_700_000_000.06, abs=1e-6)
    assert (read[0].freq, read[0].dfreq) == pytest.approx((49.987, -1.25))
    phasor = read[0].phasors[0]
    angle = phasor.angle / (1e4 if integer and edition == 2011 else 1)  # it leaves an integer angle as sent
    assert (phasor.magnitude, angle) == pytest.approx((230.5, -math.pi / 6), rel=1e-4)

import socket
import struct
import time
from contextlib import ExitStack

import pytest

from gridfreq.model.errors import InputError
from gridfreq.pmu.frames import Station
from gridfreq.pmu.server import MAX_CLIENTS, PmuServer
from support.pmu import CFG1, CFG2, CFG3, HEADER, OFF, ON, Client, command, eventually, second


@pytest.fixture
def log():
    return []


@pytest.fixture
def server(log, caplog):
    with PmuServer(Station(50, 50, description="a test"), "127.0.0.1", 0, log.append) as server:
        yield server
    assert not caplog.get_records("call"), "asyncio logged a failure"


def test_several_commands_in_one_packet_are_answered_in_order(server):
    with Client(server.address) as client:
        client.send(HEADER, CFG1, CFG2)
        header, first, second = client.read(), client.read(), client.read()
    assert (header.kind, first.kind, second.kind) == (1, 2, 3)
    assert header.body == b"a test" and first.body == second.body


@pytest.mark.parametrize(("edition", "first"), [(2011, 0x52), (2005, 0x11)])
def test_only_the_2011_edition_has_cfg3(edition, first):
    with (
        PmuServer(Station(50, 50, edition=edition), "127.0.0.1", 0) as server,
        Client(server.address) as client,
    ):
        client.send(CFG3, HEADER)
        assert client.read().raw[1] == first


def test_a_command_split_over_packets_is_answered(server):
    with Client(server.address) as client:
        for byte in command(CFG2):
            client.socket.send(bytes([byte]))
            time.sleep(0.002)
        assert client.read().kind == 3


def test_each_client_turns_its_own_data_on_and_off(server):
    with Client(server.address) as first, Client(server.address) as other:
        assert not server.wanted.is_set()
        first.subscribe()
        assert server.wanted.is_set()
        server.publish(second(1))
        other.subscribe()
        server.publish(second(2))
        first.send(OFF, HEADER)
        assert [first.read().second, first.read().second, first.read().kind] == [1, 2, 1]
        server.publish(second(3))
        first.send(HEADER)
        assert [other.read().second, other.read().second, first.read().kind] == [2, 3, 1]


def test_bad_frames_and_other_id_codes_are_ignored_and_logged_once(server, log):
    with Client(server.address) as client:
        for _ in range(3):
            client.socket.sendall(b"GET / HTTP/1.1\r\n" + command(CFG1)[:-2] + b"\0\0")
            client.send(CFG1, ON, id_code=2)
            client.send(8, HEADER)
            assert client.read().kind == 1
    assert not server.wanted.is_set()
    for complaint in ("good CRC", "ID code 2, but this is 1", "command 8"):
        assert sum(complaint in line for line in log) == 1


def test_a_client_that_stops_reading_is_dropped_and_another_misses_nothing(server, log):
    with Client(server.address, receive_buffer=2048) as slow, Client(server.address) as good:
        slow.subscribe()
        good.subscribe()
        for number in range(5000):  # 170 kB
            server.publish(second(number))
            assert good.read().second == number
        assert len(server.clients) == 1
        assert sum("does not read" in line for line in log) == 1


def test_a_client_that_asks_without_reading_is_dropped(server, log):
    with Client(server.address, receive_buffer=2048) as greedy, Client(server.address) as good:
        greedy.socket.sendall(command(CFG2) * 3000)
        assert eventually(lambda: any("does not read" in line for line in log))
        good.subscribe()
        server.publish(second(1))
        assert good.read().second == 1


@pytest.mark.parametrize("reset", [False, True])
def test_a_client_that_vanishes_is_forgotten(server, reset):
    with Client(server.address) as good:
        good.subscribe()
        with Client(server.address) as gone:
            gone.subscribe()
            gone.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
        for number in range(20):
            server.publish(second(number))
            assert good.read().second == number
        assert eventually(lambda: len(server.clients) == 1)


def test_a_client_that_has_closed_its_sending_side_still_gets_data(server):
    with Client(server.address) as client:
        client.subscribe().socket.shutdown(socket.SHUT_WR)
        time.sleep(0.05)
        server.publish(second(1))
        assert client.read().second == 1


def test_idle_clients_make_room_and_streaming_ones_keep_their_place(server):
    with ExitStack() as stack:
        idle = stack.enter_context(Client(server.address))
        streaming = [stack.enter_context(Client(server.address)).subscribe() for _ in range(MAX_CLIENTS)]
        assert idle.read() is None
        assert stack.enter_context(Client(server.address)).read() is None
        server.publish(second(1))
        assert [client.read().second for client in streaming] == [1] * MAX_CLIENTS


def test_closing_delivers_what_was_published_and_frees_the_port():
    with PmuServer(Station(50, 50), "127.0.0.1", 0) as server:
        client = Client(server.address).subscribe()
        server.publish(second(1))
    with client:
        assert client.read().second == 1 and client.read() is None
    with PmuServer(Station(50, 50), *server.address) as again:
        assert again.address == server.address


def test_a_port_in_use_is_refused(server):
    with pytest.raises(InputError, match=r"cannot listen on 127\.0\.0\.1:\d+: Address already in use"):
        PmuServer(server.station, *server.address)

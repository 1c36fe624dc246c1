"""The three ways of UDP, with sockets on loopback."""

import ipaddress
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from gridfreq.model.errors import InputError
from gridfreq.pmu import udp
from gridfreq.pmu.frames import Station
from gridfreq.pmu.server import PmuServer
from gridfreq.pmu.udp import Udp
from support.pmu import CFG2, CFG3, HEADER, OFF, ON, Client, UdpClient, eventually, second

ANY_PORT = ("127.0.0.1", 0)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(udp, "monotonic", lambda: clock.now)
    return clock


@contextmanager
def serving(*arguments, **options):
    log = []
    with PmuServer(Station(50, 50), *ANY_PORT, log.append, Udp(*arguments, **options)) as server:
        yield server, log


def seconds(client):
    return [frame.second for frame in client.waiting() if frame.kind == 0]


def test_commands_and_data_go_by_udp_beside_tcp():
    with (
        serving(ANY_PORT) as (server, _),
        UdpClient(server.udp.address) as client,
        Client(server.address) as tcp,
    ):
        client.send(HEADER, CFG3)
        assert [client.read().kind, client.read().kind] == [1, 5]
        server.publish(second(1))
        client.subscribe(), tcp.subscribe()
        server.publish(second(2))
        assert client.read().second == tcp.read().second == 2
        client.send(OFF, HEADER)
        assert client.read().kind == 1
        server.publish(second(3))
        assert (seconds(client), tcp.read().second) == ([], 3)


@pytest.mark.parametrize(("lease", "expected"), [({"lease_s": 300}, [299, 598]), ({}, [299, 598, 600, 9999])])
def test_only_with_a_lease_does_data_stop_unless_a_command_renews_it(clock, lease, expected):
    with serving(ANY_PORT, **lease) as (server, log), UdpClient(server.udp.address) as client:
        client.subscribe()
        heard = []
        for clock.now in (299, 598, 600, 9999):
            server.publish(second(clock.now))
            heard += seconds(client)
            if clock.now == 299:
                client.send(HEADER)
                client.read()
    assert heard == expected
    assert sum("no command for 300 s" in line for line in log) == len(lease)


@pytest.mark.parametrize(("allowed", "answers"), [("127.0.0.2", 0), ("127.0.0.0/30", 2)])
def test_only_an_allowed_address_gets_anything(allowed, answers):
    with (
        serving(ANY_PORT, (ipaddress.ip_network(allowed),)) as (server, log),
        UdpClient(server.udp.address) as client,
    ):
        client.send(CFG2, ON)
        assert eventually(lambda: log)
        server.publish(second(1))
        assert len(client.waiting()) == answers
        assert server.wanted.is_set() == bool(answers)


def test_beyond_loopback_the_clients_must_be_named(monkeypatch):
    monkeypatch.setattr(udp, "bound_socket", None)  # nothing may be opened
    with pytest.raises(InputError, match="name the clients with --udp-allow"), serving(("0.0.0.0", 0)):
        pass


def test_odd_datagrams_draw_little_and_cannot_fill_the_log():
    with serving(ANY_PORT) as (server, log), UdpClient(server.udp.address) as client:
        for datagram in (b"", b"\xaa" * 60_000):
            client.socket.sendto(datagram, server.udp.address)
        for id_code in range(2, 200):
            client.send(ON, id_code=id_code)
            client.send(HEADER)
            assert client.read().kind == 1
        client.send(*[CFG2] * 50)
        client.send(HEADER)
        assert [client.read().kind for _ in range(5)] == [3, 3, 3, 3, 1]
        assert not server.wanted.is_set()
    assert len(log) == 100 and "good CRC" in log[0] and "no more is said" in log[-1]


def test_a_new_client_displaces_an_idle_one_and_then_the_longest_silent():
    with serving(ANY_PORT) as (server, _), ExitStack() as stack:
        first, idle, *rest = (
            stack.enter_context(UdpClient(server.udp.address)) for _ in range(udp.MAX_PEERS + 2)
        )
        first.subscribe()
        idle.send(HEADER)
        for client in rest[:-1]:
            client.subscribe()
        server.publish(second(1))
        rest[-1].subscribe()
        server.publish(second(2))
        assert (seconds(first), seconds(rest[0]), seconds(rest[-1])) == ([1], [1, 2], [2])


def test_data_for_tcp_clients_goes_to_their_udp_port_once_and_while_they_are_connected():
    with UdpClient() as receiver, serving(data_port=receiver.address[1]) as (server, _):
        with Client(server.address) as one, Client(server.address) as other:
            server.publish(second(1))
            one.subscribe(), other.subscribe()
            server.publish(second(2))
            one.send(HEADER)
            assert one.read().kind == 1
        assert eventually(lambda: not server.clients)
        server.publish(second(3))
        assert seconds(receiver) == [2]


def test_a_named_receiver_gets_data_unasked_and_its_configuration_now_and_then(clock):
    with UdpClient() as gone:
        pass
    with UdpClient() as receiver, serving(destinations=(gone.address, receiver.address) * 2) as (server, _):
        assert server.wanted.is_set()
        for clock.now in (0, 4, 5, 6):
            server.publish(second(clock.now))
        assert [frame.kind for frame in receiver.waiting()] == [3, 0, 0, 3, 0, 0]


def test_a_udp_port_in_use_is_refused():
    with (
        UdpClient() as taken,
        pytest.raises(InputError, match="by UDP: Address already in use"),
        serving(taken.address),
    ):
        pass

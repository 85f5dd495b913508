"""No peer, on either listener, stalls or evicts the others, or leaves anything behind.

After each test, a switch that behaves must still have its first connection, a client must be
served, and the controller must be back at the threads, files and memory that it had before.
"""

import itertools
import socket
import ssl
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from importlib.util import find_spec

import pytest

from mininet_scripts.waiting import wait_for
from tests.controller.fake_switch import message
from tests.emulation.tls import make_keys
from tests.peers.loopback import (
    ECHO_REQUEST,
    HELLO,
    MULTIPART_REPLY,
    PORT_STATUS,
    SET_CONFIG,
    Controller,
    Switch,
    read_to_the_end,
)

GOOD = 1
GET = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
POST = b"POST /api/v1/sessions HTTP/1.1\r\nHost: localhost\r\n"
_dpids = itertools.count(2)


@pytest.fixture(scope="module", params=["ryu plain", "ryu TLS", "os-ken plain", "os-ken TLS"])
def running(request, tmp_path_factory):
    runtime, security = request.param.split()
    if runtime == "ryu" and not find_spec("ryu"):
        pytest.skip("Ryu is not installed")
    folder = tmp_path_factory.mktemp("peers")
    keys = make_keys(folder) if security == "TLS" else None
    with socket.socket() as passive:
        passive.bind(("127.0.0.1", 0))
        flags = ("--audit-interval=0.5", "--connect={}:{}".format(*passive.getsockname()))
        with closing(Controller(folder, runtime, keys, *flags)) as controller:
            controller.passive = passive
            controller.wait_until_listening()
            with controller.switch(GOOD) as controller.good:
                wait_until_in_service(controller, controller.good)
                yield controller


@pytest.fixture
def controller(running):
    threads, files, memory = running.usage()
    yield running
    assert_others_are_served(running)

    def nothing_is_left():
        now = running.usage()
        return now[0] <= threads and now[1] <= files + 1  # One is for dialling the passive switch.

    wait_for(nothing_is_left, "the threads and files to be released")
    assert running.usage()[2] < memory + 50
    assert "Traceback" not in running.log


def wait_until_in_service(controller, switch, times=1):
    line = f"switch s{switch.dpid} is in service"
    wait_for(lambda: controller.log.count(line) == times, line)


def assert_others_are_served(controller):
    """By a request that needs the switch's barrier replies."""
    request = {"address": "232.1.1.1", "source": "s1:1", "destinations": ["s1:2"]}
    with controller.client() as client:
        assert client.add(request | {"bandwidth": "1Mbps"})["state"] == "active"
        client.remove("232.1.1.1")
    assert not controller.good.ended
    assert "switch s1 has lost" not in controller.log


def test_a_second_switch_with_one_dpid_and_an_auxiliary_connection_are_refused(controller):
    def refused(auxiliary_id):
        with controller.switch(GOOD, auxiliary_id) as other:
            wait_for(lambda: other.ended, "the refusal")
        assert not other.tables.flows
        return other.address

    for auxiliary_id, cause in enumerate((controller.good.address, "auxiliary connection")):
        first, *_ = (refused(auxiliary_id) for _ in range(3))
        with controller.client() as client:
            (event,) = (e for e in client.events() if cause in e["message"])
        assert event["kind"] == "switch_refused" and first in event["message"]


def test_a_switch_gets_back_in_past_its_own_half_open_connection(controller):
    with controller.switch(dpid := next(_dpids)) as before:
        wait_until_in_service(controller, before)
        before.freeze()
        with controller.switch(dpid) as after:
            wait_until_in_service(controller, after, times=2)
            read_to_the_end(before.connection)


def test_a_passive_switch_is_told_to_send_packet_ins(controller):
    controller.passive.settimeout(30)
    controller.passive.listen()
    connection = controller.secure(controller.passive.accept()[0], server_side=True)
    controller.passive.close()
    with closing(Switch(connection, next(_dpids))) as switch:
        wait_until_in_service(controller, switch)
    assert SET_CONFIG in switch.kinds


def test_health_checks_leave_no_trace(controller):
    for port in (controller.openflow, controller.api) * 50:
        with controller.connect(port, tls=False) as check:
            address = "{}:{} ".format(*check.getsockname())
    assert_others_are_served(controller)
    assert address not in controller.log


def test_idle_and_trickling_peers_make_way_and_are_closed(controller):
    threads = controller.usage()[0]
    with (
        controller.client() as regular,
        controller.crowd(controller.openflow, 90) as silent_switches,
        controller.crowd(controller.api, 90) as silent_clients,
        controller.switch(next(_dpids)) as newcomer,
    ):
        regular.health()
        wait_until_in_service(controller, newcomer)
        assert_others_are_served(controller)
        wait_for(lambda: controller.usage()[0] < threads + 3 * 64 + 10, "the limit to hold", 2)
        beginnings = [
            (controller.openflow, message(HELLO, 0) + message(ECHO_REQUEST, 0, bytes(9999))[:20]),
            (controller.api, POST + b"X-Endless: "),
            (controller.api, POST + b"Content-Length: 9999\r\n\r\n"),
        ]

        def trickle(port, beginning):
            with controller.connect(port) as connection, pytest.raises(OSError):
                connection.sendall(beginning)
                for _ in range(300):
                    time.sleep(0.1)
                    connection.sendall(b"x")

        with ThreadPoolExecutor(3) as pool:
            list(pool.map(trickle, *zip(*beginnings, strict=True)))
        for connection in silent_switches + silent_clients:
            read_to_the_end(connection)


def test_garbage_is_refused(controller):
    hello_with_an_empty_element = message(HELLO, 0, struct.pack("!HH4x", 1, 0))
    without_features = message(HELLO, 0) + message(MULTIPART_REPLY, 0, struct.pack("!H6x", 13))
    for garbage in (GET, bytes(99), hello_with_an_empty_element, without_features):
        for tls in (True, False):
            with controller.connect(controller.openflow, tls) as connection:
                connection.sendall(garbage)
                read_to_the_end(connection)
    answers = {
        b"\x16\x03\x01\r\n\r\n": b"400",
        POST + b"Transfer-Encoding: chunked\r\n\r\nnonsense\r\n": b"400",
        POST + b"X: " + bytes(200_000).replace(b"\0", b"x"): b"431",
        POST + b"Content-Length: 99999999999\r\n\r\n" + bytes(500_000): b"413",
    }
    for garbage, status in answers.items():
        with controller.connect(controller.api) as connection:
            connection.sendall(garbage)
            assert connection.recv(99).split()[1] == status

    with controller.switch(next(_dpids)) as switch:
        wait_until_in_service(controller, switch)
        switch.freeze()
        flow_of_length_zero = struct.pack("!H6x48xHH4x", 1, 1, 4)
        switch.connection.sendall(message(MULTIPART_REPLY, 0, flow_of_length_zero) + bytes(8))
        read_to_the_end(switch.connection)
    wait_for(lambda: f"{switch.address} sent a message of type 19" in controller.log, "the warning")


def test_peers_that_flood_or_never_read_hold_up_nobody(controller):
    stop = False

    def flood(connection, data, reads):
        """Returns whether the controller has closed the connection."""
        unsent, give_up = b"", time.monotonic() + 60
        try:
            while not (stop and reads) and time.monotonic() < give_up:
                connection.settimeout(0.05)
                with suppress(TimeoutError):
                    unsent = unsent or data
                    unsent = unsent[connection.send(unsent) :]
                connection.settimeout(0)
                with suppress(BlockingIOError, ssl.SSLWantReadError):
                    while reads and connection.recv(65536):
                        pass
        except (ConnectionError, ssl.SSLError):
            return True
        return False

    def as_switch(data, reads):
        with controller.switch(next(_dpids)) as switch:
            wait_until_in_service(controller, switch)
            switch.freeze()
            switch.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
            flooding.append(switch)
            return flood(switch.connection, data, reads)

    def as_client(data, reads):
        with controller.connect(controller.api) as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
            flooding.append(connection)
            return flood(connection, data, reads)

    flapping = b"".join(
        message(PORT_STATUS, 0, struct.pack("!B7xI32xI24x", 2, 2, n)) for n in (0, 1)
    )
    flooding = []
    with ThreadPoolExecutor(6) as pool:
        floods = [
            pool.submit(as_switch, flapping * 50, True),
            pool.submit(as_switch, message(21, 0x4F4B0000) * 500, True),
            pool.submit(as_client, GET * 20, True),
        ]
        deaf = [
            pool.submit(as_switch, message(ECHO_REQUEST, 0, bytes(60_000)), False),
            pool.submit(as_client, GET.replace(b"/healthz", b"/api/v1/openapi.json") * 50, False),
        ]
        try:
            wait_for(lambda: len(flooding) == 5, "the floods")
            for _ in range(5):
                assert_others_are_served(controller)
        finally:
            stop = True
        assert all(each.result() for each in deaf)
        for each in floods:
            each.result()

"""The TCP relay, between sockets on loopback."""

import socket
from contextlib import closing

from mininet_scripts.sandbox.relay import Relay


def relayed(connect):
    listener = socket.create_server(("127.0.0.1", 0))
    return closing(Relay(listener, connect)), socket.create_connection(listener.getsockname(), 30)


def test_each_direction_is_carried_and_ends_by_itself():
    with socket.create_server(("127.0.0.1", 0)) as server:
        theirs = socket.create_connection(server.getsockname())
        ours, _ = server.accept()
    relay, client = relayed(lambda: theirs)
    with relay, client, ours:
        client.sendall(b"question")
        client.shutdown(socket.SHUT_WR)
        assert ours.recv(100, socket.MSG_WAITALL) == b"question"
        ours.sendall(b"answer")
        assert client.recv(100) == b"answer"


def test_a_client_is_hung_up_on_when_the_far_side_refuses():
    def refuse():
        raise ConnectionRefusedError

    relay, client = relayed(refuse)
    with relay, client:
        assert client.recv(1) == b""

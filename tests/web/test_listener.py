"""What HTTP and WSGI ask of the server. tests/peers has the peers that misbehave."""

import socket

import pytest

from oktopus_ryu.web.responses import json_response
from tests.peers.loopback import read_to_the_end
from tests.web.serving import serving

HEAD = b" HTTP/1.1\r\nHost: localhost\r\n"
LAST = b"Connection: close\r\n\r\n"


def app(environ, start_response):
    if environ["PATH_INFO"] == "/websocket":
        environ["eventlet.input"].get_socket().sendall(b"taken over")
        return []
    if environ["PATH_INFO"] == "/bug":
        raise KeyError
    seen = [environ["PATH_INFO"], environ["wsgi.input"].read().decode(), environ.get("HTTP_X_A")]
    return json_response({"seen": " ".join(filter(None, seen))})(environ, start_response)


@pytest.fixture
def connection():
    with (
        serving(app) as url,
        socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), 30) as connection,
    ):
        yield connection


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (b"GET /a%2Fb?c HTTP/1.0\r\n\r\n", b'"/a/b"'),
        (b"GET http://localhost/a" + HEAD + LAST, b'"/a"'),
        (b"GET /" + HEAD + b"X-A: 1\r\nX_A: 2\r\nX-A: 3\r\n" + LAST, b'"/ 1,3"'),
        (b"HEAD /a" + HEAD + b"\r\nGET /b" + HEAD + LAST, b"\r\n\r\nHTTP/1.1 200"),
        (b"GET /bug" + HEAD + b"\r\nGET /b" + HEAD + LAST, b"HTTP/1.1 500"),
        (b"GET /websocket" + HEAD + b"\r\n", b"taken over"),
    ],
)
def test_a_request_is_answered_and_its_connection_closed(connection, sent, expected):
    connection.sendall(sent)
    assert expected in read_to_the_end(connection)


def test_a_client_that_waits_for_leave_to_send_its_body_gets_it(connection):
    connection.sendall(b"POST /" + HEAD + b"Expect: 100-continue\r\nContent-Length: 2\r\n" + LAST)
    assert connection.recv(99).startswith(b"HTTP/1.1 100")
    connection.sendall(b"hi")
    assert b'"/ hi"' in read_to_the_end(connection)

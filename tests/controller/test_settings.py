import socket

import pytest

from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [("127.0.0.1:80", ("127.0.0.1", 80)), ("[::1]:80", ("::1", 80)), (":80", ("127.0.0.1", 80))],
)
def test_endpoints(text, expected):
    assert SocketAddress.parse(text, "--api") == expected


@pytest.mark.parametrize("text", ["localhost", "a:0", "a:65536", "a:²", ""])
def test_a_bad_endpoint_is_named(text):
    with pytest.raises(InputError, match="--api must be HOST:PORT"):
        SocketAddress.parse(text, "--api")


def test_a_port_in_use_is_not_shared():
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        endpoint = SocketAddress(*taken.getsockname())
        with pytest.raises(InputError, match="Address already in use"):
            endpoint.claim("port")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"api_cert": "x.pem"}, "also needs its key"),
        ({"openflow_cert": "x.pem", "openflow_key": "x.key"}, "also needs its CA"),
        ({"api_cert": "x.pem", "api_key": "x.key"}, r"cannot use x\.pem, x\.key: No such file"),
        ({"audit_interval": float("nan")}, "audit interval"),
        ({"detect_time": "400ms"}, r"from 0\.5s to 60s, not 0\.4s\. For links, BFD"),
        ({"detect_time": "500"}, "not 500s"),
        ({"detect_time": "soon"}, 'the detect time "soon" is not a time'),
        ({"igmp_interval": 0}, "IGMP interval"),
    ],
)
def test_bad_settings(given, message):
    with pytest.raises(InputError, match=message):
        Settings(**given)


def test_the_token_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("OKTOPUS_TOKEN", "from-env")
    (tmp_path / "token").write_text("from-file\n")
    (tmp_path / "empty").write_text("\n")
    assert Settings().token() == "from-env"
    assert Settings(token_file=str(tmp_path / "token")).token() == "from-file"
    with pytest.raises(InputError, match="holds no token"):
        Settings(token_file=str(tmp_path / "empty")).token()

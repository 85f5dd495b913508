import socket
import subprocess
import sys

import pytest
from flask import Response

from oktopus_ryu import client as client_module
from oktopus_ryu.client import ApiError, Client, Unreachable
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Link, Network, Node
from oktopus_ryu.web.responses import json_response, problem_response
from tests.builders import session
from tests.controller.rig import Rig
from tests.web.serving import TOKEN, app_of, campus, request, serving, square

GROUP = "232.1.1.1"


@pytest.fixture
def rig():
    return Rig(square())


@pytest.fixture
def client(rig):
    with serving(app_of(rig, TOKEN)) as url, Client(url, TOKEN) as connected:
        yield connected


def test_the_life_of_a_session(client, rig):
    assert client.health()["complete"]
    assert client.add(session("a", "c", "fw")) == client.add(request()) == client.session(GROUP)
    assert client.join(GROUP, "b")["destinations"] == ["c", "b"]
    assert client.leave(GROUP, "c")["destinations"] == ["b"]
    assert client.reoptimise(GROUP)["state"] == "active"
    assert [switch["node"] for switch in client.rules(GROUP)] == ["a", "b"]
    last = client.events()[-1]["id"]
    client.remove(GROUP)
    assert [event["kind"] for event in client.events(last)] == ["removed"]
    assert not rig.tables()
    assert (len(client.topology()["nodes"]), len(client.services())) == (5, 3)


def test_ids_and_endpoints_with_commas_and_colons_work_in_every_route(monkeypatch):
    monkeypatch.setattr(client_module, "_PAGE", 2)
    rig, _ = campus()
    channel = "fd00::1,ff3e::1"
    with serving(app_of(rig)) as url, Client(url) as client:
        wanted = session("camera", "s3:2", address="ff3e::1", source_ip="fd00::1", pull=True)
        added = client.add(wanted)
        assert (added["id"], added["pull"]) == (channel, True)
        assert client.sessions(search=channel) == [client.session("FD00:0::1,ff3e::1")]
        assert client.join(channel, "fd00::2")["endpoints"]["fd00::2"]["port"] == 4
        client.join(channel, "s3:3")
        client.leave(channel, "s3:2")
        assert set(rig.net.trace("s2", "ff3e::1", 1, "fd00::1")) == {"s3:3", "s3:4"}
        assert client.leave(channel, "fd00::2")["destinations"] == ["s3:3"]
        assert client.reoptimise(channel)["id"] == channel
        assert {switch["node"] for switch in client.rules(channel)} == {"s1", "s2", "s3"}
        client.remove(channel)
        assert not client.sessions()
        endpoints = [host["endpoint"] for host in client.hosts()]
        assert endpoints == ["camera", "lobby", "s3:2", "s3:3", "s3:4"]


def test_a_refusal_is_a_result_but_a_conflict_is_an_error(client):
    refusal = client.add(request(bandwidth="1Gbps"))
    assert refusal["admitted"] is False
    assert refusal["reason"]["message"]
    client.add(request())
    with pytest.raises(ApiError, match="different session") as raised:
        client.add(request(destinations=["b"]))
    assert (raised.value.status, raised.value.refusal) == (409, None)


def test_bad_input_keeps_its_faults(client):
    with pytest.raises(InputError) as raised:
        client.add(request(source="x", bandwidth=0))
    assert len(raised.value.faults) == 2


def test_lists_are_read_to_their_end(client, monkeypatch):
    monkeypatch.setattr(client_module, "_PAGE", 2)
    addresses = [client.add(request(f"232.1.1.{i}"))["address"] for i in range(5)]
    assert [each["address"] for each in client.sessions()] == addresses
    assert len(client.sessions("active", "1.1.3")) == 1


def test_any_name_or_label_can_be_in_a_path():
    names = ["Biel/Bienne", "New York", "東京", "a%2Fb", "/x//", "50% ?#+", ".."]
    links = [Link("hub", name) for name in names]
    nodes = [Node("hub", "Zürich/Ost"), *map(Node, names)]
    rig = Rig(Network(nodes, links + [link.reversed() for link in links]))
    with serving(app_of(rig)) as url, Client(url) as client:
        client.add(session("hub", "", igmp=True))
        for name in names:
            assert client.join(GROUP, name)["destinations"] == [name]
            assert client.leave(GROUP, name)["destinations"] == []
        assert client.join(GROUP, "Zürich/Ost")["destinations"] == ["hub"]


def test_one_connection_is_kept_and_replaced_after_a_restart(monkeypatch):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")

    def echo_port(environ, start_response):
        return json_response({"port": environ["REMOTE_PORT"]})(environ, start_response)

    with serving(echo_port) as url:
        client = Client(url.removeprefix("http://"))
        assert client.health() == client.health()
    with serving(echo_port, int(url.rpartition(":")[2])):
        assert client.health()["port"]
    client.close()


def test_too_many_requests_are_sent_again_after_a_pause(monkeypatch):
    pauses, answers = (
        [],
        [json_response({"alive": True}), problem_response(429, "too_many_requests", "slow down")],
    )
    monkeypatch.setattr(client_module, "sleep", pauses.append)
    with serving(lambda *call: answers.pop()(*call)) as url, Client(url) as client:
        assert client.health() == {"alive": True}
    assert pauses == [1]


def test_no_controller():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        client = Client(f"127.0.0.1:{silent.getsockname()[1]}", timeout=0.05)
        with pytest.raises(Unreachable, match="Is a controller running"):
            client.health()
        silent.listen()
        with pytest.raises(Unreachable, match="too long"):
            client.health()


@pytest.mark.parametrize("reply", [Response("<html>"), json_response({"detail": "Not Found"}, 404)])
def test_some_other_server(reply):
    with serving(reply) as url, Client(url) as client, pytest.raises(Unreachable, match="Oktopus"):
        client.sessions()


@pytest.mark.parametrize("url", ["", "ftp://localhost", "localhost:http", "[", "local host:1"])
def test_a_bad_address(url):
    with pytest.raises(InputError, match="HOST:PORT"):
        Client(url)


def test_https_needs_a_trusted_certificate(rig, tmp_path):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([*make.split(), *more], check=True, capture_output=True)
    with serving(app_of(rig), tls=(cert, key)) as url:
        with Client(url.removeprefix("https://"), ca_file=cert) as client:
            assert client.add(request())["state"] == "active"
        with pytest.raises(Unreachable, match="not trusted"):
            Client(url).health()
        with pytest.raises(InputError, match="cannot read certificates"):
            Client(url, ca_file=key)
        with pytest.raises(InputError, match="does not use https"):
            Client(url.replace("https", "http"), ca_file=cert)


def test_the_client_imports_no_heavy_library():
    script = "import sys, oktopus_ryu.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pydantic", "flask"} & set(loaded)

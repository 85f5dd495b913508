import json
import socket
from http.client import HTTPConnection

import pytest
from flask import Response
from werkzeug.test import Client

from oktopus_ryu.formats.session_lists import MAX_LIST_BYTES
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.web import middleware
from oktopus_ryu.web.server import create_app
from tests.web.serving import TOKEN, app_of, request, serving

SESSIONS = "/api/v1/sessions"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
GUARDED = (
    SESSIONS,
    "/api/v1/openapi.json",
    "/metrics",
    "/dashboard/layout.json",
    "/stats/switches",
)


def guarded(rig, token=TOKEN, host="0.0.0.0"):
    return Client(create_app(rig.api, token, host, fallback=Response("ryu")))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example.org"])
@pytest.mark.parametrize("token", [None, ""])
def test_no_start_beyond_loopback_without_a_token(rig, host, token):
    with pytest.raises(InputError, match="token"):
        create_app(rig.api, token, host)


@pytest.mark.parametrize("token", ["two words", "zürich", "line\n"])
def test_a_token_must_fit_in_a_header(rig, token):
    with pytest.raises(InputError, match="ASCII"):
        app_of(rig, token)


@pytest.mark.parametrize("host", ["0.0.0.0", "127.0.0.1"])
@pytest.mark.parametrize("path", GUARDED)
def test_the_token_guards_every_path_with_data(rig, host, path):
    http = guarded(rig, host=host)
    for wrong in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN, "Bearer \xe9"):
        refusal = http.get(path, headers={"Authorization": wrong})
        assert (refusal.status_code, refusal.json["code"]) == (401, "unauthorized")
        assert refusal.headers["WWW-Authenticate"].startswith("Bearer")
    assert http.get(path, headers=BEARER).status_code == 200


def test_probes_and_the_dashboard_s_files_need_no_token_and_tell_little(rig):
    http = guarded(rig)
    for path in ("/", "/static/main.js", "/readyz"):
        assert http.get(path, buffered=True).status_code == 200
    assert http.get("/healthz").json == {
        "alive": True,
        "ready": True,
        "complete": True,
        "role": "master",
    }
    assert http.get("/healthz", headers=BEARER).json["switches"] == 5
    for path in ("/static/../server.py", "/static/../api/v1/sessions", "/static/../stats/switches"):
        assert http.get(path).status_code == 404


def test_only_unknown_prefixes_go_to_the_fallback(rig):
    http = guarded(rig)
    assert http.get("/v1.0/topology/links", headers=BEARER).text == "ryu"
    assert http.get("/api/v1/nothing", headers=BEARER).json["code"] == "not_found"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8080", 200),
        ("127.0.0.2", 200),
        ("[::1]:8080", 200),
        ("example.org:8080", 403),
        ("127.0.0.1.example.org", 403),
        ("[", 403),
        ("", 403),
    ],
)
@pytest.mark.parametrize("path", [SESSIONS, "/stats/switches"])
def test_on_loopback_the_host_must_be_loopback(rig, host, status, path):
    http = guarded(rig, None, "::1")
    assert http.get(path, environ_overrides={"HTTP_HOST": host}).status_code == status


def test_beyond_loopback_any_host_name_serves(rig):
    assert guarded(rig).get(SESSIONS, headers={"Host": "lab.example", **BEARER}).status_code == 200


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Origin": "http://localhost:8080"}, True),
        ({"Sec-Fetch-Site": "same-origin"}, True),
        ({"Origin": "http://localhost:3000"}, False),
        ({"Origin": "http://example.org"}, False),
        ({"Origin": "null"}, False),
        ({"Sec-Fetch-Site": "same-site"}, False),
        ({"Sec-Fetch-Site": "cross-site"}, False),
    ],
)
def test_only_the_controller_s_own_pages_may_call(http, rig, headers, allowed):
    response = http.post(SESSIONS, json=request(), headers={"Host": "localhost:8080", **headers})
    assert response.status_code == (201 if allowed else 403)
    assert bool(rig.tables()) == allowed
    assert "Access-Control-Allow-Origin" not in response.headers


def test_another_page_may_link_to_the_dashboard_but_not_frame_it(http):
    response = http.get("/", headers={"Sec-Fetch-Site": "cross-site"}, buffered=True)
    assert response.status_code == 200
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("content", "size", "status"),
    [
        (request(), middleware.MAX_BODY, 201),
        (request(), middleware.MAX_BODY + 1, 413),
        ({"sessions": [request()]}, MAX_LIST_BYTES, 200),
        ({"sessions": [request()]}, MAX_LIST_BYTES + 1, 413),
    ],
)
def test_the_body_has_a_limit(rig, chunked, content, size, status):
    body = json.dumps(content).encode().rjust(size)
    with serving(app_of(rig)) as url:
        connection = HTTPConnection(url.removeprefix("http://"))
        headers = {"Content-Type": "application/json"}
        connection.request("POST", SESSIONS, [body] if chunked else body, headers)
        assert connection.getresponse().status == status
        connection.close()


@pytest.mark.parametrize(
    ("path", "size", "token", "status"),
    [
        (SESSIONS, MAX_LIST_BYTES + 1, None, 413),
        (f"{SESSIONS}/232.1.1.1/alert", middleware.MAX_BODY + 1, None, 413),
        (SESSIONS, middleware.MAX_BODY + 1, "a-token", 401),
    ],
)
def test_a_large_body_is_refused_unread(rig, path, size, token, status):
    with serving(app_of(rig, token)) as url:
        connection = HTTPConnection(url.removeprefix("http://"))
        connection.request("POST", path, b"", {"Content-Length": size})
        assert connection.getresponse().status == status
        connection.close()


def test_a_large_body_that_is_cut_short_is_the_client_s_fault(rig, caplog):
    with serving(app_of(rig)) as url:
        connection = HTTPConnection(url.removeprefix("http://"))
        connection.request("POST", SESSIONS, b"{", {"Content-Length": MAX_LIST_BYTES})
        connection.sock.shutdown(socket.SHUT_WR)
        assert connection.getresponse().status == 400
        connection.close()
    assert "ERROR" not in caplog.text


@pytest.mark.parametrize("length", ["-1", "many"])
def test_an_invalid_content_length_is_refused(rig, length):
    http = guarded(rig, None, "localhost")
    assert http.post("/stats/flow", environ_overrides={"CONTENT_LENGTH": length}).status_code == 400


def test_each_client_has_a_burst_and_then_a_rate():
    now = 0.0
    limit = middleware.RateLimit(lambda: now)

    def allowed(client):
        return sum(limit.allows(client) for _ in range(middleware.BURST + 50))

    assert allowed("one") == allowed("another") == middleware.BURST
    now += 0.5
    assert allowed("one") == middleware.RATE / 2
    now += 3600
    assert allowed("one") == middleware.BURST


def test_too_many_requests_are_told_when_to_retry(rig, monkeypatch):
    monkeypatch.setattr(middleware, "BURST", 2)
    monkeypatch.setattr(middleware, "RATE", 0)
    http = guarded(rig)
    answers = [http.get(SESSIONS) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [401, 401, 429]
    assert answers[-1].headers["Retry-After"] == "1"

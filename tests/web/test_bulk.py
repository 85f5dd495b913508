"""`POST /sessions` with a list, and the client's `add_all`."""

import pytest

from oktopus_ryu.client import ApiError, Client
from oktopus_ryu.controller.api import NotMaster, Standby
from oktopus_ryu.formats import session_lists
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.web import rest, schemas
from tests.builders import session
from tests.web.serving import app_of, request, serving

SESSIONS = "/api/v1/sessions"


def requests(count):
    return [request(f"232.1.1.{i}", bandwidth="1kbps") for i in range(count)]


@pytest.fixture
def client(rig):
    with serving(app_of(rig)) as url, Client(url) as connected:
        yield connected


@pytest.fixture
def calls(rig):
    """The length of each list that reaches the controller."""
    lengths, add_all = [], rig.api.add_all
    rig.api.add_all = lambda sessions: lengths.append(len(sessions)) or add_all(sessions)
    return lengths


def test_each_result_is_what_a_single_request_would_get(rig, http):
    rig.net.switches["e"].flow_limit = 0
    items = [
        request(),
        request("232.1.1.2", bandwidth="1Gbps"),
        request("232.1.1.3", destinations=["e"]),
    ]
    response = http.post(SESSIONS, json={"sessions": items})
    assert response.status_code == 200
    schemas.SessionResults.model_validate(response.json)
    added, refused, failed = response.json["sessions"]
    assert added["state"] == "active"
    assert added == http.post(SESSIONS, json=items[0]).json
    assert refused.keys() == {"id", "address", "admitted", "reason"}
    assert refused.items() <= http.post(SESSIONS, json=items[1]).json.items()
    assert (failed["admitted"], failed["reason"]["code"]) == (False, "install_failed")
    assert failed["problem"] == http.post(SESSIONS, json=items[2]).json
    assert http.post(SESSIONS, json={"sessions": []}).json == {"sessions": []}


@pytest.mark.parametrize(
    ("body", "faults"),
    [
        (
            {"sessions": [request(), request("232.1.1.2", source="x"), 7]},
            ['sessions[1]: source "x" is not a node', "sessions[2]: 7 is not a mapping"],
        ),
        ({"sessions": [request(), request(chain=[])]}, ["sessions[1]: 232.1.1.1 stands earlier"]),
        ({"sessions": request()}, ["is not a list of requests"]),
        ({"sessions": [request()], "batch": True}, ['no other key, but has "batch"']),
        ({"sessions": [0] * 10_001}, ["the limit is 10,000"]),
        ({"sessions": [0] * 10_000}, ["0 is not a mapping"] * 200),
        (request(sessions=[]), ['key "sessions" is unknown']),
    ],
)
def test_a_fault_is_named_with_its_place_and_adds_nothing(rig, http, body, faults):
    response = http.post(SESSIONS, json=body)
    assert (response.status_code, response.json["code"]) == (422, "invalid")
    assert all(part in fault for part, fault in zip(faults, response.json["faults"], strict=True))
    assert not rig.tables()


def test_a_standby_names_the_master(rig, http):
    def require_master():
        raise NotMaster(Standby("http://localhost:1", ""))

    rig.api._require_master = require_master
    response = http.post(SESSIONS, json={"sessions": [request()]})
    assert (response.status_code, response.json["master"]) == (503, "http://localhost:1")
    assert not rig.tables()


@pytest.mark.parametrize(("limit", "value"), [("SESSIONS_PER_CALL", 2), ("MAX_LIST_BYTES", 250)])
def test_the_client_splits_a_long_list(client, calls, monkeypatch, limit, value):
    monkeypatch.setattr(session_lists, limit, value)
    seen = []
    assert client.add_all(iter(requests(5)), seen.append) == seen == client.sessions()
    assert sorted(calls) == [1, 2, 2]
    assert client.add_all([]) == []


def test_the_client_gives_a_fault_its_place_in_the_whole_list(client, monkeypatch):
    monkeypatch.setattr(session_lists, "SESSIONS_PER_CALL", 2)
    with pytest.raises(InputError, match=r'^sessions\[3\]: source "x"'):
        client.add_all([*requests(3), request("232.9.9.9", source="x")])
    assert len(client.sessions()) == 2
    with pytest.raises(InputError, match=r"^232\.1\.1\.1 is taken"):
        client.add_all([session("a", "b")])


def test_the_client_raises_for_a_failure_after_it_has_told_the_other_results(rig, client):
    rig.net.switches["e"].flow_limit = 0
    seen = []
    with pytest.raises(ApiError, match="rolled back") as raised:
        client.add_all([request("232.9.9.9", destinations=["e"]), *requests(2)], seen.append)
    assert raised.value.status == 502
    assert seen == client.sessions()
    assert len(seen) == 2


@pytest.mark.parametrize("max_body", [rest.MAX_BODY, 200])
def test_an_older_controller_gets_the_sessions_one_by_one(client, calls, monkeypatch, max_body):
    monkeypatch.setattr(rest, "is_list", lambda body: False)
    monkeypatch.setattr(rest, "MAX_BODY", max_body)
    results = client.add_all([*requests(2), request("232.9.9.9", bandwidth="1Gbps")])
    assert [each["admitted"] for each in results] == [True, True, False]
    assert not calls

import pytest
from werkzeug.test import Client

from oktopus_ryu.controller.api import InstallFailed, Unavailable
from oktopus_ryu.web import schemas
from tests.controller.rig import Rig
from tests.web.serving import app_of, request, square

SESSIONS = "/api/v1/sessions"
ONE = f"{SESSIONS}/232.1.1.1"


def problem(response, status, code):
    assert response.content_type == "application/problem+json"
    assert response.status_code == response.json["status"] == status
    assert response.json["code"] == code
    return response.json


def test_a_session_is_installed_and_reads_back_with_its_plan():
    rig = Rig(square(), algorithm="opt")
    http = Client(app_of(rig))
    created = http.post(SESSIONS, json=request(max_delay="30ms"))
    assert (created.status_code, created.headers["Location"]) == (201, ONE)
    assert rig.net.trace("a", "232.1.1.1") == {"c": [("fw",)]}
    session = http.get(ONE).json
    assert session == created.json
    assert session.pop("lower_bound")["value"] == pytest.approx(2_000_000)
    assert session == {
        **request(bandwidth=1_000_000, max_delay=30),
        "avoid": {"nodes": [], "links": [], "sessions": []},
        "admitted": True,
        "routing_cost": 2_000_000,
        "links": [{"from": "a", "to": "b", "class": 0}, {"from": "b", "to": "c", "class": 1}],
        "services": [{"node": "b", "service": "fw", "class": 0}],
        "state": "active",
        "version": 1,
        "members": [],
        "unserved": [],
        "cause": None,
        "id": "232.1.1.1",
        "idle_timeout": None,
        "alerted": False,
        "unconfirmed": [],
        "traffic": {"state": "idle", "where": None},
        "warnings": [],
        "detours": [],
        "unprotected": [],
        "endpoints": {node: {"node": node, "port": 1, "vlan": None} for node in "ac"},
    }


def test_a_repeat_is_harmless_and_a_different_request_is_a_conflict(http):
    first = http.post(SESSIONS, json=request()).json
    again = http.post(SESSIONS, json=request(bandwidth=1_000_000))
    assert (again.status_code, again.json) == (200, first)
    problem(http.post(SESSIONS, json=request(bandwidth="2Mbps")), 409, "conflict")
    assert http.get(ONE).json == first


def test_a_refusal_carries_its_reason(http, rig):
    refusal = problem(http.post(SESSIONS, json=request(bandwidth="11Mbps")), 409, "refused")
    assert (refusal["address"], refusal["admitted"]) == ("232.1.1.1", False)
    assert refusal["reason"].keys() == {"code", "message", "details"}
    assert refusal["reason"]["message"] in refusal["detail"]
    assert not rig.tables()


def test_removing_a_session(http, rig):
    http.post(SESSIONS, json=request())
    assert http.delete(ONE).status_code == 204
    assert not rig.tables()
    problem(http.delete(ONE), 404, "not_found")


def test_destinations_come_and_go(http, rig):
    http.post(SESSIONS, json=request())
    assert http.put(f"{ONE}/destinations/e").json["destinations"] == ["c", "e"]
    assert http.delete(f"{ONE}/destinations/c").json["destinations"] == ["e"]
    assert rig.net.trace("a", "232.1.1.1") == {"e": [("fw",)]}
    problem(http.delete(f"{ONE}/destinations/c"), 404, "not_found")
    assert '"x"' in problem(http.put(f"{ONE}/destinations/x"), 422, "invalid")["detail"]


def test_reoptimising_returns_to_a_restored_link(http, rig):
    rig.net.set_link("a", "b", False)
    rig.advance(1)
    assert len(http.post(SESSIONS, json=request()).json["links"]) == 3
    rig.net.set_link("a", "b", True)
    rig.advance(10)
    assert len(http.post(f"{ONE}/reoptimise").json["links"]) == 2


def test_a_degraded_session_says_why(http, rig):
    http.post(SESSIONS, json=request(destinations=["b", "c"]))
    http.post(SESSIONS, json=request("232.1.1.2", destinations=["b"]))
    rig.net.set_link("b", "c", False)
    rig.net.set_link("e", "c", False)
    rig.advance(1)
    (session,) = http.get(f"{SESSIONS}?state=degraded").json["sessions"]
    assert (session["address"], session["unserved"]) == ("232.1.1.1", ["c"])
    assert session["cause"]


def test_every_fault_of_a_request_is_named(http):
    bad = request(source="x", bandwidth=-1, chain=["fw"] * 33, colour="red")
    faults = problem(http.post(SESSIONS, json=bad), 422, "invalid")["faults"]
    assert len(faults) == 4
    for word in ('"x"', "-1", "32", "colour"):
        assert any(word in fault for fault in faults)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"{", 400),
        (b"\xff\xfe\xfd", 400),
        (b"[" * 100_000, 400),
        (b"9" * 5000, 400),
        (b'{"source": "a", "source": "b"}', 400),
        (rb'{"\ud800": 1, "\ud800": 2}', 400),
        (rb'{"\ud800": 1, "source": "\ud800"}', 422),
        (b"[]", 422),
        (b"null", 422),
        (b'{"address": "232.1.1.1", "source": "a", "destinations": ["c"], "bandwidth": NaN}', 422),
        (b'{"address": "10.0.0.1", "source": "a", "destinations": ["c"], "bandwidth": 1}', 422),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_body_is_a_problem(http, body, status):
    response = http.post(SESSIONS, data=body, content_type="application/json")
    problem(response, status, "bad_request" if status == 400 else "invalid")


def test_wrong_paths_methods_and_media_types_are_problems(http):
    problem(http.get("/api/v1/nothing"), 404, "not_found")
    problem(http.post(SESSIONS, data="address=1"), 415, "unsupported_media_type")
    wrong = http.put(SESSIONS)
    problem(wrong, 405, "method_not_allowed")
    assert wrong.headers["Allow"] == "GET, HEAD, OPTIONS, POST"


@pytest.mark.parametrize("query", ["limit=0", "limit=1001", "offset=-1", "state=x", "limt=5"])
def test_a_bad_query_names_its_parameter(http, query):
    assert query.split("=")[0] in problem(http.get(f"{SESSIONS}?{query}"), 422, "invalid")["detail"]


@pytest.mark.parametrize(
    ("error", "status", "code"),
    [
        (InstallFailed("the cause"), 502, "install_failed"),
        (Unavailable("the cause"), 503, "unavailable"),
        (KeyError("the cause"), 500, "internal"),
    ],
)
def test_the_controller_s_failures(http, rig, caplog, error, status, code):
    def fail(session):
        raise error

    rig.api.add = fail
    detail = problem(http.post(SESSIONS, json=request()), status, code)["detail"]
    is_bug = status == 500
    assert ("the cause" in caplog.text, "the cause" in detail) == (is_bug, not is_bug)


@pytest.mark.parametrize(
    ("path", "key"),
    [("sessions?", "sessions"), ("services?", "services"), ("events?after=0&", "events")],
)
def test_pages_add_up_to_the_whole_list(http, path, key):
    for i in range(5):
        http.post(SESSIONS, json=request(f"232.1.1.{i}"))
    pages, following = [], f"/api/v1/{path}limit=2"
    while following:
        page = http.get(following).json
        pages.append(page[key])
        following = page["next"]
    assert len(pages) > 1
    assert [item for page in pages for item in page] == http.get(f"/api/v1/{path}").json[key]


def test_the_next_page_keeps_the_search(http):
    for address in ("232.7.0.1", "232.1.1.1", "232.7.0.2"):
        http.post(SESSIONS, json=request(address))
    first = http.get(f"{SESSIONS}?search=232.7&limit=1").json
    assert first["total"] == 2
    assert [s["address"] for s in http.get(first["next"]).json["sessions"]] == ["232.7.0.2"]


def test_events_are_the_newest_unless_told_where_to_start(http):
    http.post(SESSIONS, json=request())
    (event,) = http.get("/api/v1/events?limit=1").json["events"]
    assert (event["kind"], event["session"]) == ("added", "232.1.1.1")
    assert http.get(f"/api/v1/events?after={event['id']}").json == {"events": [], "next": None}


def test_topology_services_and_rules_show_what_a_session_holds(http):
    http.post(SESSIONS, json=request())
    topology = http.get("/api/v1/topology").json
    reserved = {(k["from"], k["to"]): k["reserved"] for k in topology["links"] if k["reserved"]}
    assert reserved == {("a", "b"): 1e6, ("b", "c"): 1e6}
    instance = http.get("/api/v1/services").json["services"][0]
    assert (instance["service"], instance["reserved"], instance["capacity"]) == ("fw", 1e6, None)
    flows = {each["node"]: len(each["flows"]) for each in http.get(f"{ONE}/rules").json["switches"]}
    assert flows == {"a": 1, "b": 2, "c": 1}
    assert flows == {n["name"]: n["table_used"] for n in topology["nodes"] if n["table_used"]}


@pytest.mark.parametrize(
    ("path", "model"),
    [
        ("sessions", schemas.SessionPage),
        ("sessions/232.1.1.1/rules", schemas.RulesSchema),
        ("topology", schemas.TopologySchema),
        ("services", schemas.InstancePage),
        ("events", schemas.EventPage),
    ],
)
def test_the_schemas_describe_every_field(http, path, model):
    http.post(SESSIONS, json=request())
    response = http.get(f"/api/v1/{path}")
    read = model.model_validate_json(response.data, strict=True)
    assert read.model_dump(by_alias=True, exclude_unset=True) == response.json


def test_liveness_and_readiness_differ():
    rig = Rig(square(), start=False)
    http = Client(app_of(rig))

    def health():
        answer = http.get("/healthz")
        assert (answer.status_code, answer.json["alive"]) == (200, True)
        return answer.json["ready"], answer.json["complete"], http.get("/readyz").status_code

    assert health() == (False, False, 503)
    rig.connect("a")
    rig.advance(1)
    assert health() == (True, False, 200)
    rig.connect(*"bcde")
    rig.advance(2)
    assert health() == (True, True, 200)


def test_changes_that_a_switch_has_missed_are_answered_with_202():
    rig = Rig(square())
    http = Client(app_of(rig))
    http.post(SESSIONS, json=request(destinations=["b", "c"]))
    rig.disconnect("b")
    left = http.delete(f"{ONE}/destinations/c")
    assert (left.status_code, left.json["unconfirmed"]) == (202, ["b"])
    removed = http.delete(ONE)
    assert (removed.status_code, removed.json["state"]) == (202, "removing")
    assert http.get(ONE).json == removed.json
    rig.connect("b")
    rig.advance(1)
    problem(http.get(ONE), 404, "not_found")

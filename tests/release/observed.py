"""Describes what real runs give: the commands' JSON, HTTP answers, metrics, and a VNF's frames.

Each function yields sections of a surface; see surface.py. They write into the working folder.
"""

import io
import json
from collections import defaultdict
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families
from werkzeug.test import Client

from oktopus_ryu.cli.main import main
from tests.builders import network
from tests.controller.rig import Rig
from tests.release.declared import openapi
from tests.web.serving import app_of, serving
from vnf_stubs import heartbeat, probe, tags

_JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    type(None): "null",
    int: "number",
    float: "number",
}
_ENUMERATED = ("code", "kind")
"""Fields whose values programs test for, though no schema lists them."""

_SESSIONS = "/api/v1/sessions"
_GROUP = "232.1.1.1"
_PLAIN = {"source": "a", "destinations": ["c"], "bandwidth": "6Mbps", "chain": ["fw"]}
_EVERY_FIELD = _PLAIN | {
    "max_delay": 30,
    "max_hops": 9,
    "avoid": {"nodes": ["e"], "links": [["c", "d"]], "sessions": ["232.9.9.9"]},
    "resources": {"fw": {"cpu": 1}},
    "value": 2,
    "igmp": True,
}
_REFUSED = [
    _PLAIN | {"bandwidth": "1Gbps"},
    _PLAIN | {"bandwidth": "1kbps", "max_delay": 0.5},
    _PLAIN | {"bandwidth": "1kbps", "max_hops": 1},
    _PLAIN | {"bandwidth": "1kbps", "avoid": {"nodes": ["b"]}},
    _PLAIN | {"bandwidth": "1kbps", "chain": ["absent"]},
]
_REQUESTS = [
    {"address": f"232.1.1.{number}", **request}
    for number, request in enumerate([_EVERY_FIELD, _PLAIN, *_REFUSED], 1)
]
"""The second finds the first of two parallel links full."""
_CABLES = "a-b a-b b-c b-c c-d d-e"


def shape(document):
    """The path and the types of every value in a JSON document."""
    found = defaultdict(list)
    parents = {}

    def visit(path, value):
        found[path].append(value)
        if isinstance(value, dict):
            for key, inner in value.items():
                parents[f"{path}.{key}"] = path
                visit(f"{path}.{key}", inner)
        elif isinstance(value, list):
            for inner in value:
                visit(f"{path}[]", inner)

    visit("", document)
    items = {}
    for path, values in sorted(found.items()):
        types = " or ".join(sorted({_JSON_TYPES[type(each)] for each in values}))
        # Null alone says that the field is there, but not what it holds at other times.
        facts = {} if types == "null" else {"gives": types}
        if path.rpartition(".")[2] in _ENUMERATED:
            facts["values"] = sorted(set(values))
        if path in parents and len(values) < sum(type(p) is dict for p in found[parents[path]]):
            facts["sometimes"] = True
        items[path.removeprefix(".") or "."] = facts
    return items


def _oktopus(line):
    """What a command prints with --json. A failed check prints its JSON too."""
    arguments = mock.patch("sys.argv", ["oktopus", *line.split(), "--json"])
    with arguments, redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        main()
    assert output.getvalue(), f"`oktopus {line} --json` printed nothing"
    return json.loads(output.getvalue())


def _write_inputs(requests):
    links = [{"between": pair.split("-"), "capacity": "10Mbps"} for pair in _CABLES.split()]
    nodes = {name: {} for name in "abcde"} | {"b": {"services": ["fw"]}}
    Path("network.json").write_text(json.dumps({"nodes": nodes, "links": links}))
    Path("requests.json").write_text(json.dumps(requests))
    return "network.json --sessions requests.json"


def _rig(tags="vlan"):
    rig = Rig(network(_CABLES, {"b": "fw"}, {"b": 100}, capacity=10e6), tags)
    rig.vnf_counters["b", "fw"] = {"packets": 1}
    return rig


def offline_commands():
    inputs = _write_inputs(_REQUESTS)
    for name, arguments in {
        "check": inputs,
        "plan": inputs,
        "plan --batch": f"{inputs} --algorithm opt",
        "rules": inputs,
        "generate": "ring",
        "evaluate": "ring --requests 2 --table-requests 1 --algorithms spt --workers 1",
    }.items():
        yield f"oktopus {name} --json", shape(_oktopus(f"{name} {arguments}"))


def commands_with_a_controller():
    _write_inputs(_REQUESTS)
    with serving(app_of(_rig())) as url:
        api = url.removeprefix("http://")
        for name, arguments in {
            "add --sessions": "requests.json",
            "list": "",
            "show": _GROUP,
            "reoptimise": _GROUP,
            "join": f"{_GROUP} b",
            "leave": f"{_GROUP} b",
            "remove": _GROUP,
            "add": f"{_GROUP} --source a --to c --bandwidth 1M --chain fw",
        }.items():
            answer = _oktopus(f"session {name} {arguments} --api {api}")
            yield f"oktopus session {name} --json", shape(answer)
        yield "oktopus doctor --json", shape(_oktopus(f"doctor --api {api} --openflow {api}"))


def emulation():
    """Needs root."""
    admitted_and_refused = [_REQUESTS[0] | {"bandwidth": "1Mbps"}, _REQUESTS[2]]
    items = shape(_oktopus(f"emulate {_write_inputs(admitted_and_refused)}"))
    items.pop("notices[]", None)  # Whether there are any depends on the kernel.
    yield "oktopus emulate --json", items


def http():
    rig = _rig()
    web, guarded = Client(app_of(rig)), Client(app_of(rig, "a-token"))
    yield from openapi(web.get("/api/v1/openapi.json").json)

    one = f"{_SESSIONS}/{_GROUP}"
    answers = {
        "new session": web.post(_SESSIONS, json=_REQUESTS[0]),
        "same session": web.post(_SESSIONS, json=_REQUESTS[0]),
        "conflict": web.post(_SESSIONS, json=_REQUESTS[0] | {"value": 3}),
        "refusal": web.post(_SESSIONS, json=_REQUESTS[2]),
        "bad field": web.post(_SESSIONS, json=_REQUESTS[1] | {"source": "nowhere"}),
        "bad JSON": web.post(_SESSIONS, data="{", content_type="application/json"),
        "not JSON": web.post(_SESSIONS, data="{}", content_type="text/plain"),
        "large body": web.post(_SESSIONS, json={"address": "x" * 10_000_000}),
        "unknown session": web.get(f"{_SESSIONS}/232.9.9.9"),
        "wrong method": web.put(one),
        "wrong host": web.get(one, headers={"Host": "other.invalid"}),
        "wrong origin": web.post(f"{one}/reoptimise", headers={"Origin": "http://other.invalid"}),
        "no token": guarded.get(one),
        "/readyz before any switch": Client(app_of(Rig(rig.network, start=False))).get("/readyz"),
        **{path: web.get(path) for path in ("/", "/healthz", "/readyz", "/metrics")},
    }
    yield "HTTP statuses", {name: _status(answer) for name, answer in answers.items()}
    yield "answer to a new session", shape(answers["new session"].json)
    yield "answer to a refusal", shape(answers["refusal"].json)
    yield "GET /healthz", shape(answers["/healthz"].json)
    yield "GET /readyz", shape(answers["/readyz"].json)
    yield "GET /healthz without the token", shape(guarded.get("/healthz").json)

    # A malformed frame, a failure and some seconds give every metric a sample.
    rig.host_sends("a", bytes.fromhex("01005e000016 020000000001 0800 45" + "00" * 8 + "02"))
    rig.net.set_link("a", "b", False)
    rig.advance(5)
    yield "GET /api/v1/events, after a failure", shape(web.get("/api/v1/events").json)
    yield "metrics", _metrics(web.get("/metrics").text)


def _status(answer):
    facts = {"status": answer.status_code, "type": answer.mimetype}
    if answer.status_code >= 400:
        facts["code"] = answer.json["code"]
    if "Location" in answer.headers:
        facts["location"] = answer.headers["Location"]
    return facts


def _metrics(text):
    items = {}
    for family in text_string_to_metric_families(text):
        if not family.name.endswith("_created"):  # The client library adds these by itself.
            name = family.name + ("_total" if family.type == "counter" else "")
            labels = sorted({label for sample in family.samples for label in sample.labels})
            items[name] = {"type": family.type, "values": labels}
    return items


def frames():
    beat = heartbeat.Heartbeat("fw", {"packets": 7, "bytes": 2**40}, ["é"])
    ethernet, ip = "01005e010101 020000000001", "0800 45"
    nsh = "034f4b540002 024f4b540002 894f 0fc6 01 03 000011fe" + "00" * 16
    items = {
        "heartbeat": {"bytes": heartbeat.encode(beat).hex()},
        "probe": {"bytes": probe.build(7, 24).hex()},
    }
    for name, text in (("VLAN", f"{ethernet} 8100 0101 {ip}"), ("NSH", f"{nsh} {ethernet} {ip}")):
        frame = bytearray.fromhex(text)
        items[f"{name} frame into a VNF"] = {"bytes": frame.hex()}
        tags.advance(memoryview(frame))
        items[f"{name} frame out of a VNF"] = {"bytes": frame.hex()}
    yield "frames", items
    for name in ("vlan", "nsh"):
        yield f"{name} tags that the switches write", _tags_at_the_vnf(name)


def _tags_at_the_vnf(name):
    """The header fields of a packet on each of its two passes through a service."""
    rig = _rig(name)
    Client(app_of(rig)).post(_SESSIONS, json={"address": _GROUP, **_PLAIN, "chain": ["fw", "fw"]})
    switch, passes = rig.net.switches["b"], {}
    process = switch.process

    def watch(*arguments, **options):
        leaving = process(*arguments, **options)
        passes.update((len(p.trail), p) for port, p in leaving if ("b", port) in rig.net.vnfs)
        return leaving

    with mock.patch.object(switch, "process", watch):
        rig.net.trace("a", _GROUP)
    fields = ("vid",) if name == "vlan" else ("eth_dst", "eth_src", "spi", "si")
    return {
        f"class {number}": {field: f"{getattr(packet, field):#x}" for field in fields}
        for number, packet in passes.items()
    }

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema_rs import Draft202012Validator

from oktopus_ryu.formats.requests.request import SessionRequest, parse_session, session_to_json
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.session import Avoid, Session
from tests.builders import network
from tests.formats.files import LAB

SMALL = {"address": "232.1.1.1", "source": "a", "destinations": [1], "bandwidth": "7.2Mbps"}
FULL = {
    **SMALL,
    "chain": ["fw", "ids"],
    "max_delay": "30ms",
    "max_hops": 4,
    "avoid": {"nodes": ["New York"], "links": [["a", "Zürich"]], "sessions": ["232.1.1.2"]},
    "resources": {"fw": {"cpu": 2.5}},
    "value": 3,
    "igmp": True,
}
SCHEMA = Draft202012Validator(SessionRequest.model_json_schema())

json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["a", "1", "2.5", "fw", "true", "1M", "a,1", "", "\ud800", 0, 1, 2.5]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["nodes", "links", "fw", "\ud800"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def faults(data):
    with pytest.raises(InputError) as raised:
        parse_session(data, LAB)
    return list(raised.value.faults)


def test_every_field_is_read():
    avoid = Avoid(("New York",), (("a", "Zürich"),), ("232.1.1.2",))
    assert parse_session(FULL, LAB) == Session(
        "232.1.1.1", "a", ("1",), 7_200_000, ("fw", "ids"), 30, 4, avoid, FULL["resources"], 3, True
    )


@pytest.mark.parametrize("data", [SMALL, FULL, {**SMALL, "destinations": [], "igmp": True}])
def test_a_session_reads_back_equal(data):
    session = parse_session(data, LAB)
    written = json.loads(json.dumps(session_to_json(session)))
    assert parse_session(written, LAB) == session
    assert SCHEMA.is_valid(written)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"bandwidth": math.nan}, "bandwidth NaN is not a finite number."),
        ({"bandwidth": True}, "bandwidth true is not a rate"),
        ({"max_hops": 10**400}, "is above the limit of 1,000,000."),
        ({"max_hops": "3"}, 'max_hops "3" must be written without quotes.'),
        ({"max_delay": 0}, "max_delay 0 must be above zero."),
        ({"value": -1}, "value -1 must not be negative."),
        ({"igmp": 1}, "igmp 1 is neither true nor false."),
        ({"address": "\ud800"}, r'address "\ud800" holds a control character'),
        ({"\ud800": 1}, "is unknown."),
        ({"address": "x" * 201}, "longer than the limit of 200 characters."),
        (
            {"source": "Zurich"},
            'source "Zurich" is not a node of the network. Did you mean "Zürich"',
        ),
        ({"destinations": []}, "there are no destinations."),
        ({"destinations": [1, "Washington, DC"]}, 'destination "1" is listed twice.'),
        ({"destinations": ["a"] * 10_001}, "the limit is 10,000."),
        ({"chain": ["fw"] * 33}, "chain list has 33 items; the limit is 32."),
        ({"chain": "fw"}, 'chain "fw" must be given in a list.'),
        ({"avoid": {"node": []}}, 'key "avoid.node" is unknown. Did you mean "nodes"?'),
        ({"avoid": ["a"]}, "avoid [...] is not a mapping with the keys nodes, links, sessions."),
        ({"avoid": {"nodes": ["a"]}}, 'node "a" is avoided, but the session starts or ends there.'),
        ({"avoid": {"links": [["a", "New York"]]}}, 'between "a" and "New York" is not in the'),
        ({"resources": {"fw": {"cpu": 1}}}, 'for "fw", which is not in the chain.'),
    ],
)
def test_a_fault_names_field_and_value(change, fault):
    [found] = faults(SMALL | change)
    assert fault in found


def test_faults_come_together_and_a_misspelt_key_is_not_also_missing():
    assert faults({"address": "x", "source": "b", "destinations": ["c", "d"], "bandwith": 1}) == [
        'source "b" is not a node of the network.',
        'destination "c" is not a node of the network.',
        'destination "d" is not a node of the network.',
        'key "bandwith" is unknown. Did you mean "bandwidth"?',
    ]


@pytest.mark.parametrize("body", [None, [], "text", 1])
def test_a_body_must_be_a_mapping(body):
    assert "is not a mapping with the keys address, source" in faults(body)[0]


@settings(max_examples=400)
@given(st.sampled_from([SMALL, FULL]), st.sampled_from(list(FULL)), json_values)
def test_what_is_accepted_fits_the_schema_and_the_network(base, key, value):
    data = base | {key: value}
    try:
        session = parse_session(data, LAB)
    except InputError as error:
        assert str(error).replace("\n", "").isprintable()
        return
    SCHEMA.validate(data)
    session.check(LAB)
    assert parse_session(session_to_json(session), LAB) == session


def test_rates_branches_and_on_alert_read_back():
    net = network("a-b b-c c-d")
    small = {"service": "transcoder", "bandwidth": 1_000_000}
    body = {
        "address": "232.1.1.1",
        "source": "a",
        "destinations": ["b"],
        "bandwidth": 8_000_000,
        "chain": ["ids", {"service": "fw", "bandwidth": 6_000_000}],
        "branches": [
            {"chain": [small], "destinations": ["c"]},
            {"chain": ["crypt"], "destinations": []},
            {"chain": [small, "crypt"], "destinations": ["d"]},
        ],
        "on_alert": {"service": "ids", "chain": ["ids", "scrubber"], "hold": 5.0},
    }
    session = parse_session(body, net)
    assert session_to_json(session) == body
    assert [(s.parent, s.service, s.rate // 10**6) for s in session.tree.stages] == [
        (-1, "", 8), (0, "ids", 8), (1, "fw", 6),
        (2, "transcoder", 1), (2, "crypt", 6), (3, "crypt", 1),
    ]  # fmt: skip
    assert session.terminals == [("b", 2), ("c", 3), ("d", 5)]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"chain": [{"name": "fw"}]}, "is not of the form {service"),
        ({"branches": "fw"}, "branches must be a list"),
        ({"branches": ["fw"]}, 'branches.1 "fw" is not a mapping with the keys chain'),
        ({"branches": [{"chain": []}]}, "branches.1 has no service"),
        ({"branches": [{"chain": ["x"], "dest": 1}]}, 'key "branches.1.dest" is unknown'),
        ({"branches": [{"chain": ["x"], "destinations": ["b"]}]}, "can get only one branch"),
        ({"branches": [{"chain": [s] * 20} for s in "xy"]}, "40 services; the limit is 32"),
        ({"on_alert": {"service": "ids", "chain": []}}, "which the stream does not pass"),
        ({"on_alert": {"service": "ids", "chain": [], "hold": 0}}, "on_alert.hold"),
        ({"on_alert": 3}, "keys service, chain, hold"),
    ],
)
def test_faults_in_branches_and_on_alert_are_named(more, message):
    body = {"address": "232.1.1.1", "source": "a", "destinations": ["b"], "bandwidth": 1000}
    with pytest.raises(InputError) as raised:
        parse_session(body | more, network("a-b"))
    assert message in str(raised.value)

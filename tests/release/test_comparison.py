"""The describers and the comparison, on doctored code: changes fail and additions pass."""

from dataclasses import field, make_dataclass
from enum import Enum
from typing import Annotated, Literal

import pytest
import typer
from pydantic import Field, create_model

from tests.release import declared, observed
from tests.release.releases import HERE
from tests.release.surface import breaks, dump, load

BREAKS, ADDS = True, False


def differs(describe, old, new):
    """Whether the step from old to new breaks a user. The old one goes through the file format."""
    released = load(dump(describe(old)))
    assert not breaks(released, describe(old))
    assert describe(new) != describe(old)
    return bool(breaks(released, describe(new)))


@pytest.fixture(scope="module")
def recorded():
    return load((HERE / "1ddc289" / "surface.yaml").read_text("utf-8"))


def test_the_loss_of_any_recorded_section_item_or_fact_is_named(recorded):
    for section, items in recorded.items():
        assert breaks({section: items}, {}) == [f"{section}: removed"]
        for item, facts in items.items():
            one = {section: {item: facts}}
            assert breaks(one, {section: {}}) == [f"{section}: {item}: removed"]
            for fact in facts.keys() - {"required", "sometimes"}:
                rest = {key: value for key, value in facts.items() if key != fact}
                (found,) = breaks(one, {section: {item: rest}})
                assert found.startswith(f"{section}: {item}: lost its {fact}")


def test_a_required_field_breaks_only_in_an_object_that_the_release_took(recorded):
    section = "schema SessionRequest"
    more = {name: {"required": True} for name in ("resources.x", "chain[].x", "new.x")}
    grown = recorded | {section: recorded[section] | more}
    assert breaks(recorded, grown) == [f"{section}: resources.x: new and required"]


def test_new_sections_and_items_pass(recorded):
    grown = {section: items | {"new": {"gives": "string"}} for section, items in recorded.items()}
    assert breaks(recorded, grown | {"new command": {"argument 1": {"required": True}}}) == []


@pytest.mark.parametrize(
    ("section", "item", "change", "verdict"),
    [
        ("[oktopus]", "audit_interval", {"default": 5.0}, BREAKS),
        ("[oktopus]", "seed", {"default": False}, BREAKS),
        ("GET /api/v1/topology", "operationId", {"value": "read_topology"}, BREAKS),
        ("POST /api/v1/sessions", "answer application/json Session", {"values": [200]}, BREAKS),
        ("DELETE /api/v1/sessions/{address}", "answer", {"values": [202, 204]}, ADDS),
        ("HTTP statuses", "refusal", {"status": 422}, BREAKS),
        ("HTTP statuses", "refusal", {"code": "rejected"}, BREAKS),
        ("metrics", "oktopus_vnf_up", {"values": ["node", "name"]}, BREAKS),
        ("metrics", "oktopus_vnf_up", {"values": ["node", "port", "service"]}, ADDS),
        ("metrics", "oktopus_vnf_up", {"type": "counter"}, BREAKS),
        ("frames", "heartbeat", {"bytes": "00"}, BREAKS),
        ("vlan tags that the switches write", "class 1", {"vid": "0x1102"}, BREAKS),
        ("oktopus_ryu", "InputError", {"values": ["OktopusError", "Exception"]}, BREAKS),
        ("oktopus_ryu", "Hop", {"length": 5}, BREAKS),
    ],
)
def test_recorded_facts(recorded, section, item, change, verdict):
    doctored = recorded[section] | {item: recorded[section][item] | change}
    assert bool(breaks(recorded, recorded | {section: doctored})) == verdict


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        (lambda a, b: 0, lambda a: 0, BREAKS),
        (lambda a, b: 0, lambda a, c: 0, BREAKS),
        (lambda a, b: 0, lambda b, a: 0, BREAKS),
        (lambda a: 0, lambda a, b: 0, BREAKS),
        (lambda a: 0, lambda a, *, b: 0, BREAKS),
        (lambda a=1: 0, lambda a=2: 0, BREAKS),
        (lambda a=None: 0, lambda a: 0, BREAKS),
        (lambda a=1: 0, lambda b=0, a=1: 0, BREAKS),
        (lambda a=1: 0, lambda *, a=1: 0, BREAKS),
        (lambda a: 0, lambda a, /: 0, BREAKS),
        (lambda a, **more: 0, lambda a: 0, BREAKS),
        (lambda *things: 0, lambda first=None, *things: 0, BREAKS),
        (lambda a: 0, lambda a=1: 0, ADDS),
        (lambda a: 0, lambda a, b=1, *things, c=2, **more: 0, ADDS),
        (lambda *, a=1, b=2: 0, lambda *, b=2, a=1: 0, ADDS),
        (lambda *, a: 0, lambda a: 0, ADDS),
        (lambda a, /: 0, lambda b: 0, ADDS),
        (lambda **more: 0, lambda **settings: 0, ADDS),
    ],
)
def test_signatures(old, new, verdict):
    assert differs(lambda f: {"module": {"f": declared.exported(f)}}, old, new) == verdict


def plain(**namespace):
    return type("C", (), namespace)


def fields(*names):
    return make_dataclass("C", names)


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        (fields("a", "b"), fields("b", "a"), BREAKS),
        (fields("a"), fields("a", "b"), BREAKS),
        (fields("a"), fields("a", ("b", int, field(default=0))), ADDS),
        (plain(get_a=lambda self: 0, getA=lambda self: 0), plain(get_a=lambda self: 0), BREAKS),
        (plain(a=property(id)), plain(a=lambda self: 0), BREAKS),
        (plain(__slots__=("a",)), plain(a=property(id)), BREAKS),
        (plain(a=property(id)), plain(__slots__=("a",)), ADDS),
        (plain(__len__=lambda self: 0), plain(), BREAKS),
        (plain(_private=1), plain(a=lambda self, needed: 0), ADDS),
        (plain(), plain(a=lambda self: 0, __abstractmethods__={"a"}), BREAKS),
        (Enum("C", {"A": "a"}), Enum("C", {"A": "b"}), BREAKS),
        (Enum("C", {"A": "a"}), Enum("C", {"A": "a", "B": "b"}), ADDS),
    ],
)
def test_classes(old, new, verdict):
    def describe(cls):
        return {"module": {"C": declared.exported(cls)}, "C": declared.members(cls)}

    assert differs(describe, old, new) == verdict


def argument(name, default=...):
    return (name, str, field(default=typer.Argument(default)))


def option(kind, default, *spellings, **more):
    return ("rate", kind, field(default=typer.Option(default, *spellings, **more)))


def describe_command(parameters):
    def command(**given): ...

    holder = make_dataclass("Parameters", parameters)
    command.__wrapped__, command.__annotations__ = holder, holder.__annotations__
    app = typer.Typer(add_completion=False)
    app.command()(command)
    return dict(declared.commands(app))


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ([argument("a"), argument("b")], [argument("b"), argument("a")], BREAKS),
        ([argument("a")], [argument("a"), argument("b")], BREAKS),
        ([argument("a")], [argument("a", "x"), argument("b", "y")], ADDS),
        ([argument("a")], [argument("a"), option(int, ...)], BREAKS),
        ([argument("a")], [argument("a"), option(int, 1)], ADDS),
        ([option(int, 1, "--rate", "--bw")], [option(int, 1, "--rate")], BREAKS),
        ([option(int, 1, "--rate")], [option(int, 1, "--bw", "--rate")], ADDS),
        ([option(int, 1)], [option(int, 2)], BREAKS),
        ([option(int, 1)], [option(int, ...)], BREAKS),
        ([option(int, ...)], [option(int, 1)], ADDS),
        ([option(float, None)], [option(int, None)], BREAKS),
        ([option(int, None)], [option(float, None)], ADDS),
        ([option(int, None)], [option(str, None)], ADDS),
        ([option(bool, None, "--rate")], [option(str, None)], BREAKS),
        ([option(int, 1)], [option(int, 1, min=1)], BREAKS),
        ([option(int, 1, min=1)], [option(int, 1, min=0)], ADDS),
        ([option(list[str], None)], [option(str, None)], BREAKS),
        ([option(str, None)], [option(list[str], None)], ADDS),
        ([option(int, 1, envvar="OKTOPUS_A")], [option(int, 1, envvar="OKTOPUS_B")], BREAKS),
    ],
)
def test_commands(old, new, verdict):
    assert differs(describe_command, old, new) == verdict


def describe_route(role, **model_fields):
    """A route whose request or answer has these fields."""
    content = {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/M"}}}}
    operation = {"operationId": "post", "responses": {"200": content if role == "answer" else {}}}
    if role == "request":
        operation["requestBody"] = content
    schemas = {"M": create_model("M", **model_fields).model_json_schema()}
    document = {"paths": {"/": {"post": operation}}, "components": {"schemas": schemas}}
    return dict(declared.openapi(document))


NEEDED = (int, ...)


@pytest.mark.parametrize(
    ("old", "new", "in_a_request", "in_an_answer"),
    [
        ({"a": NEEDED}, {"b": (int, 0)}, BREAKS, BREAKS),
        ({"a": NEEDED}, {"a": (str, ...)}, BREAKS, BREAKS),
        ({"a": (list[int], ...)}, {"a": (list[str], ...)}, BREAKS, BREAKS),
        ({"a": (int | None, ...)}, {"a": NEEDED}, BREAKS, BREAKS),
        ({"a": NEEDED}, {"a": (int | None, ...)}, ADDS, BREAKS),
        ({"a": NEEDED}, {"a": (float, ...)}, ADDS, BREAKS),
        ({"a": NEEDED}, {"a": (int, 0)}, ADDS, BREAKS),
        ({"a": (int, 0)}, {"a": NEEDED}, BREAKS, ADDS),
        ({"a": NEEDED}, {"a": NEEDED, "b": NEEDED}, BREAKS, ADDS),
        ({"a": NEEDED}, {"a": NEEDED, "b": (int, 0)}, ADDS, ADDS),
        ({"a": (Literal["x", "y"], ...)}, {"a": (Literal["x"], ...)}, BREAKS, BREAKS),
        ({"a": (Literal["x"], ...)}, {"a": (Literal["x", "y"], ...)}, ADDS, ADDS),
    ],
)
def test_schemas(old, new, in_a_request, in_an_answer):
    assert differs(lambda f: describe_route("request", **f), old, new) == in_a_request
    assert differs(lambda f: describe_route("answer", **f), old, new) == in_an_answer


@pytest.mark.parametrize(
    ("new", "verdict"),
    [
        (Field(1, le=9), BREAKS),
        (Field(1, le=10, ge=0), BREAKS),
        (Field(2, le=10), BREAKS),
        (Field(1, le=11), ADDS),
        (Field(1), ADDS),
    ],
)
def test_a_request_s_limits_and_defaults(new, verdict):
    old = Field(1, le=10)
    assert differs(lambda each: describe_route("request", a=(int, each)), old, new) == verdict


def test_help_and_descriptions_are_not_described():
    assert describe_command([option(int, 1, help="Old.", metavar="N")]) == describe_command(
        [option(int, 1, help="New.", metavar="COUNT")]
    )
    worded = Annotated[int, Field(title="A", description="New.", examples=[1])]
    for role in ("request", "answer"):
        assert describe_route(role, a=NEEDED) == describe_route(role, a=(worded, ...))


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ({"a": [{"b": 1}]}, {"a": [{"c": 1}]}, BREAKS),
        ({"a": 1}, {"a": "1"}, BREAKS),
        ({"a": 1}, {"a": True}, BREAKS),
        ({"a": 1}, {"a": None}, BREAKS),
        ({"a": [1]}, {"a": {"0": 1}}, BREAKS),
        ([{"a": 1}, {"a": 2}], [{"a": 1}, {}], BREAKS),
        ({"code": "full"}, {"code": "no_room"}, BREAKS),
        ({"a": [{"b": 1}]}, {"a": [{"b": 2.5, "c": 1}], "d": None}, ADDS),
        ([{"a": 1}, {}], [{"a": 1}, {"a": 2}], ADDS),
    ],
)
def test_printed_json(old, new, verdict):
    assert differs(lambda document: {"command": observed.shape(document)}, old, new) == verdict

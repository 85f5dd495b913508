"""The form for a new session reaches every field of a request."""

from selenium.webdriver import Keys

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.request import SessionRequest, session_to_json
from tests import studio
from tests.builders import session
from tests.controller.rig import Rig
from tests.web.serving import app_of, serving

EVERY_FIELD = {
    "address": "232.1.1.1",
    "source": "camera",
    "destinations": ["tv"],
    "bandwidth": 8_000_000,
    "chain": ["ids", {"service": "fw", "bandwidth": 6_000_000}],
    "max_delay": 30,
    "max_hops": 9,
    "avoid": {"nodes": ["f"], "links": [["d", "e"]], "sessions": ["232.9.9.9"]},
    "resources": {"ids": {"cpu": 2.5, "memory": 1}},
    "value": 3,
    "igmp": True,
    "source_ip": "10.0.0.1",
    "pull": True,
    "police": True,
    "protect": True,
    "pinned": True,
    "branches": [
        {"chain": ["ads"], "destinations": ["g"]},
        {"chain": [{"service": "transcoder", "bandwidth": 1_000_000}], "destinations": ["phone"]},
    ],
    "on_alert": {
        "service": "ids",
        "chain": ["ids", {"service": "scrubber", "bandwidth": 7_000_000}],
        "hold": 30,
    },
}


def fields_of_schema(schema, definitions, path=""):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for name, part in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from fields_of_schema(part, definitions, f"{path}.{name}")
    for part in filter(None, (schema.get("items"), *schema.get("anyOf", ()))):
        yield from fields_of_schema(part, definitions, path)


def fields_of_value(value, path=""):
    for name, part in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{name}"
        yield from fields_of_value(part, f"{path}.{name}")
    for part in value if isinstance(value, list) else ():
        yield from fields_of_value(part, path)


def test_the_request_below_has_every_field():
    """A new field needs a control in index.html, a value here, and a step in the next test."""
    schema = SessionRequest.model_json_schema()
    assert (
        set(fields_of_schema(schema, schema["$defs"])) - set(fields_of_value(EVERY_FIELD)) == set()
    )


def test_the_form_makes_a_request_with_every_field(page, tmp_path):
    def pick(fieldset, value, *typed):
        page.select(f"{fieldset} select", value)
        for i, text in enumerate(typed, 1):
            page.type(f"{fieldset} input:nth-of-type({i})", text)
        page.click(f"{fieldset} .bar button")

    rig = Rig(load_network(studio.write(tmp_path)[0]))
    rig.api.add(session("d", "e", address="232.9.9.9"))
    with serving(app_of(rig)) as url:
        page.open(url).wait_for("#page", "of 1")
        page.click("#new-session")
        shown = """return [...document.querySelectorAll("#request :is(input, select)")]
            .filter((each) => each.checkVisibility()).length"""
        assert page.driver.execute_script(shown) == 8, "the rest is folded away"
        for options in ("sender", "branch", "alert", "route", "admission"):
            page.click(f"#{options}-options summary")
        typed = {"address": "232.1.1.1", "bandwidth": "8M", "max_delay": "30ms", "hold": "30s"}
        typed |= {"source_ip": "10.0.0.1", "value": "3", "max_hops": "few"}
        for name, text in typed.items():
            page.type(f"#request [name={name}]", text)
        for name in ("igmp", "protect", "pull", "police", "pinned"):
            page.click(f"#request [name={name}]")
        page.select("[name=source]", "camera")
        pick("#pick-destinations", "tv")
        pick("#pick-chain", "ids")
        pick("#pick-chain", "fw", "6M")
        for step, receiver in (
            (["watermark"], "e"),
            (["ads"], "g"),
            (["transcoder", "1M"], "phone"),
        ):
            page.click("#add-branch")
            pick(".branch:last-child .services", *step)
            page.select(".branch:last-child .receivers select", receiver)
        page.click(".branch:first-child .remove")
        pick("#pick-alert-chain", "ids")
        pick("#pick-alert-chain", "scrubber", "7M")
        pick("#avoid-nodes", "f")
        page.select("#avoid-links select", '["d","e"]')
        for resource in (("cpu", "7"), ("memory", "1"), ("cpu", "2.5")):
            pick("#pick-resources", "ids", *resource)
        page.type("#avoid-sessions input", "232.9.9.9" + Keys.ENTER)
        page.wait_for("#request-problem", '"few"')
        page.wait_for("#request-problem", "service")

        page.type("[name=max_hops]", "9")
        page.select("[name=alert_service]", "ids")
        page.click("#create")
        page.wait_for("#session-summary", "Avoidsf, d \u2013 e, 232.9.9.9Resourcesids: memory 1")
        assert not page.all(".branch, #request .chips li")
    assert session_to_json(rig.api.session("10.0.0.1,232.1.1.1").session) == EVERY_FIELD

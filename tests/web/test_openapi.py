import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from oktopus_ryu.formats.requests.request import SessionRequest
from oktopus_ryu.web.rest import OPERATIONS, PREFIX
from tests.web.serving import app_of, request

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def test_the_description_is_valid_and_has_the_request_s_own_model(http):
    description = http.get(f"{PREFIX}/openapi.json").json
    schemathesis.openapi.from_dict(description).validate()
    fields = description["components"]["schemas"]["SessionRequest"]["properties"]
    assert fields.keys() == SessionRequest.model_fields.keys()


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda each: each.handler.__name__)
def test_schemathesis_finds_no_fault(rig, http, operation):
    schema = schemathesis.openapi.from_wsgi(f"{PREFIX}/openapi.json", app_of(rig))
    described = schema[PREFIX + operation.path][operation.method]
    cases = st.one_of([described.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(max_examples=60 if operation.body else 15)
    @given(cases, st.booleans())
    def check(case, with_real_names):
        http.post(f"{PREFIX}/sessions", json=request())
        # Random names get no further than the first look-up.
        if with_real_names:
            real = {"address": "232.1.1.1", "node": "c"}
            case.path_parameters = {name: real[name] for name in case.path_parameters}
            if isinstance(case.body, dict):
                http.delete(f"{PREFIX}/sessions/232.1.1.1")
                case.body = case.body | {
                    "address": "232.1.1.1",
                    "source": "a",
                    "destinations": ["c"],
                }
        case.call_and_validate(checks=CHECKS)

    check()


def test_schemas_are_published_without_their_suffix(http):
    schemas = http.get(f"{PREFIX}/openapi.json").json["components"]["schemas"]
    assert {"Session", "Node", "Link", "Topology", "Problem"} <= schemas.keys()
    assert all(schema["title"] == name for name, schema in schemas.items())
    assert not [name for name in schemas if name.endswith("Schema")]

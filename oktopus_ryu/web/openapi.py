"""Builds the OpenAPI document from the REST operations and their pydantic models."""

import re
from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from oktopus_ryu.web.responses import PROBLEM_JSON
from oktopus_ryu.web.rest import OPERATIONS, PREFIX, Operation
from oktopus_ryu.web.schemas import ProblemSchema, published_name

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"

_COMMON_ERRORS = {
    400: "The request is malformed.",
    401: "The bearer token is missing or wrong.",
    403: "The Host or Origin header is not the controller's own.",
    413: "The body is too large.",
    429: "Too many requests. See Retry-After.",
    503: "The controller cannot take the request now, or is a standby.",
}
_WRITE_ERRORS = {502: "A switch rejected an entry or was lost, and the change was rolled back."}

_PATH_PARAMETERS = {
    "address": "The session's id: its group address, or SOURCE_IP,ADDRESS.",
    "node": "A node's name. For a destination, also its label, a host's name or address, or "
    "NODE:PORT.",
}


class _PublishedNames(GenerateJsonSchema):
    def normalize_name(self, name: str) -> str:
        return published_name(super().normalize_name(name))


@cache
def openapi_document() -> Json:
    paths: dict[str, Json] = {}
    for operation in OPERATIONS:
        paths.setdefault(PREFIX + operation.path, {})[operation.method.lower()] = _operation_object(
            operation
        )
    used = [model for each in OPERATIONS for model in (each.body, each.result) if model]
    used += [model for each in OPERATIONS for model in each.list_form or ()]
    used.append(ProblemSchema)
    _, schemas = models_json_schema(
        [(model, "validation") for model in used],
        ref_template=_REFERENCE,
        schema_generator=_PublishedNames,
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "Oktopus", "summary": "Multicast service chaining", "version": "1"},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation_object(operation: Operation) -> Json:
    statuses = {**operation.statuses, **_COMMON_ERRORS}
    if operation.method != "GET":
        statuses |= _WRITE_ERRORS
    entry: Json = {
        "operationId": operation.handler.__name__,
        "summary": operation.summary,
        "parameters": _path_parameters(operation.path) + _query_parameters(operation.query),
        "responses": {
            str(status): _response(status, meaning, operation.result)
            for status, meaning in sorted(statuses.items())
        },
    }
    if operation.body:
        entry["requestBody"] = {"required": True, **_content(operation.body)}
    if operation.body and operation.result and operation.list_form:
        body, result = operation.list_form
        entry["requestBody"] |= _content(operation.body, body)
        entry["responses"]["200"] |= _content(operation.result, result)
    return entry


def _response(status: int, meaning: str, result: type[BaseModel] | None) -> Json:
    if status >= 400:
        return {"description": meaning, **_content(ProblemSchema, media_type=PROBLEM_JSON)}
    return {"description": meaning, **(_content(result) if result and status != 204 else {})}


def _content(*models: type[BaseModel], media_type: str = "application/json") -> Json:
    each = [{"$ref": _REFERENCE.format(model=published_name(model.__name__))} for model in models]
    return {"content": {media_type: {"schema": {"anyOf": each} if each[1:] else each[0]}}}


def _path_parameters(path: str) -> list[Json]:
    return [
        {
            "name": name,
            "in": "path",
            "required": True,
            "description": _PATH_PARAMETERS[name],
            "schema": {"type": "string", "minLength": 1},
        }
        for name in re.findall(r"{(\w+)}", path)
    ]


def _query_parameters(model: type[BaseModel] | None) -> list[Json]:
    fields = model.model_json_schema()["properties"] if model else {}
    return [
        {
            "name": name,
            "in": "query",
            "description": field.pop("description"),
            # A query cannot say null; the parameter is left out instead.
            "schema": field["anyOf"][0] if "anyOf" in field else field,
        }
        for name, field in fields.items()
    ]

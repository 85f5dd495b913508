"""Builds HTTP responses: JSON, and errors as RFC 9457 problem details."""

from http import HTTPStatus
from typing import Any

from flask import Response
from pydantic_core import to_json

from oktopus_ryu.controller.api import (
    Conflict,
    InstallFailed,
    NotFound,
    NotMaster,
    RequestRefused,
    Unavailable,
)
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.web.serializers import refusal_document

PROBLEM_JSON = "application/problem+json"

_PROBLEMS = {
    NotFound: (404, "not_found"),
    Conflict: (409, "conflict"),
    InstallFailed: (502, "install_failed"),
    Unavailable: (503, "unavailable"),
}


def json_response(
    body: object, status: int = 200, content_type: str = "application/json"
) -> Response:
    return Response(encode(body), status, content_type=content_type)


def encode(body: object) -> bytes:
    """JSON has no infinity, so an unlimited amount is written as null."""
    return to_json(body, inf_nan_mode="null")


def problem_response(status: int, code: str, detail: str, **more: object) -> Response:
    return json_response(problem(status, code, detail, **more), status, PROBLEM_JSON)


def problem(status: int, code: str, detail: str, **more: object) -> dict[str, Any]:
    return {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "code": code,
        **more,
    }


def problem_of(error: Exception) -> dict[str, Any] | None:
    """None for an error that is not the controller's answer to a request."""
    if isinstance(error, RequestRefused):
        return problem(409, "refused", str(error), **refusal_document(error.refusal))
    if isinstance(error, NotMaster):
        return problem(503, "standby", str(error), master=error.standby.master)
    for kind, (status, code) in _PROBLEMS.items():
        if isinstance(error, kind):
            return problem(status, code, str(error))
    if isinstance(error, InputError):
        return problem(422, "invalid", str(error), faults=error.faults)
    return None

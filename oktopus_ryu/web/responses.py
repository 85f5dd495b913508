"""Builds HTTP responses: JSON, and errors as RFC 9457 problem details."""

from http import HTTPStatus

from flask import Response
from pydantic_core import to_json

PROBLEM_JSON = "application/problem+json"


def json_response(
    body: object, status: int = 200, content_type: str = "application/json"
) -> Response:
    """JSON has no infinity, so an unlimited amount is written as null."""
    return Response(to_json(body, inf_nan_mode="null"), status, content_type=content_type)


def problem_response(status: int, code: str, detail: str, **more: object) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "code": code,
    }
    return json_response(body | more, status, PROBLEM_JSON)

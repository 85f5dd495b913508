"""Builds the WSGI application: REST API, health checks, metrics and dashboard."""

import logging
from collections.abc import Iterable
from dataclasses import asdict
from functools import lru_cache, partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, request
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException, MethodNotAllowed
from werkzeug.routing import PathConverter

from oktopus_ryu.controller.api import (
    ControllerApi,
    NotMaster,
    Unavailable,
)
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.network import Network
from oktopus_ryu.render import colours
from oktopus_ryu.render.map_layout import lay_out
from oktopus_ryu.web.metrics import exposition
from oktopus_ryu.web.middleware import AUTHORISED, AccessControl
from oktopus_ryu.web.openapi import openapi_document
from oktopus_ryu.web.responses import PROBLEM_JSON, json_response, problem_of, problem_response
from oktopus_ryu.web.rest import OPERATIONS, PREFIX

_log = logging.getLogger(__name__)

_PUBLIC_PATHS = ("/", "/healthz", "/readyz")
_STATIC = "/static/"
_OWN_PREFIXES = ("/api/", "/dashboard/", "/metrics")

_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _NodeName(PathConverter):
    """The rest of the path, whatever it holds."""

    regex = r"[\s\S]+"
    part_isolating = False


def create_app(
    api: ControllerApi,
    token: str | None,
    listen_host: str,
    fallback: WSGIApplication | None = None,
) -> WSGIApplication:
    """The controller's HTTP application. Other paths go to `fallback`, after the same checks.

    Raises InputError if `listen_host` is beyond loopback and there is no token.
    """
    flask_app = _flask_app(api)

    def dispatch(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if fallback and not (_is_public(path) or path.startswith(_OWN_PREFIXES)):
            return fallback(environ, start_response)
        return flask_app(environ, start_response)

    return AccessControl(dispatch, token, listen_host, _is_public)


def _is_public(path: str) -> bool:
    return path in _PUBLIC_PATHS or (path.startswith(_STATIC) and "%" not in path)


def _flask_app(api: ControllerApi) -> Flask:
    app = Flask(__name__)
    app.url_map.merge_slashes = False
    app.url_map.converters["name"] = _NodeName
    for operation in OPERATIONS:
        app.add_url_rule(
            PREFIX + operation.path.format(address="<address>", node="<name:node>"),
            operation.handler.__name__,
            partial(operation.handler, api),
            methods=[operation.method],
        )
    pages = {
        "/": lambda: app.send_static_file("index.html"),
        "/dashboard/layout.json": lambda: json_response(_layout(api.network)),
        "/healthz": lambda: json_response(_health(api)),
        "/readyz": lambda: _readiness(api),
        "/metrics": lambda: Response(exposition(api), content_type=CONTENT_TYPE_LATEST),
        f"{PREFIX}/openapi.json": lambda: json_response(openapi_document()),
    }
    for path, page in pages.items():
        app.add_url_rule(path, path, page)
    app.register_error_handler(Exception, _as_problem)
    app.after_request(_with_headers)
    return app


@lru_cache(maxsize=1)
def _layout(network: Network) -> dict[str, object]:
    """For the dashboard alone: it is no part of the API."""
    layout = lay_out(network)
    return {
        "places": list(layout.positions.items()),
        "bends": [(*ends, points) for ends, points in layout.bends.items()],
        "spacing": layout.spacing,
        "light": {"classColours": colours.CLASS_COLOURS, "loadColours": colours.LOAD_COLOURS},
        "dark": {
            "classColours": colours.DARK_CLASS_COLOURS,
            "loadColours": colours.DARK_LOAD_COLOURS,
        },
    }


def _health(api: ControllerApi) -> dict[str, object]:
    status = api.status()
    if request.environ[AUTHORISED]:
        return {"alive": True, **asdict(status)}
    return {"alive": True, "ready": status.ready, "complete": status.complete, "role": status.role}


def _readiness(api: ControllerApi) -> Response:
    health = _health(api)
    if health["role"] == "standby":
        raise Unavailable("this controller is a standby.")
    if not health["ready"]:
        raise Unavailable("no switch is in service yet, or one is still being read.")
    return json_response(health)


def _with_headers(response: Response) -> Response:
    response.headers.update(_SECURITY_HEADERS)
    return response


def _as_problem(error: Exception) -> Response:
    if problem := problem_of(error):
        response = json_response(problem, problem["status"], PROBLEM_JSON)
        if isinstance(error, NotMaster):
            response.headers["Retry-After"] = "1"
        return response
    if isinstance(error, HTTPException):
        return _http_problem(error)
    _log.error("%s %s failed", request.method, printable(request.path), exc_info=error)
    return problem_response(
        500, "internal", "this is a bug in Oktopus. The controller's log has more."
    )


def _http_problem(error: HTTPException) -> Response:
    status, code = error.code or 500, error.name.lower().replace(" ", "_")
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        response = problem_response(
            status, code, f"this path takes {allowed}, not {request.method}."
        )
        response.headers["Allow"] = allowed
        return response
    if status == 404:
        return problem_response(status, code, f"there is no such path. See {PREFIX}/openapi.json.")
    return problem_response(status, code, error.description or error.name)

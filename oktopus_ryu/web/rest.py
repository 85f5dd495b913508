"""The REST operations. OPERATIONS feeds both the router and the OpenAPI description."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar
from urllib.parse import quote, urlencode

from flask import Response, request
from pydantic import BaseModel, ValidationError
from werkzeug.exceptions import BadRequest, UnsupportedMediaType

from oktopus_ryu.controller.api import ControllerApi
from oktopus_ryu.controller.views import SessionView
from oktopus_ryu.formats.requests.patch import SessionChange, patch_session
from oktopus_ryu.formats.requests.request import SessionRequest, parse_session
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.web import schemas
from oktopus_ryu.web.bulk import add_sessions, is_list
from oktopus_ryu.web.middleware import MAX_BODY, too_large_response
from oktopus_ryu.web.responses import json_response
from oktopus_ryu.web.serializers import (
    answer_document,
    instance_document,
    session_document,
    topology_document,
)

PREFIX = "/api/v1"

Query = TypeVar("Query", bound=BaseModel)


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    handler: Callable[..., Response]
    summary: str
    statuses: Mapping[int, str]
    """The meaning of each status, beside those that any operation may give."""
    result: type[BaseModel] | None = None
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    list_form: tuple[type[BaseModel], type[BaseModel]] | None = None
    """A second form of the body, and its result, which comes with status 200."""


def list_sessions(api: ControllerApi) -> Response:
    query = _query(schemas.SessionQuery)
    views, total = api.sessions(query.offset, query.limit, query.state, query.search)
    return json_response(
        {"sessions": [session_document(v) for v in views], **_paging(query, total)}
    )


def add_session(api: ControllerApi) -> Response:
    body = _body()
    if is_list(body):
        return add_sessions(api, body)
    if (request.content_length or 0) > MAX_BODY:
        return too_large_response()
    view, created = api.add(parse_session(body, api.network))
    response = json_response(answer_document(view, api.network), 201 if created else 200)
    response.headers["Location"] = f"{PREFIX}/sessions/{quote(view.session.id, safe=',:')}"
    return response


def get_session(api: ControllerApi, address: str) -> Response:
    return json_response(session_document(api.session(address)))


def change_session(api: ControllerApi, address: str) -> Response:
    edit = partial(patch_session, changes=_body(), network=api.network)
    view = api.change(address, edit)
    return json_response(answer_document(view, api.network), 202 if view.unconfirmed else 200)


def alert_session(api: ControllerApi, address: str) -> Response:
    return _changed(api.alert(address))


def remove_session(api: ControllerApi, address: str) -> Response:
    view = api.remove(address)
    return _changed(view) if view else Response(status=204)


def add_destination(api: ControllerApi, address: str, node: str) -> Response:
    return _changed(api.join(address, node, _query(schemas.BranchQuery).branch))


def remove_destination(api: ControllerApi, address: str, node: str) -> Response:
    return _changed(api.leave(address, node))


def reoptimise_session(api: ControllerApi, address: str) -> Response:
    return _changed(api.reoptimise(address))


def get_rules(api: ControllerApi, address: str) -> Response:
    return json_response({"switches": api.rules(address)})


def get_topology(api: ControllerApi) -> Response:
    return json_response(topology_document(api.topology()))


def forget_switch(api: ControllerApi, node: str) -> Response:
    api.forget_switch(node)
    return Response(status=204)


def list_services(api: ControllerApi) -> Response:
    query = _query(schemas.PageQuery)
    views = api.instances()
    page = views[query.offset : query.offset + query.limit]
    return json_response(
        {"services": [instance_document(v) for v in page], **_paging(query, len(views))}
    )


def list_hosts(api: ControllerApi) -> Response:
    query = _query(schemas.PageQuery)
    views = api.hosts()
    page = views[query.offset : query.offset + query.limit]
    return json_response({"hosts": page, **_paging(query, len(views))})


def list_events(api: ControllerApi) -> Response:
    query = _query(schemas.EventQuery)
    if query.after is None:
        return json_response({"events": api.events(-1, query.limit), "next": None})
    events = api.events(query.after, query.limit)
    following = _same_query(after=events[-1].id) if len(events) == query.limit else None
    return json_response({"events": events, "next": following})


def _changed(view: SessionView) -> Response:
    return json_response(session_document(view), 202 if view.unconfirmed else 200)


def _body() -> object:
    if not request.is_json:
        raise UnsupportedMediaType('send the body with "Content-Type: application/json".')
    try:
        return json.loads(request.get_data(), object_pairs_hook=_unique_keys)
    except ValueError as error:
        raise BadRequest(f"the body is not valid JSON: {error}.") from error
    except RecursionError as error:
        raise BadRequest("the body is nested too deeply.") from error


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{shown(key)} is given twice")
        found[key] = value
    return found


def _query(model: type[Query]) -> Query:
    try:
        return model.model_validate(request.args.to_dict())
    except ValidationError as error:
        faults = (f'query parameter "{each["loc"][0]}": {each["msg"]}.' for each in error.errors())
        raise InputError(*faults) from error


def _paging(query: schemas.PageQuery, total: int) -> dict[str, object]:
    end = query.offset + query.limit
    return {"total": total, "next": _same_query(offset=end) if end < total else None}


def _same_query(**changes: int) -> str:
    return f"{request.path}?{urlencode({**request.args.to_dict(), **changes})}"


_SESSION = "/sessions/{address}"
_DESTINATION = _SESSION + "/destinations/{node}"
_FOUND = {200: "The session.", 404: "There is no such session."}
_CHANGED = _FOUND | {202: "The session, with the switches that have yet to confirm a change."}
_BAD_NODE = {422: "The node is unknown, or cannot be a destination."}
_PAGE = {200: "One page.", 422: "A query parameter is at fault."}

OPERATIONS = (
    Operation(
        "GET",
        "/sessions",
        list_sessions,
        "List sessions",
        _PAGE,
        schemas.SessionPage,
        schemas.SessionQuery,
    ),
    Operation(
        "POST",
        "/sessions",
        add_session,
        "Admit and install a session, or a list of them",
        {
            200: "The identical session was there already. For a list: the result of each.",
            201: "The session is installed, and Location has its path.",
            409: "The request does not fit, or a different session has the address. "
            "Of a list, none was added.",
            415: "The body is not sent as JSON.",
            422: "The request is at fault. Of a list, none was added.",
        },
        schemas.SessionSchema,
        body=SessionRequest,
        list_form=(schemas.SessionListRequest, schemas.SessionResults),
    ),
    Operation("GET", _SESSION, get_session, "Read a session", _FOUND, schemas.SessionSchema),
    Operation(
        "PATCH",
        _SESSION,
        change_session,
        "Change a session's chain, bandwidth or options, without losing a packet",
        _CHANGED
        | {
            409: "The change does not fit. The session is unchanged.",
            415: "The body is not sent as JSON.",
            422: "The change is at fault.",
        },
        schemas.SessionSchema,
        body=SessionChange,
    ),
    Operation(
        "POST",
        _SESSION + "/alert",
        alert_session,
        "Move a session to the chain of its on_alert, for the hold time",
        _CHANGED | {409: "That chain does not fit now.", 422: "The session has no on_alert."},
        schemas.SessionSchema,
    ),
    Operation(
        "DELETE",
        _SESSION,
        remove_session,
        "Remove a session",
        {202: _CHANGED[202], 204: "The session is removed.", 404: _FOUND[404]},
        schemas.SessionSchema,
    ),
    Operation(
        "PUT",
        _DESTINATION,
        add_destination,
        "Add a destination",
        _CHANGED | _BAD_NODE | {409: "The destination does not fit. The session is unchanged."},
        schemas.SessionSchema,
        schemas.BranchQuery,
    ),
    Operation(
        "DELETE",
        _DESTINATION,
        remove_destination,
        "Remove a destination",
        _CHANGED | _BAD_NODE | {404: "There is no such session, or it has no such destination."},
        schemas.SessionSchema,
    ),
    Operation(
        "POST",
        _SESSION + "/reoptimise",
        reoptimise_session,
        "Route a session afresh, without losing a packet",
        _CHANGED | {409: "No new graph fits. The session is unchanged."},
        schemas.SessionSchema,
    ),
    Operation(
        "GET",
        _SESSION + "/rules",
        get_rules,
        "Read a session's flows and groups, with their counters",
        _FOUND | {200: "The entries of each switch."},
        schemas.RulesSchema,
    ),
    Operation(
        "GET",
        "/topology",
        get_topology,
        "Read the nodes and links, with their state and load",
        {200: "The network."},
        schemas.TopologySchema,
    ),
    Operation(
        "DELETE",
        "/switches/{node}",
        forget_switch,
        "Forget a switch that the network file lacks, with its links and hosts",
        {
            204: "The switch is forgotten.",
            404: "There is no such switch.",
            409: "It is in the network file, is connected, or is named by a session.",
        },
    ),
    Operation(
        "GET",
        "/services",
        list_services,
        "List service instances",
        _PAGE,
        schemas.InstancePage,
        schemas.PageQuery,
    ),
    Operation(
        "GET",
        "/hosts",
        list_hosts,
        "List the hosts that have been learnt",
        _PAGE,
        schemas.HostPage,
        schemas.PageQuery,
    ),
    Operation(
        "GET",
        "/events",
        list_events,
        "List events, oldest first",
        _PAGE,
        schemas.EventPage,
        schemas.EventQuery,
    ),
)

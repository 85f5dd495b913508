"""`POST /sessions` with a list: reads the requests, and writes the result of each."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeGuard, TypeVar

from flask import Response

from oktopus_ryu.controller.api import ControllerApi, RequestRefused
from oktopus_ryu.controller.views import SessionView
from oktopus_ryu.formats.parsing.limits import MAX_FAULTS
from oktopus_ryu.formats.requests.request import parse_session
from oktopus_ryu.formats.session_lists import MAX_SESSIONS, in_item
from oktopus_ryu.formats.text import shown, some
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.web.responses import encode, problem_of
from oktopus_ryu.web.serializers import answer_document, refusal_document

T = TypeVar("T")

_TURN = 0.005
"""Seconds of work after which other threads get their turn. A green thread must offer it."""


def is_list(body: object) -> TypeGuard[dict[str, object]]:
    return isinstance(body, dict) and "sessions" in body and "address" not in body


def add_sessions(api: ControllerApi, body: dict[str, object]) -> Response:
    sessions = _parse(body, api.network)
    pairs = zip(sessions, api.add_all(sessions), strict=True)
    results = b",".join(encode(_result(*pair, api.network)) for pair in _taking_turns(pairs))
    return Response(b'{"sessions":[%b]}' % results, content_type="application/json")


def _parse(body: dict[str, object], network: Network) -> list[Session]:
    items = body["sessions"]
    if others := [key for key in body if key != "sessions"]:
        raise InputError(f'a body with "sessions" takes no other key, but has {some(others)}.')
    if not isinstance(items, list):
        raise InputError(f"sessions {shown(items)} is not a list of requests.")
    if len(items) > MAX_SESSIONS:
        raise InputError(f"there are {len(items):,} sessions; the limit is {MAX_SESSIONS:,}.")
    sessions, faults = [], list[str]()
    for index, item in _taking_turns(enumerate(items)):
        try:
            sessions.append(parse_session(item, network))
        except InputError as error:
            faults += (in_item(index, fault) for fault in error.faults)
            if len(faults) >= MAX_FAULTS:
                break
    if faults:
        raise InputError(*faults[:MAX_FAULTS])
    return sessions


def _result(
    session: Session, outcome: SessionView | OktopusError, network: Network
) -> dict[str, Any]:
    if isinstance(outcome, SessionView):
        return answer_document(outcome, network)
    if isinstance(outcome, RequestRefused):
        return refusal_document(outcome.refusal)
    if (problem := problem_of(outcome)) is None:
        raise outcome
    failure = Refused(session, problem["code"], problem["detail"])
    return refusal_document(failure) | {"problem": problem}


def _taking_turns(items: Iterable[T]) -> Iterator[T]:
    due = time.monotonic() + _TURN
    for item in items:
        yield item
        if time.monotonic() > due:
            time.sleep(0)
            due = time.monotonic() + _TURN

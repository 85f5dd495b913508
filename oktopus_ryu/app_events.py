"""Requests and events for other Ryu apps that run in the same manager as Oktopus.

    reply = self.send_request(app_events.EventSessionJoinRequest("232.1.1.1", "s3"))

    @set_ev_cls(app_events.EventSessionUpdate)
    def session_handler(self, ev): ...

Each request does what its REST route does, and sessions go in and come out as that API's JSON.
`send_request` returns the reply once the switches have confirmed the change. After `send_event`,
the reply comes as an event. An app that observes one of these events has `oktopus_ryu.app` loaded
for it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from oktopus_ryu.framework import load
from oktopus_ryu.model.errors import OktopusError

__all__ = [
    "EventNetworkUpdate",
    "EventReply",
    "EventSessionAddRequest",
    "EventSessionChangeRequest",
    "EventSessionGetRequest",
    "EventSessionJoinRequest",
    "EventSessionLeaveRequest",
    "EventSessionListRequest",
    "EventSessionRemoveRequest",
    "EventSessionReoptimiseRequest",
    "EventSessionUpdate",
    "EventStatusRequest",
]

_event = load("controller.event")
_EventBase: Any = _event.EventBase
_EventRequestBase: Any = _event.EventRequestBase
_EventReplyBase: Any = _event.EventReplyBase

load("controller.handler").register_service("oktopus_ryu.app")


class EventRequest(_EventRequestBase):
    """Answered with an EventReply. One app's requests are carried out in their order."""

    def __init__(self) -> None:
        super().__init__()
        self.dst = "Oktopus"


class EventSessionAddRequest(EventRequest):
    """`session` is the body of a POST."""

    def __init__(self, session: Mapping[str, Any]) -> None:
        super().__init__()
        self.session = session


class _AboutSession(EventRequest):
    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = address


class _AboutDestination(_AboutSession):
    def __init__(self, address: str, destination: str) -> None:
        super().__init__(address)
        self.destination = destination


class EventSessionChangeRequest(_AboutSession):
    """`changes` is the body of a PATCH."""

    def __init__(self, address: str, changes: Mapping[str, Any]) -> None:
        super().__init__(address)
        self.changes = changes


class EventSessionJoinRequest(_AboutDestination):
    def __init__(self, address: str, destination: str, branch: int = 0) -> None:
        super().__init__(address, destination)
        self.branch = branch


class EventSessionLeaveRequest(_AboutDestination):
    pass


class EventSessionReoptimiseRequest(_AboutSession):
    pass


class EventSessionGetRequest(_AboutSession):
    pass


class EventSessionRemoveRequest(_AboutSession):
    """Its result is None, or the session if it is still `removing`."""


class EventSessionListRequest(EventRequest):
    """Its result is the list of all sessions."""


class EventStatusRequest(EventRequest):
    """Its result is what /healthz shows."""


REQUESTS: Sequence[type[EventRequest]] = (
    EventSessionAddRequest,
    EventSessionChangeRequest,
    EventSessionJoinRequest,
    EventSessionLeaveRequest,
    EventSessionReoptimiseRequest,
    EventSessionGetRequest,
    EventSessionRemoveRequest,
    EventSessionListRequest,
    EventStatusRequest,
)


class EventReply(_EventReplyBase):
    """`result` is the session unless the request says otherwise. With an `error`, it is None."""

    def __init__(self, request: EventRequest, result: Any, error: OktopusError | None) -> None:
        super().__init__(request.src)
        self.request = request
        self.result = result
        self.error = error


class EventNetworkUpdate(_EventBase):
    """An item of `GET /events` that is about a switch, a link or a service."""

    def __init__(self, kind: str, level: str, message: str) -> None:
        super().__init__()
        self.kind = kind
        self.level = level
        self.message = message


class EventSessionUpdate(_EventBase):
    """An item of `GET /events` that is about the session with this address."""

    def __init__(self, address: str, kind: str, level: str, message: str) -> None:
        super().__init__()
        self.address = address
        self.kind = kind
        self.level = level
        self.message = message

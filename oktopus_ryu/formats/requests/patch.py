"""Applies the body of a PATCH to a running session's request."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from oktopus_ryu.formats.requests.request import SessionRequest, parse_session, session_to_json
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

_FIXED = ("address", "source", "source_ip")


def patch_session(session: Session, changes: object, network: Network) -> Session:
    """Each field that is given replaces the session's, and null restores its default."""
    if not isinstance(changes, dict):
        raise InputError(f"{shown(changes)} is not a mapping of the fields to change.")
    merged = session_to_json(session) | changes
    known = SessionRequest.model_fields
    body = {key: value for key, value in merged.items() if value is not None or key not in known}
    # A session may have lost its last destination, which a new request may not lack.
    lacks_receivers = not session.all_destinations and "destinations" not in changes
    igmp = body.get("igmp", False)
    if lacks_receivers and igmp is False:
        body["igmp"] = True
    changed = parse_session(body, network)
    if faults := [name for name in _FIXED if getattr(changed, name) != getattr(session, name)]:
        raise InputError(*(f"{name} cannot be changed. Add a new session." for name in faults))
    return replace(changed, igmp=igmp, idle_timeout=session.idle_timeout)


def _optional_fields() -> dict[str, Any]:
    fields = SessionRequest.model_fields.items()
    return {name: (f.rebuild_annotation() | None, None) for name, f in fields if name not in _FIXED}


SessionChange: type[BaseModel] = create_model(
    "SessionChange",
    __doc__="The fields of a request that are to change. Null restores a field's default.",
    __config__=ConfigDict(extra="forbid", defer_build=True),
    **_optional_fields(),
)
"""Only describes the body, for the OpenAPI document."""

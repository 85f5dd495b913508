"""Records as JSON text, which is the same in every kind of store."""

import json
from dataclasses import astuple
from typing import Any

from oktopus_ryu.controller.store.records import (
    HOST_PORT,
    Cable,
    Cabling,
    StoredSession,
)
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import BranchVisit, Detour, DistributionGraph, Hop, Visit
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Avoid, OnAlert, Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.model.wiring import Endpoint, Receiver
from oktopus_ryu.rules.entries import GraphVersion

SCHEMA_VERSION = 2
DAMAGE = (ValueError, LookupError, TypeError, AttributeError)
"""What decoding a damaged record raises."""


def check_schema(version: int, store: object, known: int = SCHEMA_VERSION) -> None:
    if version > known:
        raise InputError(
            f"{store} has schema version {version}, and this Oktopus knows versions up "
            f"to {known}. Upgrade Oktopus, or name another store."
        )


def damaged(store: object, error: Exception) -> InputError:
    return InputError(
        f"{store} is damaged ({error}), and was left as it is. "
        "Restore it from a copy, or name another store."
    )


def encode_cabling(cabling: Cabling) -> str:
    return json.dumps(cabling)


def decode_cabling(text: str) -> Cabling:
    unlisted, cables = json.loads(text)
    return Cabling(unlisted, [Cable(*each) for each in cables])


def encode_session(stored: StoredSession) -> str:
    session, bound = stored.session, stored.lower_bound
    return json.dumps(
        {
            "address": session.address,
            "source": session.source,
            "destinations": session.destinations,
            "bandwidth": session.bandwidth,
            "chain": session.chain,
            "max_delay": session.max_delay,
            "max_hops": session.max_hops,
            "avoid": [session.avoid.nodes, session.avoid.links, session.avoid.sessions],
            "resources": session.resources,
            "value": session.value,
            "igmp": session.igmp,
            "source_ip": session.source_ip,
            "pull": session.pull,
            "police": session.police,
            "protect": session.protect,
            "pinned": session.pinned,
            "idle_timeout": session.idle_timeout,
            "rates": session.rates,
            "branches": [astuple(branch) for branch in session.branches],
            "on_alert": session.on_alert and astuple(session.on_alert),
            "alerted": stored.alerted,
            "removing": stored.removing,
            "source_endpoint": stored.source,
            "addresses": stored.addresses,
            "owner": stored.version,
            "hops": stored.graph.hops,
            "visits": stored.graph.visits,
            "detours": stored.graph.detours,
            "served": stored.served,
            "members": stored.members,
            "lower_bound": bound and [bound.value, bound.of],
        },
        separators=(",", ":"),
    )


def decode_session(text: str) -> StoredSession:
    row = json.loads(text)
    nodes, links, sessions = row["avoid"]
    alert = row.get("on_alert")
    session = Session(
        row["address"],
        row["source"],
        tuple(row["destinations"]),
        row["bandwidth"],
        tuple(row["chain"]),
        row["max_delay"],
        row["max_hops"],
        Avoid(tuple(nodes), tuple((a, b) for a, b in links), tuple(sessions)),
        row["resources"],
        row["value"],
        row["igmp"],
        row.get("source_ip"),
        row.get("pull", False),
        row.get("idle_timeout"),
        tuple(row.get("rates", ())),
        tuple(Branch(*map(tuple, branch)) for branch in row.get("branches", ())),
        OnAlert(alert[0], tuple(alert[1]), alert[2], tuple(alert[3])) if alert else None,
        row.get("police", False),
        row.get("protect", False),
        row.get("pinned", False),
    )
    graph = DistributionGraph(
        tuple(Hop(*hop) for hop in row["hops"]),
        tuple((Visit if len(v) == 3 else BranchVisit)(*v) for v in row["visits"]),
        tuple(Detour(Hop(*h), tuple(map(tuple, path))) for h, path in row.get("detours", ())),
    )
    bound = Bound(*row["lower_bound"]) if row["lower_bound"] else None
    source = row.get("source_endpoint", row["source"])
    return StoredSession(
        session,
        GraphVersion(*row["owner"]),
        graph,
        source and _endpoint(source),
        tuple(Receiver(*(_endpoint(r) if isinstance(r, str) else r)) for r in row["served"]),
        tuple(map(_endpoint, row["members"])),
        bound,
        {address: _endpoint(each) for address, each in row.get("addresses", {}).items()},
        row.get("alerted", False),
        row.get("removing", False),
    )


def _endpoint(stored: str | list[Any]) -> Endpoint:
    return Endpoint(stored, HOST_PORT) if isinstance(stored, str) else Endpoint(*stored)

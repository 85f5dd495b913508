"""Converts plans to JSON, for `oktopus plan --json` and the REST API, and graphs back from it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from oktopus_ryu.model.endpoints import find_endpoint
from oktopus_ryu.model.graph import (
    AnyVisit,
    BranchVisit,
    Detour,
    DistributionGraph,
    Hop,
    make_visit,
)
from oktopus_ryu.model.network import LinkKey, Network
from oktopus_ryu.model.outcome import Bound, Outcome, Plan, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint


def graph_to_json(graph: DistributionGraph) -> dict[str, Any]:
    return {
        "links": [_hop_to_json(hop) for hop in graph.hops],
        "services": [_visit_to_json(visit) for visit in graph.visits],
    }


def protection_to_json(graph: DistributionGraph, unprotected: Iterable[LinkKey]) -> dict[str, Any]:
    return {
        "detours": [
            {**_hop_to_json(hop), "path": [_link_to_json(link) for link in path]}
            for hop, path in graph.detours
        ],
        "unprotected": [_link_to_json(link) for link in unprotected],
    }


def graph_from_json(answer: Mapping[str, Any]) -> DistributionGraph:
    return DistributionGraph(
        tuple(map(_hop_from_json, answer["links"])),
        tuple(
            make_visit(v["node"], v["service"], v["class"], v.get("next_class"))
            for v in answer["services"]
        ),
        tuple(
            Detour(_hop_from_json(d), tuple(map(_link_from_json, d["path"])))
            for d in answer.get("detours", ())
        ),
    )


def unprotected_from_json(answer: Mapping[str, Any]) -> list[LinkKey]:
    return [_link_from_json(link) for link in answer.get("unprotected", ())]


def outcome_to_json(outcome: Outcome) -> dict[str, Any]:
    address = outcome.session.address
    if isinstance(outcome, Refused):
        reason = {"code": outcome.code, "message": outcome.message, "details": {**outcome.details}}
        return {"address": address, "admitted": False, "reason": reason}
    graph = outcome.graph
    return {
        "address": address,
        "admitted": True,
        "routing_cost": _number(outcome.routing_cost),
        **_bound_to_json("lower_bound", outcome.lower_bound, outcome.gap),
        **graph_to_json(graph),
        **(protection_to_json(graph, graph.unprotected()) if outcome.session.protect else {}),
        **({} if outcome.session.is_plain else {"stages": stages_to_json(outcome.session)}),
    }


def stages_to_json(session: Session) -> list[dict[str, Any]]:
    """Item k describes class k."""
    (_, _, sent), *later = session.tree.stages
    return [
        {"parent": None, "service": None, "bandwidth": sent},
        *({"parent": parent, "service": name, "bandwidth": rate} for parent, name, rate in later),
    ]


def endpoint_to_json(endpoint: Endpoint) -> dict[str, Any]:
    return {"node": endpoint.node, "port": endpoint.port, "vlan": endpoint.vlan or None}


def plan_endpoints(plan: Plan, network: Network) -> dict[str, Endpoint]:
    """Where each source and destination of a plan is."""
    sessions = (outcome.session for outcome in plan.outcomes)
    names = {name for each in sessions for name in (each.source, *each.all_destinations)}
    return {name: find_endpoint(network, name) for name in names}


def plan_to_json(plan: Plan, endpoints: Mapping[str, Endpoint]) -> dict[str, Any]:
    """A name that `endpoints` lacks is a host that a controller has not found."""
    places = {name: endpoint_to_json(endpoint) for name, endpoint in endpoints.items()}

    def session_to_json(outcome: Outcome) -> dict[str, Any]:
        session = outcome.session
        ends = {name: places.get(name) for name in (session.source, *session.all_destinations)}
        return {"id": session.id, **outcome_to_json(outcome), "endpoints": ends}

    protects = any(outcome.session.protect for outcome in plan.outcomes)
    return {
        "algorithm": plan.algorithm,
        "summary": {
            "requested": len(plan.outcomes),
            "admitted": len(plan.admitted),
            "admitted_bandwidth": plan.admitted_bandwidth,
            "admitted_value": _number(plan.admitted_value),
            "routing_cost": _number(plan.routing_cost),
            **({"protection_cost": _number(plan.protection_cost)} if protects else {}),
            "mean_links": _number(plan.mean_links),
            "max_link_load": plan.max_link_load,
            "solve_seconds": plan.solve_seconds,
            **_bound_to_json("upper_bound", plan.upper_bound, plan.gap),
        },
        "sessions": [session_to_json(outcome) for outcome in plan.outcomes],
    }


def _visit_to_json(visit: AnyVisit) -> dict[str, Any]:
    fields = {"node": visit.node, "service": visit.service, "class": visit.packet_class}
    return fields | {"next_class": visit.next_class} if isinstance(visit, BranchVisit) else fields


def _hop_to_json(hop: Hop) -> dict[str, Any]:
    link = {"from": hop.source, "to": hop.target, "class": hop.packet_class}
    return {**link, "parallel": hop.parallel} if hop.parallel else link


def _link_to_json(link: LinkKey) -> dict[str, Any]:
    source, target, parallel = link
    return {"from": source, "to": target, **({"parallel": parallel} if parallel else {})}


def _hop_from_json(hop: Mapping[str, Any]) -> Hop:
    return Hop(hop["from"], hop["to"], hop["class"], hop.get("parallel", 0))


def _link_from_json(link: Mapping[str, Any]) -> LinkKey:
    return (link["from"], link["to"], link.get("parallel", 0))


def _bound_to_json(key: str, bound: Bound | None, gap: float | None) -> dict[str, Any]:
    """The bound and the gap, each left out if absent or infinite: JSON has no infinity."""
    fields: dict[str, Any] = {}
    if bound and math.isfinite(bound.value):
        fields[key] = {"value": _number(bound.value), "of": bound.of}
    if gap is not None and math.isfinite(gap):
        fields["gap"] = float(gap)
    return fields


def _number(value: float) -> float:
    """Write 7200000 and not 7200000.0."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)

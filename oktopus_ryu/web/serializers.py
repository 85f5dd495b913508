"""Converts the controller's views to the JSON that schemas.py describes."""

from typing import Any

from oktopus_ryu.controller.views import InstanceView, LinkView, NodeView, SessionView, TopologyView
from oktopus_ryu.formats.plan import (
    endpoint_to_json,
    outcome_to_json,
    protection_to_json,
    stages_to_json,
)
from oktopus_ryu.formats.requests.notices import request_notices
from oktopus_ryu.formats.requests.request import session_to_json
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Refused


def answer_document(view: SessionView, network: Network) -> dict[str, Any]:
    """A session that was just added or changed, with any notices about its values."""
    notices = list(request_notices([view.session], network))
    return session_document(view) | ({"notices": notices} if notices else {})


def session_document(view: SessionView) -> dict[str, Any]:
    in_effect = view.session.under_alert() if view.alerted else view.session
    plan = Admitted(in_effect, view.graph, view.routing_cost, view.lower_bound)
    return {
        "avoid": {"nodes": [], "links": [], "sessions": []},
        **session_to_json(view.session),
        "chain": view.session.chain,
        "alerted": view.alerted,
        **({"rates": view.session.rates} if view.session.rates else {}),
        **({"stages": stages_to_json(in_effect)} if view.session.on_alert else {}),
        "state": view.state,
        "version": view.version,
        "members": view.members,
        "unserved": view.unserved,
        "cause": view.cause,
        "unconfirmed": view.unconfirmed,
        "traffic": {"state": view.traffic.state, "where": view.traffic.where},
        "warnings": view.warnings,
        "lower_bound": None,
        **outcome_to_json(plan),
        **protection_to_json(view.graph, view.unprotected),
        "id": view.session.id,
        "idle_timeout": view.session.idle_timeout,
        "endpoints": {
            name: each and endpoint_to_json(each) for name, each in view.endpoints.items()
        },
    }


def refusal_document(refusal: Refused) -> dict[str, Any]:
    return {"id": refusal.session.id, **outcome_to_json(refusal)}


def topology_document(view: TopologyView) -> dict[str, Any]:
    return {
        "name": view.name,
        "nodes": [_node(node) for node in view.nodes],
        "links": [_link(link) for link in view.links],
        "mismatches": view.mismatches,
    }


def instance_document(view: InstanceView) -> dict[str, Any]:
    return {
        "node": view.instance.node,
        "service": view.instance.service,
        "state": view.state,
        "attach": view.instance.attach,
        "port": view.port,
        "return_port": view.return_port,
        "capacity": view.instance.capacity,
        "reserved": view.reserved,
        "resources": dict(view.instance.resources),
        "resources_used": dict(view.resources_used),
        "counters": dict(view.counters),
    }


def _node(view: NodeView) -> dict[str, Any]:
    return {
        "name": view.node.name,
        "label": view.node.label,
        "state": view.state,
        "dpid": view.dpid,
        "host_port": view.host_port,
        "latitude": view.node.latitude,
        "longitude": view.node.longitude,
        "table_size": view.node.table_size,
        "table_used": view.table_used,
        "endpoints": view.endpoints,
    }


def _link(view: LinkView) -> dict[str, Any]:
    return {
        "from": view.link.source,
        "to": view.link.target,
        "parallel": view.link.index,
        "state": view.state,
        "port": view.port,
        "capacity": view.link.capacity,
        "delay": view.link.delay,
        "cost": view.link.cost,
        "reserved": view.reserved,
        "spare": view.spare,
        "measured": view.measured,
        "mtu": view.mtu,
        "warning": view.warning,
    }

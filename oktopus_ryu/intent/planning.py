"""Runs the planner on a snapshot of an App, for App.solve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from oktopus_ryu.intent import usage
from oktopus_ryu.intent.cost_functions import terms_of
from oktopus_ryu.intent.loading import notice
from oktopus_ryu.intent.snapshot import Snapshot
from oktopus_ryu.intent.solution import Solution
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import NO_TERMS, Terms
from oktopus_ryu.model.session import Session as Request
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective


def solve(
    snapshot: Snapshot,
    algorithm: str,
    settings: Mapping[str, Any],
    admission: str,
    forecast: int | None,
    batch: bool,
) -> Solution:
    """Plan the sessions, and leave what they use in the links' and services' `used_cap`."""
    routing = snapshot.routing
    if batch and routing.has_functions:
        raise InputError(
            "a batch cannot honour cost or usage functions, which see what the earlier sessions "
            "use. Solve without batch, or set each link's bw_cost."
        )
    if (
        routing.link_costs or routing.service_costs
    ) and routing.objective != Objective.ROUTING_COST:
        raise InputError(
            f"cost functions have no effect with {routing.objective.value}. "
            "Choose minRoutingCost, which minimises their sum."
        )
    if "objective" in settings:
        raise InputError("the objective is set by Routing.add_objective, not in solve().")
    _check_avoided(snapshot)
    if not snapshot.requests:
        notice("this App has no sessions. Call add_sessions, or load_sessions for a file's.")
    ledger = usage.open_ledger(snapshot)
    planner = Planner(ledger, algorithm, settings, routing.objective, admission, forecast)
    sessions = {session.id: session for session in snapshot.sessions}

    def terms(request: Request) -> Terms:
        if not routing.has_functions:
            return NO_TERMS
        if ledger.reservations:
            usage.publish(snapshot, ledger, next(reversed(ledger.reservations.values())))
        return terms_of(snapshot, sessions[request.id], request)

    plan = planner.plan(snapshot.requests, batch, terms=terms)
    for reservation in ledger.reservations.values():
        usage.publish(snapshot, ledger, reservation)
    usage.publish_table_use(snapshot, ledger)
    # The ledger's own figure is a share of what the limits leave, not of the links' capacity.
    load = max((link.get_load() for link in snapshot.links), default=0.0)
    plan = replace(plan, max_link_load=load)
    return Solution(plan, snapshot.network, list(sessions), node_ids=snapshot.node_ids)


def _check_avoided(snapshot: Snapshot) -> None:
    ids = {request.id for request in snapshot.requests}
    if faults := [
        f"{request.id}: it avoids {other}, which is not a session of this App."
        for request in snapshot.requests
        for other in request.avoid.sessions
        if other not in ids
    ]:
        raise InputError(*faults)

"""Takes a frozen App through the planner."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from oktopus_ryu.formats.requests.session_files import unlimited_resources
from oktopus_ryu.intent import usage
from oktopus_ryu.intent.freeze import Frozen
from oktopus_ryu.intent.functions import terms_of
from oktopus_ryu.intent.loading import notice
from oktopus_ryu.intent.solution import Solution
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import NO_TERMS, Terms
from oktopus_ryu.model.session import Session as Request
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective


def solve(
    frozen: Frozen,
    algorithm: str,
    settings: Mapping[str, Any],
    admission: str,
    forecast: int | None,
    batch: bool,
) -> Solution:
    """Plan the sessions, and leave what they use in the links' and services' `used_cap`."""
    policy = frozen.policy
    if batch and policy.has_functions:
        raise InputError(
            "a batch cannot honour cost or usage functions, which see what the earlier sessions "
            "use. Solve without batch, or set each link's bw_cost."
        )
    if (policy.link_costs or policy.service_costs) and policy.objective != Objective.ROUTING_COST:
        raise InputError(
            f"cost functions count for nothing under {policy.objective.value}. "
            "Choose minRoutingCost, which minimises their sum."
        )
    if "objective" in settings:
        raise InputError("the objective is set by Routing.add_objective, not in solve().")
    _check_avoided(frozen)
    if not frozen.requests:
        notice("this App has no sessions. Call add_sessions, or load_sessions for a file's.")
    for message in unlimited_resources(frozen.requests, frozen.network):
        notice(message)
    ledger = usage.open_ledger(frozen)
    planner = Planner(ledger, algorithm, settings, policy.objective, admission, forecast)
    sessions = {session.addr: session for session in frozen.sessions}

    def terms(request: Request) -> Terms:
        if not policy.has_functions:
            return NO_TERMS
        if ledger.reservations:
            usage.show(frozen, ledger, next(reversed(ledger.reservations.values())))
        return terms_of(frozen, sessions[request.address], request)

    plan = planner.plan(frozen.requests, batch, terms=terms)
    for holding in ledger.reservations.values():
        usage.show(frozen, ledger, holding)
    usage.show_tables(frozen, ledger)
    # The ledger's own figure is a share of what the limits leave, not of the links' capacity.
    load = max((link.get_load() for link in frozen.links), default=0.0)
    return Solution(replace(plan, max_link_load=load), frozen.network, list(sessions))


def _check_avoided(frozen: Frozen) -> None:
    addresses = {request.address for request in frozen.requests}
    if faults := [
        f"{request.address}: it avoids {other}, which is not a session of this App."
        for request in frozen.requests
        for other in request.avoid.sessions
        if other not in addresses
    ]:
        raise InputError(*faults)

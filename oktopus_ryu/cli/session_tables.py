"""What `oktopus session` prints for people, from the API's JSON."""

from collections.abc import Sequence
from itertools import pairwise

from oktopus_ryu.cli.tables import (
    align_columns,
    format_number,
    links_text,
    lower_bound_text,
    print_text,
    unprotected_line,
)
from oktopus_ryu.client import Json
from oktopus_ryu.formats.plan import graph_from_json, unprotected_from_json
from oktopus_ryu.formats.requests.fields import Steps
from oktopus_ryu.formats.route import (
    ROUTE_LEGEND,
    chain_text,
    detour_lines,
    node_title,
    protected_share,
    route_lines,
)
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.model.units import format_rate

_MAX_ROWS = 20
_HEADER = (
    "Session",
    "State",
    "Traffic",
    "Source",
    "Receivers",
    "Bandwidth",
    "Links",
    "Cost",
    "Chain",
)


def id_of(session: Json) -> str:
    """The id of a session or a refusal, also from a controller that gives only addresses."""
    return str(session.get("id", session["address"]))


def print_list(sessions: Sequence[Json], network: Network) -> None:
    protects = any(session.get("protect") for session in sessions)
    rows: list[tuple[str, ...]] = [(*_HEADER, "Protected" if protects else "")]
    notes = []
    for session in sessions:
        own, *branches = _rows(session, network)
        rows += [(*own, _protected(session)), *((*row, "") for row in branches)]
        if links := unprotected_from_json(session):
            notes.append(unprotected_line(id_of(session), links, network))
    lines = [*align_columns(rows, right=range(4, 8)), *(["", *notes] if notes else [])]
    print_text("\n".join(lines) if sessions else "No sessions.")


def print_added(answers: Sequence[Json], network: Network) -> None:
    admitted = [answer for answer in answers if answer["admitted"]]
    refused = [answer for answer in answers if not answer["admitted"]]
    if 0 < len(admitted) <= _MAX_ROWS:
        print_list(admitted, network)
    for answer in refused[:_MAX_ROWS]:
        print_session(answer, network)
    if len(refused) > _MAX_ROWS:
        print_text(f"... and {len(refused) - _MAX_ROWS:,} more refusals; --json prints every one.")
    print_text(f"Admitted {len(admitted):,} of {counted(len(answers), 'session')}.")


def print_session(session: Json, network: Network) -> None:
    if not session["admitted"]:
        print_text(printable(f"{id_of(session)} refused: {session['reason']['message']}"))
        return

    def titles(key: str, part: Json = session) -> str:
        return ", ".join(_located(name, session, network) for name in part[key])

    branches = {
        f"Branch {i}": f"{chain_text(*_steps(each))} to {titles('destinations', each) or 'nobody'}"
        for i, each in enumerate(session.get("branches", ()), 1)
    }
    bound, timeout = session["lower_bound"], session.get("idle_timeout")
    protocol = "MLD" if ip_version(session["address"]) == 6 else "IGMP"
    facts = {
        "Session": id_of(session),
        "State": ": ".join(filter(None, (_state(session), session["cause"]))),
        "Traffic": _traffic(session),
        "Started by": timeout and f"a policy; ends after {timeout:g} s without a packet",
        "Source": _located(session["source"], session, network),
        "Pull": session.get("pull") and "joins the group towards the source",
        "Destinations": titles("destinations"),
        f"{protocol} members": session.get("igmp") and (titles("members") or "none yet"),
        "Not reached": titles("unserved"),
        "Bandwidth": format_rate(session["bandwidth"]),
        "Police": session.get("police") and "drops what exceeds the bandwidth",
        "Pinned": session.get("pinned") and "is never moved to make room",
        "Protected": session.get("protect") and f"{_protected(session)} links",
        "Unprotected": links_text(unprotected_from_json(session), network),
        "Chain": chain_text(*_chain_in_use(session)),
        **branches,
        **_alert_facts(session),
        "Delay limit": "max_delay" in session and f"{session['max_delay']:g} ms",
        "Hop limit": str(session.get("max_hops", "")),
        "Routing cost": format_number(session["routing_cost"]),
        "Lower bound": bound and lower_bound_text(Bound(**bound)),
    }
    warnings = [("Warning", printable(each)) for each in session.get("warnings", ())]
    table = align_columns([(term, value) for term, value in facts.items() if value] + warnings)
    print_text("\n".join([*table, "", *_route(session, network), ROUTE_LEGEND]))


def _state(session: Json) -> str:
    notes = {"alerted": ", under alert", "warnings": ", MTU too small"}
    return str(session["state"]) + "".join(note for key, note in notes.items() if session.get(key))


def _protected(session: Json) -> str:
    if not session.get("protect"):
        return ""
    return protected_share(graph_from_json(session), unprotected_from_json(session))


def _traffic(session: Json) -> str:
    """Empty from a controller that does not watch it."""
    traffic = session.get("traffic", {})
    return " at ".join(filter(None, (traffic.get("state"), traffic.get("where"))))


def _alert_facts(session: Json) -> dict[str, str]:
    if not (alert := session.get("on_alert")):
        return {}
    until = f"until {alert['hold']:g} s after the last"
    if session["alerted"]:
        own = ", ".join(session["chain"]) or "no services"
        return {"Alert": f"from {alert['service']}, {until}; then back to {own}"}
    chain = chain_text(*_steps(alert)) or "no services"
    return {"On alert": f"from {alert['service']}: {chain}, {until}"}


def _steps(part: Json) -> Steps:
    """The chain of a branch or of `on_alert`."""
    steps = [each if isinstance(each, dict) else {"service": each} for each in part["chain"]]
    return Steps(tuple(s["service"] for s in steps), tuple(s.get("bandwidth") for s in steps))


def _chain_in_use(session: Json) -> Steps:
    """The common chain that packets take now. The session's own has its rates in `stages`."""
    if session.get("alerted"):
        return _steps(session["on_alert"])
    rates = [stage["bandwidth"] for stage in session.get("stages", ())[: len(session["chain"]) + 1]]
    changes = (None if after == before else after for before, after in pairwise(rates))
    return Steps(tuple(session["chain"]), tuple(changes))


def _located(name: str, session: Json, network: Network) -> str:
    """An endpoint's name, and where it is unless the name says so."""
    if name in network.node_ids:
        return node_title(network, name)
    place = session["endpoints"].get(name)
    if place is None:
        return f"{name} (not found)"
    where = f"{node_title(network, place['node'])}:{place['port']}"
    where += f" VLAN {place['vlan']}" if place["vlan"] else ""
    return name if where == name else f"{name} ({where})"


def _receivers(session: Json) -> list[list[str]]:
    """By branch. Members get the common chain, but one at a destination's endpoint is that one."""
    places = session.get("endpoints", {})
    own, *others = (part["destinations"] for part in (session, *session.get("branches", ())))
    taken = {str(places.get(name) or name) for names in (own, *others) for name in names}
    members = [name for name in session["members"] if str(places.get(name) or name) not in taken]
    return [list(dict.fromkeys(own + members)), *others]


def _rows(session: Json, network: Network) -> list[tuple[str, ...]]:
    """The session's row, and one under it for each branch."""
    receivers, (stages, ends) = _receivers(session), _in_effect(session).tree
    row = (
        id_of(session),
        _state(session),
        _traffic(session),
        node_title(network, session["source"]),
        f"{sum(map(len, receivers)):,}",
        format_rate(session["bandwidth"]),
        f"{len(session['links']):,}",
        format_number(session["routing_cost"]),
        chain_text(*_chain_in_use(session), ","),
    )
    rows: list[tuple[str, ...]] = [row]
    for i, branch in enumerate(session.get("branches", ()), 1):
        figures = (f"{len(receivers[i]):,}", format_rate(stages[ends[i]].rate))
        rows.append(
            (f"  branch {i}", "", "", "", *figures, "", "", chain_text(*_steps(branch), ","))
        )
    return rows


def _in_effect(session: Json) -> Session:
    """The session that the graph is for: its present chain, and the receivers that it serves."""
    unserved = set(session["unserved"])
    own, *others = (tuple(n for n in names if n not in unserved) for names in _receivers(session))
    chain, further = _chain_in_use(session), map(_steps, session.get("branches", ()))
    return Session(
        session["address"],
        session["source"],
        own,
        session["bandwidth"],
        chain.services,
        rates=chain.rates,
        branches=tuple(
            Branch(s.services, d, s.rates) for s, d in zip(further, others, strict=True)
        ),
    )


def _route(session: Json, network: Network) -> list[str]:
    places = session.get("endpoints", {}).items()
    nodes = {name: at and at["node"] for name, at in places if name not in network.node_ids}
    graph = graph_from_json(session)
    return route_lines(_in_effect(session), graph, network, nodes) + detour_lines(graph, network)

"""What `oktopus session` prints for people, from the API's JSON."""

from collections.abc import Sequence

from oktopus_ryu.cli.tables import align_columns, format_number, print_text
from oktopus_ryu.client import Json
from oktopus_ryu.formats.plan import graph_from_json
from oktopus_ryu.formats.route import ROUTE_LEGEND, node_title, route_lines
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate

_MAX_ROWS = 20
_HEADER = ("Session", "State", "Source", "Receivers", "Bandwidth", "Links", "Cost", "Chain")


def id_of(session: Json) -> str:
    """The id of a session or a refusal, also from a controller that gives only addresses."""
    return str(session.get("id", session["address"]))


def print_list(sessions: Sequence[Json], network: Network) -> None:
    rows = [_HEADER, *(_row(session, network) for session in sessions)]
    print_text("\n".join(align_columns(rows, right=range(3, 7))) if sessions else "No sessions.")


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

    def titles(key: str) -> str:
        return ", ".join(_located(name, session, network) for name in session[key])

    bound, timeout = session["lower_bound"], session.get("idle_timeout")
    protocol = "MLD" if ip_version(session["address"]) == 6 else "IGMP"
    facts = {
        "Session": id_of(session),
        "State": ": ".join(filter(None, (session["state"], session["cause"]))),
        "Started by": timeout and f"a policy; ends after {timeout:g} s without a packet",
        "Source": _located(session["source"], session, network),
        "Pull": session.get("pull") and "joins the group towards the source",
        "Destinations": titles("destinations"),
        f"{protocol} members": session.get("igmp") and (titles("members") or "none yet"),
        "Not reached": titles("unserved"),
        "Bandwidth": format_rate(session["bandwidth"]),
        "Chain": ", ".join(session["chain"]),
        "Delay limit": "max_delay" in session and f"{session['max_delay']:g} ms",
        "Hop limit": str(session.get("max_hops", "")),
        "Routing cost": format_number(session["routing_cost"]),
        "Lower bound": bound and f"{format_number(bound['value'])} ({bound['of']})",
    }
    table = align_columns([(term, value) for term, value in facts.items() if value])
    print_text("\n".join([*table, "", *_route(session, network), ROUTE_LEGEND]))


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


def _receivers(session: Json) -> list[str]:
    """A member at the endpoint of a destination is that destination."""
    places, listed = session.get("endpoints", {}), session["destinations"]
    taken = {str(places.get(name) or name) for name in listed}
    members = [name for name in session["members"] if str(places.get(name) or name) not in taken]
    return list(dict.fromkeys(listed + members))


def _row(session: Json, network: Network) -> tuple[str, ...]:
    return (
        id_of(session),
        session["state"],
        node_title(network, session["source"]),
        f"{len(_receivers(session)):,}",
        format_rate(session["bandwidth"]),
        f"{len(session['links']):,}",
        format_number(session["routing_cost"]),
        ",".join(session["chain"]),
    )


def _route(session: Json, network: Network) -> list[str]:
    unserved = set(session["unserved"])
    request = Session(
        session["address"],
        session["source"],
        tuple(name for name in _receivers(session) if name not in unserved),
        session["bandwidth"],
        tuple(session["chain"]),
    )
    places = session.get("endpoints", {}).items()
    nodes = {name: at and at["node"] for name, at in places if name not in network.node_ids}
    return route_lines(request, graph_from_json(session), network, nodes)

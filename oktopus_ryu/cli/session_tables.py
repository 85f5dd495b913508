"""What `oktopus session` prints for people, from the API's JSON."""

from collections.abc import Sequence

from oktopus_ryu.cli.tables import align_columns, format_number, print_text
from oktopus_ryu.client import Json
from oktopus_ryu.formats.plan import graph_from_json
from oktopus_ryu.formats.route import ROUTE_LEGEND, node_title, route_lines
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate

_MAX_ROWS = 20
_HEADER = ("Session", "State", "Source", "Receivers", "Bandwidth", "Links", "Cost", "Chain")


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
        print_text(printable(f"{session['address']} refused: {session['reason']['message']}"))
        return

    def titles(key: str) -> str:
        return ", ".join(node_title(network, node) for node in session[key])

    bound = session["lower_bound"]
    facts = {
        "Session": session["address"],
        "State": ": ".join(filter(None, (session["state"], session["cause"]))),
        "Source": node_title(network, session["source"]),
        "Destinations": titles("destinations"),
        "IGMP members": session.get("igmp") and (titles("members") or "none yet"),
        "Not reached": titles("unserved"),
        "Bandwidth": format_rate(session["bandwidth"]),
        "Chain": ", ".join(session["chain"]),
        "Delay limit": "max_delay" in session and f"{session['max_delay']:g} ms",
        "Hop limit": str(session.get("max_hops", "")),
        "Routing cost": format_number(session["routing_cost"]),
        "Lower bound": bound and f"{format_number(bound['value'])} ({bound['of']})",
    }
    table = align_columns([fact for fact in facts.items() if fact[1]])
    print_text("\n".join([*table, "", *_route(session, network), ROUTE_LEGEND]))


def _receivers(session: Json) -> tuple[str, ...]:
    return tuple(dict.fromkeys(session["destinations"] + session["members"]))


def _row(session: Json, network: Network) -> tuple[str, ...]:
    return (
        session["address"],
        session["state"],
        node_title(network, session["source"]),
        f"{len(_receivers(session)):,}",
        format_rate(session["bandwidth"]),
        f"{len(session['links']):,}",
        format_number(session["routing_cost"]),
        ",".join(session["chain"]),
    )


def _route(session: Json, network: Network) -> list[str]:
    graph = graph_from_json(session)
    request = Session(
        session["address"],
        session["source"],
        _receivers(session),
        session["bandwidth"],
        tuple(session["chain"]),
    )
    return route_lines(request, graph, network)

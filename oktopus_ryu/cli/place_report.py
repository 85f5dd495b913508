"""What `place` prints: where the instances went, and the gain over the given placement."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from oktopus_ryu.cli.tables import align_columns, format_number, print_text
from oktopus_ryu.formats.route import node_title
from oktopus_ryu.formats.text import counted, printable, shown, some
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.wiring import Wiring
from oktopus_ryu.solver.placement.search import Placed
from oktopus_ryu.solver.placement.trials import score_of

_MAX_NODES_LISTED = 8


def placed_to_json(
    given: Network, placed: Placed, counts: Mapping[str, int], out: Path
) -> dict[str, Any]:
    """`given` and `gain` are null if one of the services had no instance."""
    after, before = _result(placed.network, placed.plan, counts), None
    gain = None
    if placed.given_plan:
        before = _result(given, placed.given_plan, counts)
        gain = {key: after[key] - before[key] for key in ("admitted", "admitted_value")}
        gain["cost_saved"] = before["routing_cost"] - after["routing_cost"]
        gain["same_counts"] = not _other_counts(given, counts)
    return {
        "out": str(out),
        "requested": len(placed.plan.outcomes),
        **after,
        "given": before,
        "gain": gain,
        "placements_tried": placed.tried,
        "exhaustive": placed.exhaustive,
    }


def print_placed(given: Network, placed: Placed, counts: Mapping[str, int], out: Path) -> None:
    plans = [placed.plan, *filter(None, [placed.given_plan])]
    networks = [placed.network, given][: len(plans)]
    rows = [("", "Placed", "Given")[: len(plans) + 1]]
    rows += [(service, *(_listed(each, service) for each in networks)) for service in counts]
    rows.append(("Admitted", *(f"{len(p.admitted):,} of {len(p.outcomes):,}" for p in plans)))
    if any(outcome.session.value != 1 for outcome in placed.plan.outcomes):
        rows.append(("Value", *(format_number(plan.admitted_value) for plan in plans)))
    rows.append(("Routing cost", *(format_number(plan.routing_cost) for plan in plans)))
    tried = counted(placed.tried, "placement") + (", all that there are" * placed.exhaustive)
    lines = [
        *align_columns(rows),
        "",
        _gain(given, placed, counts),
        printable(f"Tried {tried}. Wrote {out}; give it to other commands as --services."),
    ]
    print_text("\n".join(lines))


def port_changes(given: Network, placed: Network) -> Iterator[str]:
    """A line for each instance that has to be plugged into ports that the file names."""
    wiring = Wiring.of(placed)
    for each in placed.instances:
        if (each.port or each.return_port) and each not in given.instances:
            ports = dict.fromkeys((wiring.instance_ports[each.key], wiring.return_ports[each.key]))
            yield (
                f"service {shown(each.service)} is new on node {shown(each.node)}, and is given "
                f"port {' and return port '.join(map(str, ports))}. Wire it so, or edit the file."
            )


def _gain(given: Network, placed: Placed, counts: Mapping[str, int]) -> str:
    new, old = placed.plan, placed.given_plan
    if old is None:
        absent = [service for service in counts if service not in given.instances_of]
        return f"There is no given placement to compare with: no node had {some(absent)}."
    now, before = score_of(new), score_of(old)
    parts = []
    if more := len(new.admitted) - len(old.admitted):
        parts.append(f"{counted(abs(more), 'session')} {'more' if more > 0 else 'fewer'} admitted")
    value = before.refused_value - now.refused_value
    if value != more:
        parts.append(f"{format_number(abs(value))} {'more' if value >= 0 else 'less'} in value")
    if saved := before.routing_cost - now.routing_cost:
        amount = (
            f"{abs(saved) / old.routing_cost:.2%}" if old.routing_cost else format_number(-saved)
        )
        parts.append(f"routing cost {amount} {'lower' if saved > 0 else 'higher'}")
    if others := _other_counts(given, counts):
        heading = f"Against the given placement, whose counts differ ({printable(others)})"
        return f"{heading}: {', '.join(parts) or 'no change'}."
    return f"Gain over the given placement: {', '.join(parts) or 'none, so it is kept'}."


def _other_counts(given: Network, counts: Mapping[str, int]) -> str:
    had = {service: len(given.instances_of[service]) for service in counts}
    return ",".join(f"{service}={n}" for service, n in had.items() if n != counts[service])


def _result(network: Network, plan: Plan, counts: Mapping[str, int]) -> dict[str, Any]:
    return {
        "placement": {service: _nodes(network, service) for service in counts},
        "admitted": len(plan.admitted),
        "admitted_value": plan.admitted_value,
        "admitted_bandwidth": plan.admitted_bandwidth,
        "routing_cost": plan.routing_cost,
    }


def _nodes(network: Network, service: str) -> list[str]:
    return [each.node for each in network.instances if each.service == service]


def _listed(network: Network, service: str) -> str:
    nodes = _nodes(network, service)
    if len(nodes) > _MAX_NODES_LISTED:
        return counted(len(nodes), "node")
    return ", ".join(node_title(network, node) for node in nodes)

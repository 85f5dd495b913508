"""Entries in the syntax of ovs-ofctl."""

from collections.abc import Mapping
from ipaddress import IPv4Address, IPv6Address

from oktopus_ryu.framework import ofproto
from oktopus_ryu.rules.entries import (
    TUNNEL_ETHERTYPE,
    Action,
    Band,
    DecrementNshTtl,
    Failover,
    Flow,
    Group,
    Masked,
    Output,
    Pop,
    PopLabel,
    Push,
    Replicate,
    SetField,
)


def flow_text(flow: Flow, group_ids: Mapping[Group, int], meter_id: int | None = None) -> str:
    actions = actions_text(flow, group_ids, meter_id)
    return f"cookie={flow.cookie:#x},{match_text(flow)},actions={actions}"


def match_text(flow: Flow) -> str:
    fields = [f"{field}={_value(field, value)}" for field, value in flow.key.match]
    return ",".join([f"table={flow.key.table}", f"priority={flow.key.priority}", *fields])


def actions_text(flow: Flow, group_ids: Mapping[Group, int], meter_id: int | None = None) -> str:
    parts = [] if meter_id is None else [f"meter:{meter_id}"]
    parts += [_action(action, group_ids) for action in flow.actions]
    if flow.goto is not None:
        parts.append(f"goto_table:{flow.goto}")
    return ",".join(parts) or "drop"


def group_text(group_id: int, group: Group) -> str:
    texts = (",".join(_action(action, {}) for action in bucket) for bucket in group.buckets)
    if isinstance(group, Failover):
        watched = zip((group.port, group.backup), texts, strict=True)
        buckets = "".join(f",bucket=watch_port:{port},actions={text}" for port, text in watched)
        return f"group_id={group_id},type=ff{buckets}"
    buckets = "".join(f",bucket=actions={text}" for text in texts)
    return f"group_id={group_id},type=all{buckets}"


def meter_text(meter_id: int, band: Band) -> str:
    drop = f"type=drop,rate={band.rate},burst_size={band.burst}"
    return f"meter={meter_id},{band.unit},burst,band={drop}"


def _action(action: Action, group_ids: Mapping[Group, int]) -> str:
    match action:
        case Output(port):
            return _output(port)
        case Replicate() | Failover():
            return f"group:{group_ids[action]}"
        case SetField(field, value):
            return f"set_field:{_value(field, value)}->{field}"
        case Push("mpls"):
            return f"push_mpls:{TUNNEL_ETHERTYPE:#x}"
        case PopLabel(ethertype):
            return f"pop_mpls:{ethertype:#06x}"
        case Push(header):
            return "push_vlan:0x8100" if header == "vlan" else f"encap({header})"
        case Pop(header):
            return "pop_vlan" if header == "vlan" else "decap()"
        case DecrementNshTtl():
            return "dec_nsh_ttl"


def _output(port: int) -> str:
    return {ofproto.OFPP_IN_PORT: "in_port", ofproto.OFPP_CONTROLLER: "controller:65535"}.get(
        port, f"output:{port}"
    )


def _value(field: str, value: int | Masked) -> str:
    if isinstance(value, Masked):
        return "/".join(_value(field, part) for part in value)
    if field in ("ip_src", "ip_dst"):
        return str(IPv4Address(value))
    if field in ("ipv6_src", "ipv6_dst"):
        return str(IPv6Address(value))
    if field in ("eth_dst", "eth_src"):
        return value.to_bytes(6).hex(":")
    return f"{value:#x}" if field in ("eth_type", "vlan_vid", "nsh_spi") else str(value)

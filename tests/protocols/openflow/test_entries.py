"""Our codec for flows and groups, byte for byte against the classes of both frameworks."""

import struct
import subprocess
import sys
from importlib.util import find_spec
from ipaddress import IPv4Address, IPv6Address

import pytest

if __name__ == "__main__":
    import ryu.base.app_manager  # noqa: F401  As under ryu-manager.

from oktopus_ryu.framework import RUNTIME, load, ofproto
from oktopus_ryu.model.graph import Detour, DistributionGraph, Hop, Visit
from oktopus_ryu.model.wiring import Endpoint, Receiver, Wiring
from oktopus_ryu.protocols.openflow import entries
from oktopus_ryu.protocols.openflow.oxm import decode_match, encode_match
from oktopus_ryu.rules import unicast
from oktopus_ryu.rules.classifier import SwitchPorts, classifier_flows
from oktopus_ryu.rules.compiler import compile_flows
from oktopus_ryu.rules.entries import (
    DecrementNshTtl,
    Failover,
    GraphVersion,
    Masked,
    Output,
    Pop,
    PopLabel,
    Push,
    Replicate,
    SetField,
)
from oktopus_ryu.rules.protection import TunnelLabels, tunnel_flows
from oktopus_ryu.rules.tags import find_tags
from tests.builders import network, session

parser = load("ofproto.ofproto_v1_3_parser")
DATAPATH = load("ofproto.ofproto_protocol").ProtocolDesc(ofproto.OFP_VERSION)
XID, GROUP_ID, METER_ID = 0x4F4B0007, 0x10002, 501


def every_kind_of_flow(tags):
    """The classifier, and a graph that forks, goes back by its port of arrival and delivers."""
    net = network("a-b b-c b-d a-e e-c c-b", {"b": "fw"})
    hops = (Hop("a", "b", 0), Hop("b", "a", 1), Hop("b", "c", 1), Hop("b", "d", 1))
    detour = Detour(hops[0], (("a", "e", 0), ("e", "c", 0), ("c", "b", 0)))
    graph, labels = DistributionGraph(hops, (Visit("b", "fw", 0),), (detour,)), TunnelLabels()
    version, wiring = GraphVersion(2**20 - 1, 15), Wiring.of(net)
    source = Endpoint("a", 1, 10)
    receivers = [Receiver("a", 1), Receiver("b", 1), Receiver("c", 1, 20), Receiver("d", 1)]
    ports = SwitchPorts([source], [2], [3], [3, 70_000], [2])
    flows = [*classifier_flows(ports), *unicast.port_flows(ports), unicast.source_flow(source, 2)]
    for sender, group in ((None, "232.1.1.1"), ("10.0.0.1", "232.1.1.1"), ("fd00::1", "ff3e::1")):
        request = session("a", "a b c d", "fw", group, source_ip=sender)
        compiled = compile_flows(
            request, graph, version, source, receivers, net, wiring, find_tags(tags), labels
        )
        flows += compiled.values()
    flows += [flow for each in labels.items() for _, flow in tunnel_flows(*each, wiring)]
    return flows


def framework_field(name, value):
    """The framework knows no NSH field, but takes a field's header and value as they are."""
    if name.startswith("nsh_"):
        number, size = {"nsh_spi": (4, 4), "nsh_si": (5, 1)}[name]
        oxm = struct.pack("!HBBI", 0xFFFF, number << 1, 4 + size, 0x005AD650) + value.to_bytes(size)
        ((name, value),) = parser.OFPMatch.parser(
            struct.pack("!HH", 1, 4 + len(oxm)) + oxm, 0
        ).items()
        return name, value
    if isinstance(value, Masked):
        (known_as, text), (_, mask) = (framework_field(name, part) for part in value)
        return known_as, (text, mask)
    if name in ("eth_dst", "eth_src"):
        return name, value.to_bytes(6).hex(":")
    if name in ("ip_src", "ip_dst"):
        return name.replace("ip", "ipv4"), str(IPv4Address(value))
    return name, str(IPv6Address(value)) if name.startswith("ipv6") else value


def framework_match(match):
    return parser.OFPMatch(_ordered_fields=[framework_field(*field) for field in match])


def framework_action(action):
    match action:
        case Output(port):
            whole = port == ofproto.OFPP_CONTROLLER
            return parser.OFPActionOutput(port, ofproto.OFPCML_NO_BUFFER if whole else 0)
        case PopLabel(ethertype):
            return parser.OFPActionPopMpls(ethertype)
        case Replicate() | Failover():
            return parser.OFPActionGroup(GROUP_ID)
        case SetField(field, value):
            return parser.OFPActionSetField(**dict([framework_field(field, value)]))
        case Push("vlan"):
            return parser.OFPActionPushVlan()
        case Pop("vlan"):
            return parser.OFPActionPopVlan()
        case Push(header):
            packet_type = {"nsh": 0x1894F, "ethernet": 0}[header]
            return parser.NXActionUnknown(46, struct.pack("!2xI", packet_type))
        case Pop():
            return parser.NXActionUnknown(47, struct.pack("!2xI", 0xFFFE))
        case DecrementNshTtl():
            return parser.NXActionUnknown(48, bytes(6))


def framework_instructions(flow):
    found = [] if flow.meter is None else [parser.OFPInstructionMeter(METER_ID)]
    if flow.actions:
        actions = [framework_action(action) for action in flow.actions]
        found.append(parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions))
    return found + ([] if flow.goto is None else [parser.OFPInstructionGotoTable(flow.goto)])


def serialized(message):
    message.set_xid(XID)
    message.serialize()
    return bytes(message.buf)


def framework_flow_mod(flow, **fields):
    return serialized(
        parser.OFPFlowMod(
            DATAPATH,
            table_id=flow.key.table,
            priority=flow.key.priority,
            match=framework_match(flow.key.match),
            out_port=ofproto.OFPP_ANY,
            out_group=ofproto.OFPG_ANY,
            **fields,
        )
    )


def as_reply(record):
    return bytes(ofproto.OFP_MULTIPART_REPLY_SIZE) + (2 + len(record)).to_bytes(2) + record


@pytest.mark.parametrize("tags", ["vlan", "nsh"])
def test_flow_mods(tags):
    flows = every_kind_of_flow(tags)
    kinds = {type(action) for flow in flows for action in flow.actions}
    assert kinds == {Output, Replicate, Failover, SetField, Push, Pop, PopLabel} | (
        {DecrementNshTtl} if tags == "nsh" else set()
    )
    for flow in flows:
        assert entries.add_flow(
            XID, flow, dict.fromkeys(flow.groups, GROUP_ID), flow.meter and METER_ID
        ) == framework_flow_mod(flow, cookie=flow.cookie, instructions=framework_instructions(flow))
        table, priority, match = flow.key
        assert entries.delete_flow(XID, table, priority, encode_match(match)) == framework_flow_mod(
            flow, command=ofproto.OFPFC_DELETE_STRICT
        )


@pytest.mark.parametrize("vlan", [0, 4094])
def test_group_mods(vlan):
    group = Replicate((2, 70_000, ofproto.OFPP_IN_PORT), vlan)
    tag = [parser.OFPActionPushVlan(), parser.OFPActionSetField(vlan_vid=0x1000 | vlan)] * bool(
        vlan
    )
    buckets = [parser.OFPBucket(actions=[*tag, parser.OFPActionOutput(p, 0)]) for p in group.ports]

    def theirs(command, buckets):
        return serialized(
            parser.OFPGroupMod(DATAPATH, command, ofproto.OFPGT_ALL, GROUP_ID, buckets)
        )

    assert entries.write_group(XID, GROUP_ID, group) == theirs(ofproto.OFPGC_ADD, buckets)
    assert entries.write_group(XID, GROUP_ID, group, True) == theirs(ofproto.OFPGC_MODIFY, buckets)
    assert entries.delete_group(XID, GROUP_ID) == theirs(ofproto.OFPGC_DELETE, [])

    # A group's description is its group mod, with a length in place of the command.
    other = [parser.OFPBucket(actions=[parser.OFPActionGroup(1), parser.OFPActionPopVlan()])]
    assert entries.read_groups(as_reply(theirs(0, buckets)[10:])) == {GROUP_ID: group}
    assert entries.read_groups(as_reply(theirs(0, other)[10:])) == {GROUP_ID: None}


@pytest.mark.parametrize(("label", "in_port"), [(0, 0), (2**20 - 1, 0), (16, 2), (16, 7)])
def test_fast_failover_group_mods(label, in_port):
    first, second = (ofproto.OFPP_IN_PORT if port == in_port else port for port in (2, 7))
    push = [parser.OFPActionPushMpls(0x8848), parser.OFPActionSetField(mpls_label=label)]
    backup = [*(push if label else ()), parser.OFPActionOutput(second, 0)]
    buckets = [
        parser.OFPBucket(watch_port=2, actions=[parser.OFPActionOutput(first, 0)]),
        parser.OFPBucket(watch_port=7, actions=backup),
    ]
    theirs = serialized(parser.OFPGroupMod(DATAPATH, 0, ofproto.OFPGT_FF, GROUP_ID, buckets))
    group = Failover(2, 7, label, in_port)
    assert entries.write_group(XID, GROUP_ID, group) == theirs
    assert entries.read_groups(as_reply(theirs[10:])) == {GROUP_ID: group}


@pytest.mark.parametrize("tags", ["vlan", "nsh"])
def test_a_flow_reads_back_whatever_the_order_of_its_fields(tags):
    for flow in every_kind_of_flow(tags):
        match = bytearray()
        framework_match(flow.key.match[::-1]).serialize(match, 0)
        table, priority, _ = flow.key
        fixed = (0, table, 0, 0, priority, 0, 0, 0, flow.cookie, 3, 300)
        record = struct.pack(ofproto.OFP_FLOW_STATS_0_PACK_STR, *fixed)[2:] + match + b"the rest"
        assert list(entries.read_flows(as_reply(record))) == [
            (flow.key, flow.cookie, 3, 300, match, b"the rest")
        ]


@pytest.mark.skipif(not find_spec("ryu"), reason="Ryu is not installed")
def test_the_same_with_the_classes_of_ryu(request):
    command = [sys.executable, "-m", "tests.protocols.openflow.test_entries"]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.stdout == "ryu\n", done.stderr


if __name__ == "__main__":
    for name in ("vlan", "nsh"):
        test_flow_mods(name)
    test_group_mods(10)
    print(RUNTIME)


def test_masks_of_all_bits_or_none_read_as_what_they_mean():
    fields = (("vlan_vid", Masked(0x1005, 0x1FFF)), ("ip_src", Masked(0, 0)))
    encoded = encode_match((*fields, ("ip_dst", Masked(7, 2**32 - 1))))
    assert decode_match(encoded, 0)[0] == (("vlan_vid", 0x1005), ("ip_dst", 7))


def test_instructions_are_compared_by_what_they_do():
    def encoded(*actions):
        buffer = bytearray()
        parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions).serialize(buffer, 0)
        return bytes(buffer)

    def same(first, second):
        return entries.same_instructions(encoded(*first), encoded(*second))

    output, vid = parser.OFPActionOutput, parser.OFPActionSetField
    assert same([vid(vlan_vid=0x1005), output(2, 0)], [vid(vlan_vid=5), output(2, 128)])
    assert entries.same_instructions(encoded(), b"")
    assert not same([vid(vlan_vid=5)], [vid(vlan_vid=6)])
    assert not same([vid(vlan_vid=5), output(2)], [output(2), vid(vlan_vid=5)])
    assert not same([output(2)], [output(3)])
    assert not same([output(ofproto.OFPP_CONTROLLER)], [output(ofproto.OFPP_CONTROLLER, 128)])
    assert not same([parser.OFPActionPushVlan()], [parser.OFPActionPushVlan(0x88A8)])

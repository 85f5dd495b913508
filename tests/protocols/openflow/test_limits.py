"""The largest requests still fit OpenFlow's 65,535 bytes, and their values fit its fields."""

from collections import Counter

import pytest

from oktopus_ryu.model.endpoints import MAX_PORT
from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.stages import MAX_SERVICES
from oktopus_ryu.model.wiring import Endpoint, Receiver, Wiring
from oktopus_ryu.protocols.openflow import entries, messages, meters
from oktopus_ryu.rules.compiler import compile_flows
from oktopus_ryu.rules.desired_state import GROUP_IDS, DesiredState
from oktopus_ryu.rules.entries import (
    SESSION_NUMBERS,
    VERSIONS,
    Flow,
    FlowKey,
    GraphVersion,
    Replicate,
)
from oktopus_ryu.rules.meters import MeterFeatures, policing_meter
from oktopus_ryu.rules.protection import TunnelLabels
from oktopus_ryu.rules.tags import find_tags
from tests.builders import network, session
from tests.controller.fake_switch import FakeSwitch, records

LAST = GraphVersion(SESSION_NUMBERS[-1], VERSIONS[-1])
NET = network("a-b", {"b": "fw"})


def load(flows):
    """A switch that has read these flows' messages from one stream of bytes."""
    switch, desired = FakeSwitch([]), DesiredState()
    diff = desired.update(flows)
    stream = [entries.write_group(1, *group) for group in diff.new_groups.items()]
    stream += [entries.add_flow(1, flow, desired.group_ids) for flow in diff.written]
    assert list(records(b"".join(stream))) == stream
    for message in stream:
        switch.handle(message)
    assert not switch.replies
    return switch


def copies(switch):
    """How often each VLAN and port is served, by what the switch would report."""
    found = Counter()
    for description in switch.groups.values():
        (group,) = entries.read_groups(bytes(16) + description).values()
        found.update((group.vlan, port) for port in group.ports)
    for entry in switch.flows.values():
        outputs = (each for each in records(entry.instructions[8:]) if each[:2] == b"\0\0")
        found.update((0, int.from_bytes(each[4:8])) for each in outputs)
    return found


@pytest.mark.parametrize("tags", ["vlan", "nsh"])
@pytest.mark.parametrize(
    "receivers",
    [
        [(0, port) for port in range(10, 5010)],
        [(4094, MAX_PORT - n) for n in range(2500)],
        [(0, port) for port in range(10, 1010)] + [(vlan, 9) for vlan in range(1, 4095)],
    ],
    ids=["untagged", "one VLAN", "every VLAN"],
)
def test_thousands_of_receivers_on_one_switch_each_get_one_copy(tags, receivers):
    request = session("a", "b", address="ff3e::1", source_ip="fd00::1")
    graph = DistributionGraph((Hop("a", "b", 0, 0),))
    served = [Receiver("b", port, vlan) for vlan, port in receivers]
    flows = compile_flows(
        request,
        graph,
        LAST,
        Endpoint("a", 1),
        served,
        NET,
        Wiring.of(NET),
        find_tags(tags),
        TunnelLabels(),
    )
    assert copies(load([flows["b", 0]])) == Counter(receivers)


@pytest.mark.parametrize(
    ("tags", "last"), [("vlan", {"vid": 0x1F20}), ("nsh", {"spi": 0xFFFFFF, "si": 223})]
)
def test_the_last_class_of_the_last_version_has_a_tag_of_its_own(tags, last):
    request = session("b", "b", "fw " * MAX_SERVICES)
    graph = DistributionGraph((), tuple(Visit("b", "fw", k) for k in range(MAX_SERVICES)))
    ends = Endpoint("b", 1), [Receiver("b", 9)]
    flows = compile_flows(
        request, graph, LAST, *ends, NET, Wiring.of(NET), find_tags(tags), TunnelLabels()
    )
    assert len(load(flows.values()).flows) == MAX_SERVICES + 1
    ((_, _, match),) = load([flows["b", MAX_SERVICES]]).flows
    assert dict(match).items() >= last.items()


@pytest.mark.parametrize(("size", "count"), [(60, 9000), (9000, 4000), (65_495, 3)])
def test_a_frame_goes_out_of_any_number_of_ports(size, count):
    switch, frame, ports = FakeSwitch([]), bytes(size), range(1, count + 1)
    for message in records(messages.packet_out(ports, frame)):
        switch.handle(message)
    assert [each[1:] for each in switch.frames_out] == [(port, frame) for port in ports]


@pytest.mark.parametrize("size", [65_496, 65_535])
def test_a_frame_that_no_message_holds_is_not_sent(size):
    assert messages.packet_out([1], bytes(size)) == b""


@pytest.mark.parametrize(
    ("bandwidth", "rate", "burst"), [(1, 1, 600), (10**15, 2**32 - 1, 3_435_973_836)]
)
def test_any_bandwidth_makes_a_valid_meter(bandwidth, rate, burst):
    switch, meter = FakeSwitch([]), policing_meter(session("a", "b", bandwidth=bandwidth), 1)
    switch.handle(meters.write_meter(1, 7, meter.band))
    assert switch.meters[7][1:] == (rate, burst)


def test_ids_start_again_at_the_end_of_their_range():
    desired = DesiredState()
    desired.meters.features = MeterFeatures(4, frozenset({"kbps"}))
    desired._last_id = GROUP_IDS[-3]
    ids = []
    for n in range(3):
        meter = policing_meter(session("a", "b"), n)
        diff = desired.update([Flow(FlowKey(1, 1, ()), 0, (Replicate((n, 9)),), meter=meter)])
        ids.append((*diff.new_groups, *diff.new_meters))
    assert ids == [(GROUP_IDS[-2], 3), (GROUP_IDS[-1], 4), (GROUP_IDS[0], 3)]

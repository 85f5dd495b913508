"""Proxies and taps: boxes that know no tags."""

from dataclasses import replace

import pytest

from oktopus_ryu.controller.api import InstallFailed, RequestRefused
from oktopus_ryu.model.network import Instance
from tests.builders import network, session
from tests.controller.consistency import assert_empty
from tests.controller.fake_hosts import BROADCAST, TO_EXCLUDE, FakeHost
from tests.controller.rig import Rig

GROUP, OTHER = "239.1.1.1", "239.1.1.2"
RING = network("a-b b-c a-d d-e e-c")


def proxy(node, service="fw", **more):
    return Instance(node, service, heartbeat=False, attach="proxy", **more)


def rig_with(*instances, tags="vlan", net=RING, **options):
    return Rig(net.replace(instances=instances), tags, **options)


def keep_checking(rig, *acceptable):
    """After each change to any switch, a packet must give one of these results."""
    seen = []

    def check():
        seen.append(rig.net.trace("a", GROUP))
        assert seen[-1] in acceptable

    rig.after_each_message = check
    return seen


@pytest.mark.parametrize("return_port", [None, 9])
@pytest.mark.parametrize("node", "abc")
def test_many_sessions_share_a_proxy_beside_a_tagged_instance(tags, node, return_port):
    rig = rig_with(proxy(node, return_port=return_port), Instance("b", "ids"), tags=tags)
    chains = {GROUP: "fw", OTHER: "ids fw ids", "ff15::1": "fw ids"}
    for group, chain in chains.items():
        rig.api.add(session("a", "a c", chain, group))
    for group, chain in chains.items():
        assert rig.net.trace("a", group) == {n: [tuple(chain.split())] for n in "ac"}
        rig.api.remove(group)
    assert_empty(rig)


@pytest.mark.parametrize(
    ("chain", "tapped", "trail"),
    [
        ("tap", [()], ()),
        ("ids tap fw", [("ids",)], ("ids", "fw")),
        ("fw tap tap", [("fw",)] * 2, ("fw",)),
    ],
)
@pytest.mark.parametrize("node", "abc")
def test_a_tap_gets_a_plain_copy_while_the_stream_goes_on(tags, node, chain, tapped, trail):
    tap = Instance(node, "tap", heartbeat=False, attach="tap")
    rig = rig_with(tap, Instance("b", "ids"), proxy("b"), tags=tags)
    rig.api.add(session("a", "b c", chain, GROUP))
    assert rig.net.trace("a", GROUP) == {n: [trail] for n in "bc"}
    assert rig.net.tapped[node, "tap"] == [(*before, "tap") for before in tapped]


def test_whatever_else_a_box_emits_goes_nowhere(tags):
    box = proxy("b", port=8, return_port=9)
    rig = rig_with(box, tags=tags, settings={"unicast": True, "auto": ["239.0.0.0/8"]})
    rig.api.add(session("a", "c", "fw", GROUP))
    rig.net.at_hosts.clear()
    for port in (8, 9):
        inside = FakeHost(rig, "b", port, "10.0.0.99")
        inside.arp("10.0.0.1")
        inside.send_udp(OTHER)
        inside.send_udp("255.255.255.255", to=BROADCAST)
        inside.send_udp(GROUP, tag=0x101)
        inside.report(TO_EXCLUDE, GROUP)
        assert rig.net.trace("b", GROUP, port, proto=2) == {}
    assert rig.net.trace("b", GROUP, 8) == {}
    assert (rig.net.at_hosts, rig.api.hosts(), rig.api.sessions(0, 9)[1]) == ({}, [], 1)


def test_senders_of_one_group_share_a_box_only_if_it_keeps_their_addresses(tags):
    rig = rig_with(proxy("b"), proxy("b", "transcoder", rewrites_source=True), tags=tags)
    one, two = (session("a", "c", "fw", GROUP, source_ip=f"10.0.0.{n}") for n in (1, 2))
    rig.api.add(replace(one, chain=("transcoder", "fw")))
    with pytest.raises(RequestRefused, match="transcoder"):
        rig.api.add(replace(two, chain=("transcoder",)))
    rig.api.add(replace(two, destinations=("d",)))
    assert rig.net.trace("a", GROUP, sender="10.0.0.1") == {"c": [("transcoder", "fw")]}
    assert rig.net.trace("a", GROUP, sender="10.0.0.2") == {"d": [("fw",)]}


def on_the_detour(tags, *instances):
    rig = rig_with(*instances, tags=tags)
    rig.net.set_link("b", "c", False)
    rig.settle()
    rig.api.add(session("a", "c", "fw", GROUP))
    rig.net.set_link("b", "c", True)
    rig.advance(1)
    return rig


@pytest.mark.parametrize("nodes", ["a", "c", "bd"])
def test_reoptimising_through_proxies_makes_before_it_breaks(tags, nodes):
    rig = on_the_detour(tags, *map(proxy, nodes))
    seen = keep_checking(rig, {"c": [("fw",)]})
    assert len(rig.api.reoptimise(GROUP).graph.hops) == 2
    rig.advance(2)
    assert len(seen) > 5
    assert rig.tables().keys() == set("abc")


def test_a_rejected_ingress_puts_the_return_entry_back(tags):
    rig = on_the_detour(tags, proxy("c"))
    before, switch = rig.tables(), rig.net.switches["a"]
    accept = switch._flow_mod
    switch._flow_mod = lambda data: (5, 4) if data[15] == 2 else accept(data)  # Version 2.
    keep_checking(rig, {"c": [("fw",)]})
    with pytest.raises(InstallFailed):
        rig.api.reoptimise(GROUP)
    assert rig.tables() == before


def test_a_repair_that_would_give_a_shared_proxy_other_receivers_spares_those_that_work(tags):
    net = network("a-b b-x a-c c-y x-y")
    rig = rig_with(proxy("b"), proxy("c"), tags=tags, net=net)
    rig.net.set_link("x", "y", False)
    rig.settle()
    rig.api.add(session("a", "x y", "fw", GROUP))
    rig.net.set_link("x", "y", True)
    rig.advance(1)
    keep_checking(rig, {n: [("fw",)] for n in "xy"})
    with pytest.raises(RequestRefused, match="without their tag"):
        rig.api.reoptimise(GROUP)

    keep_checking(rig, {"x": [("fw",)]}, {n: [("fw",)] for n in "xy"})
    rig.net.set_link("c", "y", False)
    rig.advance(2)
    assert rig.net.trace("a", GROUP).keys() == {"x", "y"}


@pytest.mark.parametrize(
    ("old", "new", "possible"),
    [
        ("fw", "ids fw", True),
        ("fw ids", "fw", True),
        ("fw", "ids", True),
        ("fw ids", "ids fw", False),
    ],
)
def test_a_chain_changes_around_a_proxy_on_one_side_at_a_time(tags, old, new, possible):
    rig = rig_with(proxy("b"), Instance("b", "ids"), tags=tags)
    rig.api.add(session("a", "c", old, GROUP))
    keep_checking(rig, *({"c": [tuple(chain.split())]} for chain in (old, new)))

    def change():
        return rig.api.change(GROUP, lambda s: replace(s, chain=tuple(new.split())))

    if possible:
        change()
    else:
        with pytest.raises(RequestRefused, match="in two steps"):
            change()
    rig.advance(2)
    assert rig.net.trace("a", GROUP) == {"c": [tuple((new if possible else old).split())]}


def test_a_drained_version_does_not_take_along_the_return_entry_of_a_newer_one():
    rig = rig_with(proxy("b"), proxy("d"))
    rig.api.add(session("a", "c", "fw", GROUP))
    for node in "bd":
        rig.net.switches[node].set_port(2, False)
        rig.advance(0.2)
        rig.net.switches[node].set_port(2, True)
        rig.advance(0.2)
    rig.advance(3)
    assert rig.api.session(GROUP).graph.visits[0].node == "b"
    assert rig.net.trace("a", GROUP) == {"c": [("fw",)]}


def stream(rig, seconds):
    for _ in range(round(seconds * 10)):
        delivered = rig.net.trace("a", GROUP)
        rig.advance(0.1)
    return delivered


def states(rig):
    return [view.state for view in rig.api.instances()]


@pytest.mark.parametrize("rewrites_source", [False, True])
def test_a_box_that_stops_forwarding_is_left_and_used_again_later(rewrites_source):
    rig = rig_with(*(proxy(node, rewrites_source=rewrites_source) for node in "bd"))
    rig.api.add(session("a", "c", "fw", GROUP))
    assert stream(rig, 3)
    rig.net.set_vnf("b", "fw", False)
    assert stream(rig, 4.5) == {"c": [("fw",)]}
    assert states(rig) == ["down", "up"]
    rig.net.set_vnf("b", "fw", True)
    rig.advance(11 if rewrites_source else 1)
    assert states(rig) == ["up", "up"]


@pytest.mark.parametrize(
    "passes",
    [
        lambda packet: packet.eth_type == 0x0806,
        lambda packet: not packet.body,
    ],
    ids=["only ARP", "only the stream"],
)
def test_a_firewall_that_begins_to_drop_on_purpose_is_not_taken_for_dead(passes):
    rig = rig_with(proxy("b"))
    rig.api.add(session("a", "c", "fw", GROUP))
    stream(rig, 2)
    rig.net.filters["fw"] = passes
    stream(rig, 15)
    assert not rig.events("service_down")


def test_a_box_that_has_never_passed_a_probe_is_not_judged_and_the_operator_is_told():
    rig = rig_with(proxy("b"), start=False)
    rig.net.filters["fw"] = lambda packet: False
    rig.restart()
    rig.api.add(session("a", "c", "fw", GROUP))
    stream(rig, 15)
    assert states(rig) == ["up"]
    assert len(rig.events("service_unwatched")) == 1


def test_a_transcoder_without_input_or_slow_to_start_is_not_dead():
    rig = rig_with(proxy("b", rewrites_source=True))
    rig.api.add(session("a", "c", "fw", GROUP))
    stream(rig, 2)
    rig.advance(15)
    rig.net.filters["fw"] = lambda packet: False
    stream(rig, 6)
    rig.net.filters.clear()
    assert stream(rig, 6)
    assert not rig.events("service_down")


def test_a_box_with_two_ports_needs_both():
    rig = rig_with(proxy("b", return_port=9))
    rig.net.switches["b"].set_port(9, False)
    rig.settle()
    assert rig.events("service_down") == ['"fw" on b is down: port 9 of b is down']

"""Sessions' `traffic` on the fake switches."""

from dataclasses import astuple

import pytest

from oktopus_ryu.controller.monitoring import monitor
from oktopus_ryu.controller.views import Event
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.session import Avoid
from tests.builders import network, session
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
IDLE, FLOWING = ("idle", None), ("flowing", None)


def square(**options):
    net = network("a-b b-c a-d d-e e-c", {"b": "fw", "d": "fw"})
    boxes = (
        Instance("b", "box", attach="proxy", heartbeat=False),
        Instance("b", "tap", attach="tap", heartbeat=False),
    )
    rig = Rig(net.replace(instances=net.instances + boxes), **options)
    rig.vnf_counters = {(node, "fw"): {"packets": 0, "dropped": 0} for node in "bd"}
    return rig


def traffic(rig, address=GROUP):
    return astuple(rig.api.session(address).traffic)


def alarms(rig):
    return rig.events("traffic_lossy") + rig.events("traffic_overrun")


def lose_on(rig, a, b, one_in=1):
    rig.lose(a, rig.net.wiring.link_ports[a, b, 0], one_in)


def flowing(chain="fw", tags="vlan", store=None, **fields):
    rig = square(tags=tags, store=store)
    rig.api.add(session("a", "c", chain, **fields))
    assert traffic(rig) == IDLE
    rig.stream(2, GROUP)
    assert traffic(rig) == FLOWING
    return rig


def count_everywhere(rig, packets):
    """Quicker than tracing that many. Each port sends at least its share."""
    for switch in rig.net.switches.values():
        for entry in switch.session_flows().values():
            entry.packets += packets
        switch.sent.update(dict.fromkeys(switch.ports, packets * len(switch.flows)))


@pytest.mark.parametrize(("tags", "one_in"), [("vlan", 4), ("nsh", 1)])
def test_a_lossy_link_is_named_until_it_is_mended(tags, one_in):
    rig = flowing("fw tap", tags)
    lose_on(rig, "b", "c", one_in)
    rig.stream(5, GROUP)
    assert traffic(rig) == ("lossy", "link b->c")
    rig.api.join(GROUP, "d")
    rig.stream(5, GROUP)
    rig.lose(None, None)
    rig.stream(5, GROUP)
    assert traffic(rig) == FLOWING
    rig.advance(4)
    assert [e.message for e in rig.api.events(0, 99) if e.kind.startswith("traffic")] == [
        f"{GROUP} is flowing",
        f"{GROUP} loses packets at link b->c",
        f"{GROUP} is flowing without loss again",
        f"{GROUP} is idle",
    ]
    assert rig.metric("traffic_alarms_total", state="lossy") == 1


def test_a_stream_that_is_lost_from_its_first_packet():
    rig = square()
    rig.api.add(session("a", "c"))
    lose_on(rig, "a", "b")
    rig.stream(4, GROUP)
    assert traffic(rig) == ("lossy", "link a->b")


def test_a_receivers_port_that_is_down_is_named():
    rig = flowing()
    rig.net.switches["c"].set_port(1, False)
    rig.stream(5, GROUP)
    assert traffic(rig) == ("lossy", "port 1 of c")


def test_an_entry_that_was_deleted_by_hand_shows_until_the_audit():
    rig = square(settings={"audit_interval": 1000})
    rig.api.add(session("a", "c"))
    rig.stream(2, GROUP)
    (key,) = rig.net.switches["b"].session_flows()
    del rig.net.switches["b"].flows[key]
    rig.stream(5, GROUP)
    assert traffic(rig) == ("lossy", "link a->b")


@pytest.mark.parametrize(
    ("rising", "expected"),
    [
        ("dropped", FLOWING),
        ("overruns", ("lossy", '"fw" on b')),
        ("dropped overruns", ("lossy", '"fw" on b')),
        ("packets", ("lossy", '"fw" on b')),
    ],
)
def test_a_vnf_is_blamed_unless_its_rules_explain_the_loss(rising, expected):
    rig = flowing()
    rig.lose("b", rig.net.wiring.instance_ports["b", "fw"])
    for count in range(1, 15):
        rig.vnf_counters["b", "fw"] |= dict.fromkeys(rising.split(), count)
        rig.stream(0.4, GROUP)
    assert traffic(rig) == expected


def test_boxes_that_give_no_counters_are_not_blamed():
    rig = flowing("tap box fw")
    rig.vnf_counters.clear()
    rig.net.filters["box"] = lambda packet: bool(packet.body)
    rig.stream(6, GROUP)
    rig.net.filters.clear()
    rig.lose("b", rig.net.wiring.instance_ports["b", "fw"])
    rig.stream(6, GROUP)
    assert (traffic(rig), alarms(rig)) == (FLOWING, [])


def restart_switch(rig):
    rig.disconnect("b")
    rig.net.switches["b"].flows.clear()
    rig.stream(1, GROUP)
    rig.connect("b")


def leave_and_return(rig):
    rig.api.join(GROUP, "b")
    rig.stream(2, GROUP)
    rig.api.leave(GROUP, "c")
    for _ in range(100):
        rig.net.trace("a", GROUP)
    rig.api.join(GROUP, "c")


def prune_slowly(rig):
    """The branch is cut at b and its entry on c is gone, while e has yet to confirm."""
    rig.api.change(GROUP, lambda _: session("a", "b e", "box", avoid=Avoid(nodes=("d",))))
    rig.stream(2, GROUP)
    rig.stalled.add("e")
    rig.start(rig.core.sessions.leave(GROUP, "e"), GROUP)
    rig.stream(4.8, GROUP)
    rig.stalled.clear()


UPSETS = {
    "cut link": lambda rig: rig.net.set_link("b", "c", False),
    "silent link": lambda rig: rig.net.silence("b", "c"),
    "dead VNF": lambda rig: rig.net.set_vnf("b", "fw", False),
    "no way left": lambda rig: [rig.net.silence(node, "c") for node in "be"],
    "mute switch": lambda rig: rig.disconnect("b"),
    "mute source": lambda rig: rig.disconnect("a"),
    "stalled switch": lambda rig: rig.stalled.add("b"),
    "switch restart": restart_switch,
    "controller restart": lambda rig: rig.restart(),
    "leave and return": leave_and_return,
    "slow prune": prune_slowly,
}


@pytest.mark.parametrize("upset", UPSETS)
@pytest.mark.parametrize("phase", [0, 0.3])
def test_failures_and_changes_raise_no_alarm(upset, phase, tmp_path):
    rig = flowing(store=tmp_path / "store")
    rig.stream(phase, GROUP)
    UPSETS[upset](rig)
    rig.stream(7, GROUP)
    assert alarms(rig) == []
    assert traffic(rig) == FLOWING or upset == "no way left"


def test_a_greedy_sender_overruns_until_its_bandwidth_is_raised():
    rig = flowing()

    def send_4_mbit(seconds):
        for _ in range(10 * seconds):
            count_everywhere(rig, 500)
            rig.advance(0.1)

    send_4_mbit(2)
    assert traffic(rig) == ("overrun", "port 1 of a")
    rig.api.change(GROUP, lambda _: session("a", "c", "fw", bandwidth=4_000_000))
    send_4_mbit(5)
    assert traffic(rig) == FLOWING
    assert alarms(rig) == [
        f"{GROUP} exceeds its 1 Mbit/s at port 1 of a; other sessions may suffer"
    ]


def test_what_a_meter_drops_is_an_overrun_and_what_a_link_drops_is_loss():
    rig = flowing(police=True)
    switch = rig.net.switches["a"]
    (meter,) = (i for i, (flags, *_) in switch.meters.items() if flags & 1)
    switch.meter_passes = lambda each: each != meter
    rig.stream(5, GROUP)
    assert traffic(rig) == ("overrun", "port 1 of a")
    switch.meter_passes = lambda each: True
    rig.stream(5, GROUP)
    assert (traffic(rig), rig.events("traffic_lossy")) == (FLOWING, [])
    lose_on(rig, "a", "b")
    rig.stream(5, GROUP)
    assert traffic(rig) == ("lossy", "link a->b")


def many(count):
    rig = Rig(network("a-b b-c"))
    groups = [f"232.1.{i // 200}.{i % 200 + 1}" for i in range(count)]
    for group in groups:
        rig.api.add(session("a", "c", address=group))
    return rig, groups


def test_sessions_take_turns_within_the_budget_and_a_suspect_goes_first(monkeypatch):
    for name, value in {"MAX_ENTRIES": 24, "_SHARD_ENTRIES": 12, "_SUSPECT_ENTRIES": 3}.items():
        monkeypatch.setattr(monitor, name, value)
    rig, groups = many(64)  # In 16 shards, so each is read every 9.6 s.
    before = rig.metric("polled_entries_total")
    rig.stream(20, groups[5], groups[40])
    assert 12 * 32 <= rig.metric("polled_entries_total") - before <= 24 * 34
    assert [each.session.id for each in rig.api.sessions(0, 99, "flowing")[0]] == groups[5:41:35]
    lose_on(rig, "a", "b", 2)
    rig.stream(15, groups[5])
    assert traffic(rig, groups[5]) == ("lossy", "link a->b")


def test_a_poll_over_the_budget_delays_the_next(monkeypatch):
    monkeypatch.setattr(monitor, "MAX_REQUESTS", 1)
    rig, _ = many(1)
    rig.advance(18)
    assert 27 <= rig.metric("poll_requests_total") <= 33


def test_many_changes_are_summed_up_in_the_log_but_all_reach_other_apps():
    rig, groups = many(130)
    told = []
    rig.core.context.bus.subscribe(Event, told.append)
    for _ in range(12):
        count_everywhere(rig, 10)
        for entry in rig.net.switches["c"].session_flows().values():
            entry.packets = 0
        rig.advance(0.6)
    assert len(rig.events("traffic_flowing")) == 20
    *named, summary = rig.events("traffic_lossy")
    assert (len(named), summary) == (100, "30 more sessions became lossy, 30 at link b->c")
    assert {e.session for e in told if e.kind == "traffic_lossy"} == {None, *groups}
    assert rig.api.status().traffic == {"idle": 0, "flowing": 0, "lossy": 130, "overrun": 0}


def test_a_stream_on_its_detour_is_flowing_and_is_still_watched_behind_it():
    rig = flowing("", protect=True, max_hops=2)
    rig.net.set_link("a", "b", False)
    rig.stream(8, GROUP)
    assert (traffic(rig), alarms(rig)) == (FLOWING, [])
    lose_on(rig, "b", "c")
    rig.stream(5, GROUP)
    assert traffic(rig) == ("lossy", "link b->c")

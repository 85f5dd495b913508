import random

import pytest

from oktopus_ryu.controller.core import TICK
from oktopus_ryu.controller.discovery.mtu import CHECK_INTERVAL, CHECKS_PER_TICK, LARGEST_MTU
from oktopus_ryu.protocols.lldp import SMALLEST_SIZE
from tests.builders import network, session
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
A_WHILE = CHECK_INTERVAL + 1


def mtus(rig):
    return {"".join(view.link.key[:2]): view.mtu for view in rig.api.topology().links}


def set_mtu(rig, a, b, mtu):
    rig.net.mtus |= dict.fromkeys(rig.net.ends(a, b), mtu)


@pytest.mark.parametrize(
    ("tags", "mtu", "too_small"),
    [
        ("nsh", 1500, True),
        ("nsh", 1537, True),
        ("nsh", 1538, False),
        ("vlan", 576, True),
        ("vlan", 1499, True),
        ("vlan", 1500, False),
        ("vlan", 9000, False),
        ("vlan", 65000, False),
    ],
)
def test_each_direction_is_measured_to_the_byte(tags, mtu, too_small):
    rig = Rig(network("a-b"), tags, start=False)
    rig.net.mtus[rig.net.ends("a", "b")[0]] = mtu
    rig.connect("a", "b")
    rig.advance(2 * A_WHILE)
    assert mtus(rig) == {"ab": min(mtu, LARGEST_MTU), "ba": 1600}
    assert len(rig.events("mtu_too_small")) == too_small


def test_a_later_change_is_named_on_the_link_and_its_sessions_until_it_is_undone():
    rig = Rig(network("a-b b-c"), "nsh")
    rig.api.add(session("a", "c"))
    rig.api.add(session("a", "b", address="232.1.1.2"))
    set_mtu(rig, "b", "c", 1500)
    rig.advance(A_WHILE)
    warning = (
        "link b->c has an MTU of 1,500 bytes, so it loses full frames with their NSH tag. Raise "
        "the MTU to 1,538 on port 3 of b, port 2 of c and any bridge between them."
    )
    assert warning in rig.events("mtu_too_small")
    assert [view.warning for view in rig.api.topology().links][:3] == [None, None, warning]
    assert [view.warnings for view in rig.api.sessions(0, 10)[0]] == [(warning,), ()]

    set_mtu(rig, "b", "c", 1538)
    rig.advance(A_WHILE)
    assert rig.api.session(GROUP).warnings == ()
    assert mtus(rig) == {"ab": 1600, "ba": 1600, "bc": 1538, "cb": 1538}
    assert all("carries full frames again" in each for each in rig.events("mtu_changed"))
    assert len(rig.events("mtu_changed")) == 2


def test_a_link_that_drops_vlan_tags_is_named():
    rig = Rig(network("a-b"))
    rig.net.carries = lambda node, port, packet: not packet.vid
    rig.advance(3 * A_WHILE)
    assert ["no frames with a VLAN tag" in m for m in rig.events("mtu_too_small")] == [True] * 2


@pytest.mark.parametrize("loss", [0.1, 0.3, 0.6])
def test_congestion_raises_no_alarm(loss):
    rig, rng = Rig(network("a-b"), "nsh"), random.Random(1)
    rig.net.carries = lambda node, port, packet: len(packet.body) < 200 or rng.random() > loss
    rig.advance(60)
    assert not rig.events("mtu_too_small")


def test_links_are_measured_after_a_restart_and_an_outage(tmp_path):
    rig = Rig(network("a-b"), "nsh", tmp_path / "store.db")
    set_mtu(rig, "a", "b", 1400)
    rig.restart()
    rig.advance(1)
    assert mtus(rig) == {"ab": 1400, "ba": 1400}
    rig.net.set_link("a", "b", False)
    rig.advance(1)
    assert mtus(rig) == {"ab": None, "ba": None}
    set_mtu(rig, "a", "b", 2000)
    rig.net.set_link("a", "b", True)
    rig.advance(1)
    assert mtus(rig) == {"ab": 2000, "ba": 2000}


def test_the_rate_of_probes_does_not_grow_with_the_network():
    rig, sizes = Rig(network("a-b " * 20 + "c-d " * 20 + "e-f " * 20)), []
    rig.advance(A_WHILE)
    assert set(mtus(rig).values()) == {1600}
    rig.net.carries = lambda node, port, packet: sizes.append(len(packet.body)) or True
    rig.advance(2)
    assert 0 < sum(size > SMALLEST_SIZE for size in sizes) <= 2 * CHECKS_PER_TICK / TICK


def test_a_detour_needs_room_for_its_label_too():
    rig = Rig(network("a-b a-c c-b"), "nsh")
    rig.api.add(session("a", "b", protect=True))
    set_mtu(rig, "a", "c", 1541)
    set_mtu(rig, "c", "b", 1542)
    rig.advance(A_WHILE)
    (warning,) = rig.api.session(GROUP).warnings
    assert warning.startswith("on a detour, link a->c has an MTU of 1,541 bytes")
    assert "Raise the MTU to 1,542" in warning

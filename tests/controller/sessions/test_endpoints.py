"""Sessions between ports, VLANs and learnt hosts, and several senders in one group."""

import pytest

from oktopus_ryu.controller.api import NotFound, RequestRefused
from oktopus_ryu.controller.discovery import hosts
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Host, Instance, Network
from oktopus_ryu.rules.entries import GraphVersion
from tests.builders import session
from tests.controller.consistency import assert_empty
from tests.controller.fake_hosts import TO_EXCLUDE, FakeHost, switches
from tests.controller.rig import Rig

GROUP = "239.1.1.1"
TRUNK = (Host("camera", 1, 10), Host("lobby", 1, 20), Host("hall", 2))
OFFICE = (Host("desk", 1, 30), Host("wall", 2), Host("shelf", 3, 30))
LISTED = switches("s1-s2", s1={"hosts": TRUNK}, s2={"hosts": OFFICE}).replace(
    instances=[Instance("s2", "fw"), Instance("s2", "ids")]
)


@pytest.fixture
def learnt(tmp_path):
    rig = Rig(Network(), live=switches("s1-s2 s2-s3"), store=tmp_path / "store")
    places = [("s1", 2), ("s3", 2), ("s3", 3)]
    return rig, *(FakeHost(rig, *place, f"10.0.0.{i}") for i, place in enumerate(places, 1))


@pytest.mark.parametrize("group", [GROUP, "ff15::1"])
@pytest.mark.parametrize("chain", ["", "fw"])
def test_each_endpoint_gets_its_copy_in_its_own_vlan(tags, group, chain):
    rig = Rig(LISTED, tags)
    rig.api.add(session("camera", "lobby hall desk wall", chain, group))
    copies = {label: [tuple(chain.split())] for label in ("s1:1.20", "s1:2", "s2:1.30", "s2:2")}
    assert rig.net.trace("s1", group, port=1, vid=0x1000 | 10) == copies
    assert rig.net.trace("s1", group, port=1) == rig.net.trace("s1", group, 1, vid=0x1014) == {}

    assert rig.api.join(group, "s2:3").endpoints["s2:3"] == ("s2", 3, 30)
    rig.api.leave(group, "desk")
    assert rig.net.trace("s1", group, 1, vid=0x100A).keys() == {
        "s1:1.20",
        "s1:2",
        "s2:2",
        "s2:3.30",
    }
    rig.api.remove(group)
    assert_empty(rig)


def test_an_endpoint_with_two_names_stays_until_both_have_left():
    rig = Rig(LISTED)
    rig.api.add(session("hall", "wall s2:2", address=GROUP))
    rig.api.leave(GROUP, "wall")
    assert rig.net.trace("s1", GROUP, port=2) == {"s2:2": [()]}
    rig.api.leave(GROUP, "s2:2")
    assert rig.tables() == {}


def test_only_the_ports_that_join_get_the_stream(learnt):
    rig, sender, member, other = learnt
    rig.api.add(session("s1:2", "", address=GROUP, igmp=True))
    for host in (member, sender):
        host.report(TO_EXCLUDE, GROUP)
    sender.send_udp(GROUP)
    assert [len(host.datagrams()) for host in (sender, member, other)] == [0, 1, 0]
    assert rig.api.session(GROUP).members == ("s3:2",)
    with pytest.raises(NotFound, match="leaves by IGMP"):
        rig.api.leave(GROUP, "s3:2")


@pytest.mark.parametrize(
    ("name", "message"), [("s3:9", "has no port 9"), ("s3:12", "port 12 of s3 has a link")]
)
def test_a_port_that_is_not_for_hosts_is_refused(learnt, name, message):
    with pytest.raises(InputError, match=message):
        learnt[0].api.add(session("s1:2", name, address=GROUP))


def test_a_silent_host_is_found_by_its_address_and_an_absent_one_is_named(learnt):
    rig, *_ = learnt
    FakeHost(rig, "s2", 2, "fd00::7")
    view, _ = rig.api.add(session("10.0.0.1", "10.0.0.3 fd00::7", address=GROUP))
    assert list(view.endpoints.values()) == [("s1", 2, 0), ("s3", 3, 0), ("s2", 2, 0)]
    assert [(h.endpoint, h.addresses) for h in rig.api.hosts()] == [
        ("s1:2", ["10.0.0.1"]),
        ("s2:2", ["fd00::7"]),
        ("s3:3", ["10.0.0.3"]),
    ]
    with pytest.raises(RequestRefused, match=r"no host with the address 10\.0\.0\.8"):
        rig.api.join(GROUP, "10.0.0.8")


@pytest.mark.parametrize("unplugged", [True, False])
@pytest.mark.parametrize("who", ["sender", "receiver"])
def test_a_session_follows_a_host_that_moves_without_a_word(learnt, who, unplugged):
    rig, sender, receiver, _ = learnt
    rig.api.add(session("10.0.0.1", "10.0.0.2", address=GROUP))
    rig.restart()
    moving = sender if who == "sender" else receiver
    if unplugged:
        moving.unplug()
    moving.plug("s2", 5)
    rig.advance(1.2 if unplugged else 11)
    sender.send_udp(GROUP)
    assert len(receiver.datagrams()) == 1
    assert len(rig.net.trace(sender.node, GROUP, sender.port)) == 1
    assert rig.api.session(GROUP).state == "active"
    assert rig.events("moved") == [f"{GROUP} follows {moving.address} to port 5 of s2"]
    rig.api.remove(GROUP)
    assert_empty(rig)


def test_an_impostor_does_not_take_a_session_from_a_host_that_still_answers(learnt):
    rig, sender, receiver, impostor = learnt
    rig.api.add(session("10.0.0.1", "10.0.0.2", address=GROUP))
    impostor.send_udp(GROUP, b"forged", source=sender.address)
    rig.advance(1)
    impostor.send_udp(GROUP, b"forged", source=sender.address)
    sender.send_udp(GROUP, b"real")
    assert receiver.datagrams() == [(b"real", ())]
    assert rig.events("address_conflict")


def test_a_restart_keeps_sessions_of_learnt_hosts_untouched(learnt):
    rig, _, member, _ = learnt
    request = session("10.0.0.1", "10.0.0.3", address=GROUP, source_ip="10.0.0.1", igmp=True)
    rig.api.add(request)
    member.report(TO_EXCLUDE, GROUP)
    before = rig.api.session(request.id), [s.changes for s in rig.net.switches.values()]
    rig.restart()
    assert (rig.api.session(request.id), [s.changes for s in rig.net.switches.values()]) == before


def test_a_port_teaches_only_so_many_hosts_until_the_old_ones_are_stale(monkeypatch):
    monkeypatch.setattr(hosts, "MAX_HOSTS", 3)
    monkeypatch.setattr(hosts, "_STALE_AFTER", 2)
    rig = Rig(switches("s1-s2"))
    many = [FakeHost(rig, "s1", 1, f"10.0.0.{i}") for i in range(1, 6)]
    for host in (*many, FakeHost(rig, "s2", 1, "10.0.1.1")):
        host.send_udp(GROUP)
    assert len(rig.api.hosts()) == 4
    assert rig.metric("dropped_frames_total", cause="too_many_hosts") == 2
    rig.advance(2.1)
    many[4].report(TO_EXCLUDE, GROUP)
    assert [host.addresses[0][-1] for host in rig.api.hosts()] == list("2351")


def test_a_link_on_port_1_is_found_while_its_switch_carries_a_session(learnt):
    rig, *_ = learnt
    rig.api.add(session("s1:2", "s3:2", address=GROUP))
    rig.net.cables |= {("s1", 1): ("s3", 1), ("s3", 1): ("s1", 1)}
    rig.advance(1)
    assert len(rig.api.reoptimise(GROUP).graph.hops) == 1


def test_a_host_on_a_port_that_had_a_link_is_served(learnt):
    rig, sender, *_ = learnt
    rig.api.add(session("s1:2", "", address=GROUP, igmp=True))
    rig.net.set_link("s2", "s3", False)
    del rig.net.cables["s2", 12], rig.net.cables["s3", 12]
    rig.settle()
    newcomer = FakeHost(rig, "s2", 12, "10.0.0.7")
    newcomer.report(TO_EXCLUDE, GROUP)
    sender.send_udp(GROUP)
    assert len(newcomer.datagrams()) == 1


def test_each_sender_of_a_group_has_its_own_chain_and_receivers(tags):
    rig = Rig(LISTED, tags)
    rig.api.add(session("hall", "wall", "fw", GROUP))
    rig.api.add(session("hall", "desk", "ids", GROUP, source_ip="10.0.0.1"))
    rig.api.add(session("lobby", "wall shelf", "ids fw", GROUP, source_ip="10.0.0.2"))
    assert rig.net.trace("s1", GROUP, 2, "10.0.0.1") == {"s2:1.30": [("ids",)]}
    assert rig.net.trace("s1", GROUP, 1, "10.0.0.2", vid=0x1014).keys() == {"s2:2", "s2:3.30"}
    # With another session's address, a packet still takes the chain of the port that it came from.
    assert rig.net.trace("s1", GROUP, 2, "10.0.0.2") == {"s2:2": [("fw",)]}


def test_a_senders_session_shares_no_version_with_one_from_an_older_store(tmp_path):
    rig = Rig(LISTED, store=tmp_path / "store")
    rig.api.add(session("hall", "wall", "fw", GROUP))
    rig.boot()
    (stored,) = rig.store.contents.sessions
    effects = rig.core.take_effects().changes
    rig.store.commit(
        effects._replace(sessions={GROUP: stored._replace(version=GraphVersion(1, 9))})
    )
    rig.restart()
    view, _ = rig.api.add(session("lobby", "desk", "", GROUP, source_ip="10.0.0.2"))
    assert (rig.api.session(GROUP).version, view.version) == (9, 10)

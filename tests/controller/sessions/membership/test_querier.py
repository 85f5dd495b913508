"""Hosts of each version, source lists, other queriers, and joins towards the source."""

import pytest

from oktopus_ryu.model.network import Network
from tests.builders import session
from tests.controller.fake_hosts import (
    ALLOW,
    BLOCK,
    IS_EXCLUDE,
    IS_INCLUDE,
    TO_EXCLUDE,
    TO_INCLUDE,
    FakeHost,
    packed,
    switches,
)
from tests.controller.rig import Rig

QUERY = (0x11, 130)
ADVERTISEMENT = (0x30, 151)


class Lan:
    """Two senders on s1 and a receiver on s2, in one IP version."""

    def __init__(self, version, **settings):
        self.rig = rig = Rig(Network(), live=switches("s1-s2"), settings=settings)
        self.group, self.ssm = (
            ("239.1.1.1", "232.1.1.1") if version == 4 else ("ff15::1", "ff35::1")
        )
        self.prefix = "10.0.0." if version == 4 else "fe80::"
        self.one, self.two = (FakeHost(rig, "s1", port, f"{self.prefix}{port}") for port in (2, 3))
        self.receiver = FakeHost(rig, "s2", 2, f"{self.prefix}9")
        rig.advance(0.1)

    def add_both(self, group):
        for sender in (self.one, self.two):
            name = f"s1:{sender.port}"
            self.rig.api.add(session(name, "", address=group, igmp=True, source_ip=sender.address))

    def delivered(self, group):
        self.one.send_udp(group, b"1")
        self.two.send_udp(group, b"2")
        return b"".join(data for data, _ in self.receiver.datagrams())


@pytest.fixture(params=[4, 6])
def lan(request):
    return Lan(request.param)


@pytest.mark.parametrize(
    ("version", "join", "leave"), [(4, 0x12, None), (4, 0x16, 0x17), (6, 131, 132)]
)
def test_hosts_of_older_versions(version, join, leave):
    lan = Lan(version, igmp_interval=4)
    lan.add_both(lan.group)
    lan.receiver.older_report(join, lan.group)
    assert lan.delivered(lan.group) == b"12"
    if leave:
        lan.receiver.older_report(leave, lan.group)
    lan.rig.advance(2.6 if leave else 10.6)
    assert lan.delivered(lan.group) == b""


def test_source_lists_include_and_exclude(lan):
    lan.add_both(lan.group)
    one, two, seen = lan.one.address, lan.two.address, []
    for kind, *sources in [
        (ALLOW, one),
        (ALLOW, two),
        (BLOCK, one),
        (TO_EXCLUDE, two),
        (TO_INCLUDE,),
    ]:
        lan.receiver.report(kind, lan.group, *sources)
        lan.rig.advance(2.6)
        seen.append(lan.delivered(lan.group))
    assert seen == [b"1", b"12", b"2", b"1", b""]


def test_a_blocked_source_is_asked_about_and_stays_for_another_host(lan):
    lan.add_both(lan.ssm)
    lan.receiver.report(ALLOW, lan.ssm, lan.one.address)
    lan.receiver.heard()
    lan.receiver.report(BLOCK, lan.ssm, lan.one.address)
    query = lan.receiver.heard()[0]
    assert packed(lan.ssm) in query.body and query.body.endswith(packed(lan.one.address))
    lan.receiver.report(IS_INCLUDE, lan.ssm, lan.one.address)
    lan.rig.advance(3)
    assert (lan.receiver.heard(), lan.delivered(lan.ssm)) == ([], b"1")


def test_in_the_source_specific_range_a_join_must_name_its_source(lan):
    lan.add_both(lan.ssm)
    lan.receiver.report(TO_EXCLUDE, lan.ssm)
    assert lan.delivered(lan.ssm) == b""
    assert "must name its source" in lan.rig.events("dropped")[0]


def test_a_join_for_a_sender_elsewhere_does_not_get_an_any_source_session(lan):
    lan.rig.api.add(session("s1:2", "", address=lan.group, igmp=True))
    lan.receiver.report(ALLOW, lan.group, lan.two.address)
    lan.rig.advance(0.2)
    assert lan.delivered(lan.group) == b""
    lan.receiver.report(ALLOW, lan.group, lan.one.address)
    assert lan.delivered(lan.group) == b"1"


def test_a_host_may_report_before_it_has_an_address(lan):
    lan.add_both(lan.group)
    lan.receiver.report(TO_EXCLUDE, lan.group, source="::" if ":" in lan.group else "0.0.0.0")
    assert lan.delivered(lan.group) == b"12"


def test_a_port_that_goes_down_leaves_and_is_asked_when_it_returns(lan):
    lan.add_both(lan.group)
    lan.receiver.report(TO_EXCLUDE, lan.group)
    lan.receiver.unplug()
    assert lan.rig.tables() == {}
    lan.receiver.heard()
    lan.receiver.plug("s2", 2)
    lan.rig.advance(0.1)
    assert lan.receiver.heard()[0].type in QUERY


def test_queries_come_from_an_address_that_marks_a_router_port():
    assert [each.sender for each in Lan(4).receiver.heard()] == ["203.0.113.254", "0.0.0.0"]
    for version, address in ((4, "10.0.0.254"), (6, "fe80::99")):
        lan = Lan(version, querier=["10.0.0.254,fe80::99"])
        assert [each.sender for each in lan.receiver.heard()] == [address]


def test_a_lower_querier_takes_over_until_it_falls_silent(lan):
    router = FakeHost(lan.rig, "s2", 2, f"{lan.prefix}1")
    lan.add_both(lan.group)
    router.query(interval=20)
    lan.receiver.report(TO_EXCLUDE, lan.group)
    lan.receiver.heard()
    lan.receiver.report(TO_INCLUDE, lan.group)
    router.query(lan.group, interval=20, suppress=True)
    lan.rig.advance(3)
    assert lan.delivered(lan.group) == b"12"
    router.query(lan.group, interval=20)
    lan.rig.advance(2.6)
    assert lan.delivered(lan.group) == b""

    lan.rig.advance(42)
    assert {each.type in ADVERTISEMENT for each in lan.receiver.heard()} == {True}
    lan.rig.advance(1)
    assert lan.receiver.heard()[0].type in QUERY
    assert len(lan.rig.events("other_querier")) == 1


def test_members_can_answer_in_time_when_the_other_querier_has_gone(lan):
    """Its absence shows 5 s before they expire, so the usual 10 s to answer would be too long."""
    FakeHost(lan.rig, "s2", 2, f"{lan.prefix}1").query(interval=20)
    lan.rig.advance(44)
    lan.receiver.heard()
    lan.rig.advance(1.2)
    query = next(each for each in lan.receiver.heard() if each.type in QUERY)
    seconds = query.body[1] / 10 if query.type == 0x11 else int.from_bytes(query.body[4:6]) / 1000
    assert seconds == 1


@pytest.mark.parametrize("address", ["10.0.0.200", "0.0.0.0"])
def test_a_higher_or_unnamed_querier_does_not(address):
    lan = Lan(4, querier=["10.0.0.100"], igmp_interval=2)
    FakeHost(lan.rig, "s2", 2, address).query()
    lan.receiver.heard()
    lan.rig.advance(3)
    assert {each.type for each in lan.receiver.heard()} == {0x11}


def records(host):
    """The type of the one record in each current report that a host has heard, and its tail."""
    return [(each.body[8], each.body[12:]) for each in host.heard() if each.type in (0x22, 143)]


@pytest.mark.parametrize("specific", [False, True])
def test_pull_joins_while_there_is_a_receiver_and_answers_queries(lan, specific):
    sender = lan.one.address if specific else None
    join, state, leave = (
        (ALLOW, IS_INCLUDE, BLOCK) if specific else (TO_EXCLUDE, IS_EXCLUDE, TO_INCLUDE)
    )
    named = packed(lan.group, *filter(None, [sender]))
    request = session("s1:2", "", address=lan.group, igmp=True, pull=True, source_ip=sender)
    lan.rig.api.add(request)
    assert records(lan.one) == []
    lan.receiver.report(TO_EXCLUDE, lan.group)
    lan.rig.advance(2)
    assert records(lan.one) == [(join, named)] * 2
    lan.one.query()
    assert records(lan.one) == [(state, named)]
    lan.rig.api.remove(request.id)
    lan.rig.advance(2)
    assert records(lan.one) == [(leave, named)] * 2
    assert records(lan.two) == []


def test_pull_speaks_an_older_queriers_version(lan):
    lan.one.query(version=2)
    lan.rig.api.add(session("s1:2", "s2:2", address=lan.group, pull=True))
    lan.rig.api.remove(lan.group)
    kinds = [each.type for each in lan.one.heard() if each.type not in QUERY + ADVERTISEMENT]
    assert kinds in ([0x16, 0x17], [131, 132])

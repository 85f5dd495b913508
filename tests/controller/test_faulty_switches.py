"""A switch that keeps talking, but never as it should, loses its connection, and no other does."""

import struct

import pytest

from oktopus_ryu.controller.southbound import switch_manager, switches
from tests.builders import network
from tests.controller.fake_switch import message
from tests.controller.rig import Rig


@pytest.fixture
def rig():
    return Rig(network("a-b"))


def test_endless_replies_are_not_kept(rig):
    rig.stalled.add("a")
    rig.advance(1)
    switch = rig.core.switches.by_node["a"]
    xid, transaction = next(iter(switch.transactions.items()))
    reply = message(19, xid, bytes(60_000))
    for _ in range(2 * switches.MAX_REPLY_BYTES // len(reply)):
        rig.core.receive(switch.dpid, reply)
    assert len(transaction.replies) * len(reply) <= switches.MAX_REPLY_BYTES
    rig.advance(0.2)
    assert list(rig.connected) == ["b"]


def test_other_replies_do_not_excuse_a_barrier_for_ever(rig, monkeypatch):
    monkeypatch.setattr(switch_manager, "_MAX_BARRIER_TIME", 10)
    rig.stalled.add("a")
    for second in range(12):
        assert "a" in rig.connected or second > 9
        rig.core.receive(rig.net.wiring.dpids["a"], message(21, 0x4F4B0000))
        rig.advance(1)
    assert list(rig.connected) == ["b"]


def test_a_reply_that_cannot_be_read_ends_the_connection(rig):
    switch = rig.net.switches["a"]
    flow_of_length_zero = struct.pack("!H6x48xHH4x", 1, 1, 4)
    switch._multipart = lambda xid, _: switch.replies.append(message(19, xid, flow_of_length_zero))
    rig.connect("a")
    rig.advance(0.3)
    assert rig.events("unreadable_message") == ["switch a sent a reply that cannot be read"]
    assert list(rig.connected) == ["b"] and rig.api.status().ready

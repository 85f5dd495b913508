"""Checks that a rig's switches, ledger and store agree with each other."""

import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np

from oktopus_ryu.controller.sessions.installer import DRAIN
from oktopus_ryu.controller.store.encoding import decode_session
from tests.controller.fake_switch import groups_of, meters_of


def expected_copies(view):
    wanted = {*view.session.destinations, *view.members} - set(view.unserved)
    return {node: [view.session.chain] for node in wanted}


def assert_empty(rig):
    ledger = rig.core.ledger
    assert rig.tables() == {}
    assert not ledger.reservations
    assert not ledger.resources_used
    assert not (ledger.link_used.any() or ledger.instance_used.any() or ledger.table_used.any())


def assert_within_limits(rig):
    ledger = rig.core.ledger
    assert (ledger.link_used <= ledger.network.link_capacity).all()
    assert (ledger.instance_used <= ledger.network.instance_capacity).all()
    for node in rig.network.nodes:
        if node.table_size is not None:
            assert len(rig.net.switches[node.name].session_flows()) <= node.table_size


def assert_agreement(rig):
    """Call when the controller has had time to notice everything."""
    rig.advance(2 * DRAIN + 0.2)
    views, _ = rig.api.sessions(0, 10_000)
    ledger = rig.core.ledger
    network = ledger.network
    links, instances, entries = np.zeros(len(network.links)), Counter(), Counter()
    held_entries, diverted = Counter(), Counter()
    for view in views:
        session, copies = view.session, expected_copies(view)
        assert view.state == ("degraded" if view.unserved else "active")
        if all(node in rig.connected for node in rig.net.switches):
            assert rig.net.trace(session.source, session.address) == copies
        else:
            assert rig.net.trace(session.source, session.address).items() >= copies.items()
        for hop in view.graph.hops:
            links[network.link_ids[hop.link]] += session.bandwidth
        for visit in view.graph.visits:
            instances[visit.instance] += session.bandwidth
        entries.update(arc.head[0] for arc in view.graph.arcs)
        entries.update(detour.hop.target for detour in view.graph.detours)
        detours = list(view.graph.detours)
        entries[session.source] += bool(copies)
        if held := ledger._held_surplus.get(session.id):  # What it keeps through an outage.
            assert view.state == "degraded"
            np.add.at(links, held.links, session.bandwidth)
            for visit in held.graph.visits:
                instances[visit.instance] += session.bandwidth
            held_entries.update(network.nodes[i].name for i in held.nodes)
            detours += held.graph.detours
        for hop, path in detours:
            for link in path:
                diverted[link, frozenset(hop.link[:2]), hop.parallel] += session.bandwidth

    for link, i in network.link_ids.items():
        links[i] += max((rate for key, rate in diverted.items() if key[0] == link), default=0)
    assert ledger.link_used.tolist() == links.tolist()
    assert ledger.instance_used.tolist() == [instances[each.key] for each in network.instances]
    assert_within_limits(rig)
    if all(view.session.source in rig.connected for view in views):
        assert ledger.table_used.tolist() == [(entries + held_entries)[n] for n in network.node_ids]
        for node in rig.connected:
            switch = rig.net.switches[node]
            flows = switch.session_flows().values()
            assert len(flows) == entries[node]
            assert set(switch.groups) == {g for flow in flows for g in groups_of(flow.instructions)}
            policers = {i for i, (flags, *_) in switch.meters.items() if flags & 1}
            assert policers == {i for flow in flows for i in meters_of(flow.instructions)}

    if rig.store_path:
        stored = {each.session.id: each for each in read_store(rig.store_path)}
        assert {a: (s.session, s.graph, s.version.serial) for a, s in stored.items()} == {
            view.session.id: (view.session, view.graph, view.version) for view in views
        }


def read_store(path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        return [decode_session(row) for (row,) in database.execute("SELECT record FROM sessions")]

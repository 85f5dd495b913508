"""Random requests, joins, failures and restarts, overlapping each other."""

import os
import random
from dataclasses import replace
from functools import partial

import pytest
from os_ken.lib.packet.igmp import CHANGE_TO_EXCLUDE_MODE, CHANGE_TO_INCLUDE_MODE

from oktopus_ryu.controller.api import RequestRefused
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.session import Avoid
from tests.builders import network, random_network, random_session
from tests.controller.consistency import assert_agreement, assert_empty, assert_within_limits
from tests.controller.rig import Rig
from tests.controller.sessions.membership.test_members import v3

SEEDS = int(os.environ.get("OKTOPUS_TEST_SEEDS", 6))
ADDRESSES = [f"232.1.1.{i}" for i in range(6)]


class Chaos:
    def __init__(self, seed, store):
        self.rng = rng = random.Random(seed)
        self.tight, self.admitted = seed % 2, 0
        self.network = random_network(rng, rng.randint(4, 8), self.tight)
        self.rig = Rig(self.network, rng.choice(["vlan", "nsh"]), store)
        self.nodes = list(self.network.node_ids)
        self.promised = {}
        """For each address whose last request was answered: whether its session must exist."""
        self.pending = []
        self.asked = {address: set() for address in ADDRESSES}
        """The sources and chains that each address may have had since things were last calm."""
        self.rig.after_each_message = self.check_packets

    def check_packets(self):
        """No packet arrives twice, or without the whole of a chain that was asked for."""
        for address, asked in self.asked.items():
            chains = {chain for _, chain in asked}
            for source in {source for source, _ in asked} - {None}:
                for trails in self.rig.net.trace(source, address).values():
                    assert len(trails) == 1 and trails[0] in chains, (address, trails, chains)

    def request(self):
        rng, sessions = self.rng, self.rig.core.sessions
        address, node = rng.choice(ADDRESSES), rng.choice(self.nodes)
        session = random_session(rng, self.network, address, protect=rng.random() < 0.4)
        if rng.random() < 0.2:
            session = replace(session, max_hops=rng.randint(2, 6))
        if rng.random() < 0.3:
            session = replace(session, igmp=True, avoid=Avoid(sessions=(rng.choice(ADDRESSES),)))
        kinds = ["add", "remove", "join", "leave", "reoptimise", "change"]
        (kind,) = rng.choices(kinds, [3, 1, 2, 1, 1, 2])
        arguments = {"add": [session], "join": [address, node], "leave": [address, node]}
        changes = {"chain": session.chain, "protect": session.protect}
        arguments["change"] = [address, lambda old: replace(old, **changes)]
        if kind in ("add", "change"):
            self.asked[address].add((session.source if kind == "add" else None, session.chain))
        job = getattr(sessions, kind)(*arguments.get(kind, [address]))
        self.pending.append((kind, address, self.rig.start(job, address)))

    def link(self):
        link, up = self.rng.choice(self.network.links), self.rng.random() < 0.5
        if up or self.rng.random() < 0.5:
            self.rig.net.silence(link.source, link.target, not up, link.index)
        if up or self.rng.random() < 0.5:
            self.rig.net.set_link(link.source, link.target, up, link.index)

    def vnf(self):
        self.rig.net.set_vnf(*self.rng.choice(self.network.instances).key, self.rng.random() < 0.6)

    def reconnect(self):
        node = self.rng.choice(self.nodes)
        self.rig.disconnect(node)
        if self.rng.random() < 0.3:
            self.rig.net.switches[node].flows.clear()
            self.rig.net.switches[node].groups.clear()

    def connect_twice(self):
        """A switch connects anew before its old connection is seen to be dead."""
        self.rig.connect(self.rng.choice(self.nodes))

    def fill_table(self):
        """A switch takes no further entries, or takes them again."""
        switch = self.rig.net.switches[self.rng.choice(self.nodes)]
        full = switch.flow_limit is None
        switch.flow_limit = len(switch.session_flows()) if full else None
        self.request()

    def igmp(self):
        kind = self.rng.choice([CHANGE_TO_EXCLUDE_MODE, CHANGE_TO_INCLUDE_MODE])
        report = v3(kind, group=self.rng.choice(ADDRESSES))
        self.rig.host_sends(self.rng.choice(self.nodes), report)

    def stall(self):
        """A control connection hangs during a request and a failure, for good or for a while."""
        self.rig.stalled.add(self.rng.choice(self.nodes))
        self.request()
        self.link()
        self.rig.advance(self.rng.choice([0.3, 1, 9]))
        self.rig.stalled.clear()

    def crash(self):
        self.collect()
        self.rig.boot()
        self.rig.connect(*self.rng.sample(self.nodes, len(self.nodes) - 1))

    def collect(self):
        for kind, address, ended in self.pending:
            if not ended:
                self.promised.pop(address, None)
            elif isinstance(ended[0], Exception):
                assert isinstance(ended[0], OktopusError), ended[0]
                assert "invalid graph" not in str(ended[0])
            elif kind in ("add", "remove"):
                self.promised[address] = kind == "add"
                self.admitted += kind == "add"
        self.pending.clear()

    def step(self):
        """A burst of events that interrupt each other; then calm, and everything must agree."""
        events = [
            self.request,
            self.link,
            self.vnf,
            self.igmp,
            self.reconnect,
            self.stall,
            self.crash,
            self.connect_twice,
            self.fill_table,
        ]
        for event in self.rng.choices(
            events, [12, 3, 1, 2, 1, 1, 1, 1, 1], k=self.rng.randint(1, 5)
        ):
            event()
            for _ in range(self.rng.choice([0, 1, 2, 3, 5, 8])):
                self.rig.now += 0.02
                self.rig.turn()
        if self.rng.random() < 0.3:
            self.rig.advance(3)
        self.rig.connect(*(node for node in self.nodes if node not in self.rig.connected))
        self.rig.advance(3)
        while not self.calm():
            self.rig.advance(1)
        assert all(ended for _, _, ended in self.pending)
        self.collect()
        assert_agreement(self.rig)
        assert_within_limits(self.rig)
        views = self.rig.api.sessions(0, 100)[0]
        self.assert_none_could_heal(views)
        existing = self.rig.core.session_table
        self.asked = {address: set() for address in ADDRESSES}
        for view in views:
            self.asked[view.session.id].add((view.session.source, view.session.chain))
        assert all((address in existing) == there for address, there in self.promised.items())

    def assert_none_could_heal(self, views):
        """No switch says when its table has room again, so those that wait for one are left out."""
        waiting = {view.session.id for view in views if "table is full" in (view.cause or "")}
        self.rig.core.reconciler.schedule({view.session.id for view in views} - waiting)
        self.rig.advance(0.3)
        for view in views:
            if view.session.id not in waiting:
                assert self.rig.api.session(view.session.id).unserved == view.unserved

    def mend_everything(self):
        self.rig.net.silent.clear()
        for switch in self.rig.net.switches.values():
            switch.flow_limit = None
        for link in self.network.links:
            self.rig.net.set_link(link.source, link.target, True, link.index)
        self.rig.advance(17)  # Until every switch that rejected entries has been tried again.
        while not self.calm():
            pass
        assert_agreement(self.rig)

    def calm(self):
        before = self.rig.api.events(-1, 1)
        self.rig.advance(2.1)
        parts = [*self.rig.api.topology().links, *self.rig.api.instances()]
        return self.rig.api.events(-1, 1) == before and all(p.state != "damped" for p in parts)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_tables_ledger_and_store_agree_after_every_step(seed, tmp_path):
    chaos = Chaos(seed, tmp_path / "store")
    while not chaos.admitted:
        chaos.request()
        chaos.rig.advance(0.1)
        chaos.collect()
    for _ in range(20):
        chaos.step()
    chaos.mend_everything()
    views, _ = chaos.rig.api.sessions(0, 100)
    avoiding = any(view.session.avoid.sessions for view in views)
    assert chaos.tight or all(v.state == "active" or v.session.max_hops or avoiding for v in views)
    for address in list(chaos.rig.core.session_table):
        chaos.rig.api.remove(address)
    assert_empty(chaos.rig)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
def test_overlapping_requests_in_a_full_network_move_sessions_without_harm(seed, tmp_path):
    rng = random.Random(seed)
    cables = "a-b b-c c-d d-e e-a a-c b-e"
    net = network(cables, {"b": "s0 s1", "d": "s0 s2", "e": "s1 s2"}, {"c": 40}, capacity=3e6)
    rig = Rig(net, rng.choice(["vlan", "nsh"]), tmp_path / "store")
    sessions, steady = rig.core.sessions, {}

    def check():
        assert_within_limits(rig)
        for each in steady.values():
            copies = rig.net.trace(each.source, each.address)
            assert all(copies.get(node) == [each.chain] for node in each.destinations)

    rig.after_each_message = check
    for _ in range(12):
        steady = {i: record.session for i, record in rig.core.session_table.items()}
        pending = []
        for address in rng.sample([f"232.1.1.{i}" for i in range(24)], 5):
            rate = rng.choice([300_000, 800_000, 1_800_000])
            new = replace(random_session(rng, net, address), bandwidth=rate)
            if address not in steady:
                job = sessions.add(replace(new, destinations=new.destinations[:2]))
            elif rng.random() < 0.3:
                job = sessions.remove(steady.pop(address).id)
            elif rng.random() < 0.5:
                job = sessions.join(address, new.source)
            else:
                job = sessions.change(address, partial(replace, bandwidth=rate))
            pending.append(rig.start(job, address))
            rig.advance(rng.choice([0, 0, 0.1]))
        rig.advance(4)
        assert all(isinstance(ended, RequestRefused | bool | None) for (ended,) in pending)
    moves = 0
    while moves < (moves := rig.metric("moves_total")):
        rig.advance(6)
    assert_agreement(rig)
    assert moves > 0

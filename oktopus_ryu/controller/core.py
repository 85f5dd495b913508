"""The controller without its I/O: events and the time go in, messages and things to store come out.

One thread owns a Core. It must carry out each Effects in the order of its fields, so that nothing
is sent or answered before what it depends on has been stored.
"""

import itertools
import logging
import struct
from collections.abc import Callable
from dataclasses import dataclass

from oktopus_ryu.controller.discovery.links import Discovery, News
from oktopus_ryu.controller.discovery.live_topology import LiveTopology, SwitchPort
from oktopus_ryu.controller.discovery.mismatches import mismatches
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.scheduler import Job, Priority, Scheduler
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.manager import Sessions
from oktopus_ryu.controller.sessions.membership import Membership
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.southbound.switch_manager import SwitchManager
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.controller.store.sqlite import Cabling, Changes, Contents
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.protocols.lldp import Rejected
from oktopus_ryu.protocols.openflow import decode
from oktopus_ryu.protocols.openflow.wire import HEADER, MAX_PORT, Type
from oktopus_ryu.rules.classifier import FRAME_BURST, FRAME_RATE, LLDP
from oktopus_ryu.rules.tags import IPV4, Tags
from oktopus_ryu.solver.planner import Planner
from vnf_stubs import heartbeat

TICK = 0.1
_TICKS_PER_ROUND = 5
_PATIENCE = 50
"""Ticks that a switch may leave a barrier unanswered before it counts as lost."""
_CALM = 50
"""Ticks without a new switch before differences from the file are reported."""


@dataclass(frozen=True)
class Effects:
    changes: Changes
    hang_up: list[int]
    messages: dict[int, bytearray]


class Core:
    def __init__(
        self,
        network: Network,
        tags: Tags,
        plan: Callable[[Ledger], Planner] = Planner,
        stored: Contents | None = None,
        now: float = 0.0,
        audit_interval: float = 10.0,
        igmp_interval: float = 125.0,
    ) -> None:
        self.tags = tags
        self.scheduler = scheduler = Scheduler(_log_bug)
        scheduler.now = now
        self.journal = journal = Journal(scheduler)
        self.switches = switches = Switches(scheduler)
        self.topology = topology = LiveTopology(network, switches)
        self.discovery = Discovery(topology, switches, scheduler, journal)
        self._membership = members = Membership(topology.wiring, switches, scheduler, igmp_interval)
        self._installer = installer = Installer(topology, switches, scheduler, tags)
        self.router = router = PathComputer(topology.ledger, plan, journal)
        repair = Repair(topology, switches, router, installer)
        self.sessions = Sessions(topology, router, installer, repair, members, scheduler, journal)
        self.upkeep = SwitchManager(
            topology,
            switches,
            self.discovery,
            members,
            self.sessions,
            scheduler,
            journal,
            tags,
            audit_interval,
        )
        self._hang_up: list[int] = []
        self._allowance: dict[SwitchPort, float] = {}
        self._calm_ticks = 0
        self._reported: set[str] = set()
        if stored:
            self._restore(stored)
        scheduler.start(self._tick(), priority=Priority.URGENT, done=_crash)

    def connect(self, dpid: int) -> None:
        self.disconnect(dpid)
        switch = self.topology.switch(dpid)
        switch.connected, switch.unsupported, switch.ports = True, None, {}
        switch.connections += 1
        switch.silent_ticks = self._calm_ticks = 0
        self.scheduler.start(self.upkeep.serve(switch, switch.connections))

    def disconnect(self, dpid: int) -> None:
        switch = self.switches.by_dpid.get(dpid)
        if switch and switch.connected:
            self.switches.lose(switch)
            self.discovery.service_changed(switch)
            message = f"switch {switch.node} has lost its control connection"
            self.journal.note("warning", "switch_down", message)

    def receive(self, dpid: int, message: bytes) -> None:
        switch = self.switches.by_dpid[dpid]
        if not switch.connected:
            return
        try:
            _, kind, _, xid = HEADER.unpack_from(message)
            if kind == Type.PACKET_IN:
                self._frame(switch, *decode.packet_in(message))
            elif kind == Type.PORT_STATUS:
                self._port(switch, *decode.port_status(message))
            else:
                switch.silent_ticks = 0
                self.switches.answer(switch, kind, xid, message)
        except Rejected as cause:
            self.journal.dropped.labels(str(cause)).inc()
        except struct.error:
            self.journal.dropped.labels("malformed").inc()

    def step(self, now: float) -> bool:
        """Do one slice of work. Returns whether there is more."""
        self.scheduler.now = now
        news = self.discovery.news
        if news.links or news.instances:
            self.discovery.news = News(better=news.better)
            self.sessions.supervisor.on_failures(news)
        self.scheduler.step()
        return self.scheduler.busy

    def take_output(self) -> Effects:
        cabling = None
        if self.topology.changed:
            seen = [s.dpid for s in self.switches.by_dpid.values() if self._is_unlisted(s)]
            cabling, self.topology.changed = Cabling(seen, self.topology.cables()), False
        output = Effects(
            Changes(self._installer.unsaved, cabling), self._hang_up, self.switches.outbox
        )
        self._installer.unsaved, self._hang_up, self.switches.outbox = {}, [], {}
        return output

    def mismatches(self) -> list[str]:
        return mismatches(self.topology, self.switches, self.discovery.misnamed)

    def _is_unlisted(self, switch: Switch) -> bool:
        return switch.node not in self.topology.listed.node_ids

    def _restore(self, stored: Contents) -> None:
        for dpid in stored.cabling.unlisted:
            self.topology.switch(dpid)
        visited = {visit.instance for each in stored.sessions for visit in each.graph.visits}
        self.discovery.presume(stored.cabling.cables, visited)
        self.sessions.restore(stored.sessions)

    def _frame(self, switch: Switch, port: int, frame: bytes) -> None:
        if not switch.in_service or port not in switch.ports:
            return
        # The switch's meters do the same, where it has any. The value is when the port's
        # allowance will be whole again.
        now, place = self.scheduler.now, (switch.node, port)
        whole_at = max(now, self._allowance.get(place, now)) + 1 / FRAME_RATE
        if whole_at > now + FRAME_BURST / FRAME_RATE:
            raise Rejected("rate_limit")
        self._allowance[place] = whole_at

        ethertype = int.from_bytes(frame[12:14])
        if ethertype == LLDP:
            self.discovery.lldp(switch, port, frame)
        elif ethertype == heartbeat.ETHERTYPE:
            self.discovery.heartbeat(switch, port, frame)
        elif ethertype == IPV4:
            self._membership.report(switch, port, frame)
        else:
            raise Rejected("malformed")

    def _port(self, switch: Switch, port: int, up: bool | None) -> None:
        if port > MAX_PORT or switch.ports.get(port) == up:
            return
        if up is None:
            del switch.ports[port]
        else:
            switch.ports[port] = up
        if switch.writable:
            self.upkeep.set_doors(switch)
        if switch.in_service:
            self.discovery.port_changed(switch, port)

    def _tick(self) -> Job[None]:
        for tick in itertools.count():
            yield self.scheduler.after(TICK)
            for turn, switch in enumerate(self.switches.by_node.values(), tick):
                switch.silent_ticks = switch.silent_ticks + 1 if switch.waiting else 0
                if switch.silent_ticks > _PATIENCE:
                    self._hang_up.append(switch.dpid)
                    self.disconnect(switch.dpid)
                elif switch.in_service:
                    self.discovery.watch(switch, turn % _TICKS_PER_ROUND == 0)
            self._membership.tick()
            better, self.discovery.news.better = self.discovery.news.better, False
            self.sessions.supervisor.tick(better)
            self._calm_ticks += 1
            if self._calm_ticks % _CALM == 0:
                self._report_mismatches()

    def _report_mismatches(self) -> None:
        if any(switch.connections for switch in self.switches.by_node.values()):
            found = self.mismatches()
            for mismatch in found:
                if mismatch not in self._reported:
                    self.journal.note("warning", "mismatch", mismatch)
            self._reported = set(found)


def _crash(_: object, error: Exception | None) -> None:
    """Without its tick, a controller would look healthy and notice nothing."""
    raise RuntimeError("the tick has ended") from error


def _log_bug(error: Exception) -> None:
    logging.getLogger("oktopus").error("a job failed unexpectedly", exc_info=error)

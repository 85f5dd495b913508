"""The controller without its I/O: OpenFlow messages and the time go in, and effects come out.

The Core builds the controller's parts and connects them. One thread owns it.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.instances import InstanceMonitor
from oktopus_ryu.controller.discovery.links import LinkDiscovery
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.liveness import Timers
from oktopus_ryu.controller.discovery.mismatches import Mismatches
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.edge.drop_entries import DropEntries
from oktopus_ryu.controller.edge.new_streams import NewStreams
from oktopus_ryu.controller.edge.policies import Policies
from oktopus_ryu.controller.edge.unicast import Flooder, UnicastRoutes
from oktopus_ryu.controller.events import (
    CablingChanged,
    NetworkGrew,
    NetworkShrank,
    StaleEntriesCounted,
)
from oktopus_ryu.controller.monitoring.monitor import TrafficMonitor
from oktopus_ryu.controller.packet_in import PacketInDispatcher
from oktopus_ryu.controller.scheduler import Job, Priority, T
from oktopus_ryu.controller.sessions.alerts import Alerts
from oktopus_ryu.controller.sessions.bulk import BulkAdder
from oktopus_ryu.controller.sessions.forgetting import Forgetting
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import SessionTable
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.manager import SessionManager
from oktopus_ryu.controller.sessions.membership.members import Membership
from oktopus_ryu.controller.sessions.membership.pull import Pull
from oktopus_ryu.controller.sessions.membership.querier import Querier
from oktopus_ryu.controller.sessions.outages import Outages
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.rearranging import Rearranging
from oktopus_ryu.controller.sessions.reconciler import Reconciler
from oktopus_ryu.controller.sessions.rejections import Rejections
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.sessions.restore import restore_session
from oktopus_ryu.controller.sessions.reversion import Reversion
from oktopus_ryu.controller.sessions.shortages import Shortages
from oktopus_ryu.controller.sessions.unconfirmed import Unconfirmed
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.southbound.port_stats import PortStats
from oktopus_ryu.controller.southbound.switch_manager import SwitchManager
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.controller.store.records import Changes, Contents
from oktopus_ryu.controller.views import Event
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow.messages import read_header
from oktopus_ryu.solver.planner import Planner

TICK = 0.1
"""Seconds between checks of the timeouts."""
_CABLING_INTERVAL = 0.5
"""The cabling is stored whole, so at most this often, unless a session may depend on it."""


@dataclass(frozen=True)
class Effects:
    """To be carried out in this order, so that nothing is sent or told before it is stored."""

    changes: Changes
    disconnect: list[int]
    """The dpids whose connections are to be closed."""
    messages: dict[int, bytearray]
    events: list[Event]


class Core:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        make_planner: Callable[[Ledger], Planner] = Planner,
        stored: Contents | None = None,
        now: float = 0.0,
    ) -> None:
        self.context = context = Context(settings, now)
        self.scheduler = context.scheduler
        self.switches = switches = Switches(context.scheduler)
        self.port_stats = PortStats(context, switches)

        self.topology = topology = LiveTopology(context, network, switches)
        self.roles = roles = PortRoles(context, topology, switches)
        self.hosts = hosts = HostTable(context, roles, switches)
        self.links = LinkDiscovery(context, topology, switches, hosts)
        self.instances = InstanceMonitor(context, topology, switches)
        self.mismatches = Mismatches(
            context, topology, switches, self.instances.wrong_service, self.links.bridges
        )

        self.ledger = ledger = Ledger(network, topology.availability)
        context.bus.subscribe(NetworkGrew, lambda event: ledger.grow(event.network))
        context.bus.subscribe(NetworkShrank, lambda event: ledger.shrink(event.network))
        self.session_table = table = SessionTable(context.bus)
        querier = Querier(context, switches)
        membership = Membership(context, querier, switches)
        pull = Pull(context, table, querier, switches)
        self.locator = locator = Locator(context, topology, roles, hosts, switches)
        rejections, shortages = Rejections(context), Shortages(ledger)
        outages = Outages(context, ledger)
        self.unconfirmed = Unconfirmed(context, table, ledger)
        self.paths = paths = PathComputer(context, ledger, make_planner, rejections)
        installer = Installer(context, table, ledger, topology, switches, self.unconfirmed)
        rearranging = Rearranging(context, table, topology, paths, installer, rejections)
        if paths.planner.rearranges:
            self._reversion = Reversion(context, table, paths, rearranging)
        repair = Repair(
            context, topology, switches, paths, installer, outages, shortages, rearranging
        )
        self.reconciler = Reconciler(
            *(context, table, ledger, topology, repair, membership, locator),
            *(rejections, outages, shortages),
        )
        self.sessions = SessionManager(
            context,
            table,
            topology,
            paths,
            installer,
            repair,
            self.reconciler,
            locator,
            rearranging,
        )
        self.bulk = BulkAdder(self.scheduler, self.sessions, locator)
        self.alerts = Alerts(context, table, self.sessions)
        self.forgetting = Forgetting(
            *(context, table, topology, switches, self.sessions),
            *(self.reconciler, repair, installer, self.unconfirmed),
        )
        self.monitor = TrafficMonitor(context, table, topology, self.instances, switches)

        drop_entries = DropEntries(context, switches)
        policies = Policies(context, network.policies, table, self.sessions, drop_entries, switches)
        new_streams = NewStreams(context, roles, hosts, table, policies, drop_entries)
        flooder = None
        if settings.unicast:
            self._unicast_routes = UnicastRoutes(context, topology, switches)
            flooder = Flooder(context, roles, hosts, switches)

        self._switch_manager = SwitchManager(context, switches, self.sessions.may_be_in_use)
        self._packet_ins = PacketInDispatcher(
            context, roles, self.links, self.instances, hosts, new_streams, flooder
        )
        self._timers = (
            querier.tick,
            membership.tick,
            pull.tick,
            locator.tick,
            self.links.mtus.tick,
            self.mismatches.tick,
        )
        self._changed_cabling: list[CablingChanged] = []
        self._cabling_due = now
        self._disconnect: list[int] = []
        self._events: list[Event] = []
        bus = context.bus
        bus.subscribe(StaleEntriesCounted, lambda e: ledger.set_stale_entries(e.node, e.count))
        bus.subscribe(CablingChanged, self._changed_cabling.append)
        bus.subscribe(NetworkShrank, lambda _: self._store_cabling_at_once())
        bus.subscribe(Event, self._events.append)
        if stored:
            topology.restore(stored)
            for each in stored.sessions:
                restore_session(each, context, topology, locator, paths, installer)
                if each.removing:
                    self.scheduler.start(self.sessions.remove(each.session.id), each.session.id)
        self.scheduler.start(self._tick(), priority=Priority.URGENT, done=_crash)

    def connect(self, dpid: int) -> None:
        self._switch_manager.connect(self.topology.switch(dpid))

    def disconnect(self, dpid: int) -> None:
        if switch := self.switches.by_dpid.get(dpid):
            self._switch_manager.disconnect(switch)

    def receive(self, dpid: int, message: bytes) -> None:
        switch = self.switches.by_dpid[dpid]
        if not switch.connected:
            return
        try:
            header = read_header(message)
            if header.type == ofproto.OFPT_PACKET_IN:
                self._packet_ins.dispatch(switch, message)
            elif header.type == ofproto.OFPT_PORT_STATUS:
                self._switch_manager.on_port_status(switch, message)
            else:
                self.switches.on_reply(switch, header, message)
        except Dropped as cause:
            self.context.drops.count(str(cause), f"switch {switch.node}")

    def step(self, now: float) -> bool:
        """Do one slice of work. Returns whether there is more."""
        self.scheduler.now = now
        self.scheduler.step()
        return self.scheduler.busy

    def take_effects(self) -> Effects:
        sessions, cabling = self.session_table.take_unsaved(), None
        if (sessions or self.context.now >= self._cabling_due) and _take(self._changed_cabling):
            cabling = self.topology.cabling()
            self._cabling_due = self.context.now + _CABLING_INTERVAL
        return Effects(
            Changes(sessions, cabling),
            _take(self._disconnect),
            self.switches.take_outbox(),
            _take(self._events),
        )

    def _store_cabling_at_once(self) -> None:
        self._cabling_due = self.context.now

    def _tick(self) -> Job[None]:
        ticks_per_probe = round(Timers.of(self.context.settings).probe_interval / TICK)
        for tick in itertools.count():
            yield self.scheduler.after(TICK)
            self._disconnect += self._switch_manager.drop_unresponsive()
            # Each switch probes in its own one of every few ticks, which spreads the load.
            for turn, switch in enumerate(self.switches.by_node.values(), tick):
                if switch.in_service:
                    probe_all = turn % ticks_per_probe == 0
                    self.links.tick(switch, probe_all)
                    self.instances.tick(switch)
                    if probe_all:
                        self.switches.sync(switch)
            for check_timers in self._timers:
                check_timers()


def _take(items: list[T]) -> list[T]:
    taken = items.copy()
    items.clear()
    return taken


def _crash(_: object, error: Exception | None) -> None:
    """Without its tick, a controller would look healthy and notice nothing."""
    raise RuntimeError("the tick has ended") from error

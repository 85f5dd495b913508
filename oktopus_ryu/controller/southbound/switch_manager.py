"""Looks after each switch for as long as it is connected."""

from contextlib import suppress

from oktopus_ryu.controller.discovery.links import Discovery
from oktopus_ryu.controller.discovery.live_topology import LiveTopology, SwitchPort
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.scheduler import Job, Scheduler
from oktopus_ryu.controller.sessions.installer import DRAIN
from oktopus_ryu.controller.sessions.manager import Sessions
from oktopus_ryu.controller.sessions.membership import Membership
from oktopus_ryu.controller.southbound.audit import Audit, Interrupted
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.protocols.openflow import decode
from oktopus_ryu.protocols.openflow.wire import MAX_PORT, Part
from oktopus_ryu.rules.classifier import classifier_flows
from oktopus_ryu.rules.entries import CLASSIFIER_TABLE, FIXED, IN_PORT, Flow, FlowKey, Output
from oktopus_ryu.rules.table import Diff
from oktopus_ryu.rules.tags import UNTAGGED_IPV4, Tags

_AUDIT_RATE = 2000
"""Entries per second, over all switches, above which audits are spaced further apart."""
_COUNTER_INTERVAL = 2.0
_COUNTER_RATE = 25
"""Likewise for reading the port counters, in switches per second."""


class SwitchManager:
    def __init__(
        self,
        topology: LiveTopology,
        switches: Switches,
        discovery: Discovery,
        membership: Membership,
        sessions: Sessions,
        scheduler: Scheduler,
        journal: Journal,
        tags: Tags,
        audit_interval: float,
    ) -> None:
        self.rates: dict[SwitchPort, float] = {}
        """What each port sends, in bit/s."""
        self._topology = topology
        self._switches = switches
        self._discovery = discovery
        self._membership = membership
        self._sessions = sessions
        self._scheduler = scheduler
        self._journal = journal
        self._tags = tags
        self._audit_interval = audit_interval
        self._spared: dict[Switch, int] = {}
        self._doors: dict[Switch, list[Flow]] = {}

    def serve(self, switch: Switch, connection: int) -> Job[None]:
        """Take a switch that has just connected into service, then audit it until it is lost."""
        if not switch.connected or switch.connections != connection:
            return
        with suppress(Interrupted):
            audit = self._audit(switch)
            if (yield from self._take_into_service(switch, audit)):
                self._scheduler.start(self._measure(switch, connection))
                yield from self._keep_auditing(switch, audit)

    def set_doors(self, switch: Switch) -> None:
        topology = self._topology
        doors = classifier_flows(
            topology.wiring.host_ports.get(switch.node),
            topology.instances_on[switch.node],
            [port for port in switch.ports if topology.may_be_link(switch.node, port)],
            switch.meters,
        )
        keys = {flow.key for flow in doors}
        surplus = [flow for flow in self._doors.get(switch, ()) if flow.key not in keys]
        self._doors[switch] = doors
        self._switches.change(
            [(switch.node, flow) for flow in doors], [(switch.node, flow) for flow in surplus]
        )

    def _take_into_service(self, switch: Switch, audit: Audit) -> Job[bool]:
        switch.meters = sum(map(decode.meters, (yield from audit.read(Part.METER_FEATURES))))
        audit.errors.clear()
        for reply in (yield from audit.read(Part.PORTS)):
            listed = {port: up for port, up in decode.ports(reply).items() if port <= MAX_PORT}
            switch.ports = listed | switch.ports
        yield from self._try_tags(switch, audit)
        if audit.errors:
            switch.unsupported = (
                f"{audit.errors[0]}. It does not support {self._tags.name.upper()} tags, "
                "and is not used."
            )
            if self._tags.name == "nsh":
                switch.unsupported += " Use Open vSwitch 2.9 or later, or --tags vlan."
            self._journal.note("error", "switch_unsupported", switch.unsupported)
            return False
        self.set_doors(switch)
        yield from self._run(switch, audit)
        switch.in_service_since = self._scheduler.now
        message = f"switch {switch.node} is in service, after {audit.changes} changes to its tables"
        self._journal.note("info", "switch_up", message)
        self._discovery.service_changed(switch)
        self._membership.switch_ready(switch)
        return True

    def _keep_auditing(self, switch: Switch, audit: Audit) -> Job[None]:
        """One failed audit may just have met somebody's change half way, so it takes two."""
        failures, stagger = 0, 1 - switch.dpid % 16 / 32
        while True:
            failures = failures + 1 if audit.errors else 0
            if failures == 2:
                message = f"{audit.errors[0]}. It lacks {len(audit.errors)} of its entries."
                self._journal.note("error", "audit_failed", message)
            if failures >= 2:
                for flow in audit.refilled:
                    self._sessions.on_rejected(switch.node, flow)
            entries = float(self._topology.ledger.table_used.sum())
            pause = max(self._audit_interval, entries / _AUDIT_RATE) * stagger
            soon, stagger = audit.spared or failures == 1, 1.0
            yield from audit.wait(self._scheduler.after(DRAIN if soon else pause))
            leftovers, audit = audit.spared, self._audit(switch)
            yield from self._run(switch, audit)
            if (mended := audit.changes - len(audit.errors)) > 0 and not leftovers:
                self._journal.mended.inc(mended)
                message = f"switch {switch.node}: an audit mended {mended} of its entries"
                self._journal.note("warning", "mended", message)

    def _run(self, switch: Switch, audit: Audit) -> Job[None]:
        """Entries that an audit must spare take room in the table, which the ledger must know."""
        yield from audit.run()
        node = self._topology.network.node_ids[switch.node]
        self._topology.ledger.table_used[node] += audit.spared - self._spared.get(switch, 0)
        self._spared[switch] = audit.spared

    def _try_tags(self, switch: Switch, audit: Audit) -> Job[None]:
        """Write and remove two entries that push, match and pop a tag, and that no frame meets."""
        nowhere, back = (("in_port", 0xFEFF),), (Output(IN_PORT),)
        trials = [
            ((*nowhere, *UNTAGGED_IPV4), self._tags.push(FIXED) + back),
            ((*nowhere, *self._tags.match(0, FIXED, 1)), self._tags.pop + back),
        ]
        flows = [
            Flow(FlowKey(CLASSIFIER_TABLE, 1, match), FIXED.cookie, then) for match, then in trials
        ]
        exchange = self._switches.begin()
        self._switches.apply(exchange, switch, Diff(written=flows, removed=[f.key for f in flows]))
        yield from audit.confirm(exchange)

    def _measure(self, switch: Switch, connection: int) -> Job[None]:
        last: dict[int, int] = {}
        last_time = 0.0
        while switch.connected and switch.connections == connection:
            exchange = self._switches.ask([switch], Part.PORT_COUNTERS)
            yield exchange
            sent = {
                p: n for _, reply in exchange.replies for p, n in decode.bytes_sent(reply).items()
            }
            for port in sent.keys() & last.keys():
                octets = max(0, sent[port] - last[port])
                self.rates[switch.node, port] = 8 * octets / (exchange.sent - last_time)
            last, last_time = sent, exchange.sent
            yield self._scheduler.after(
                max(_COUNTER_INTERVAL, len(self._switches.by_node) / _COUNTER_RATE)
            )

    def _audit(self, switch: Switch) -> Audit:
        return Audit(switch, self._switches, self._sessions.in_use)

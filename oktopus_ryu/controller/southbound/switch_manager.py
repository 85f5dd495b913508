"""Follows each switch from its connection to its loss: takes it into service, and audits it."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import (
    EntryRejected,
    PortSilent,
    StaleEntriesCounted,
    SwitchConfigured,
    SwitchDown,
    SwitchUp,
)
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.audit import Audit, ConnectionLost, InUse
from oktopus_ryu.controller.southbound.backoff import ATTEMPTS
from oktopus_ryu.controller.southbound.port_states import PortStates
from oktopus_ryu.controller.southbound.switches import MAX_REPLY_BYTES, Switch, Switches
from oktopus_ryu.formats.text import counted
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow import messages, meters
from oktopus_ryu.rules.desired_state import Diff
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    FIXED,
    Flow,
    FlowKey,
    Output,
    channel_match,
    vlan_match,
)

_MAX_AUDIT_RATE = 2000
"""Entries per second, over all switches, above which audits are spaced further apart."""
_COUNT_INTERVAL = 0.1
_RECHECK_DELAY = 1.0
"""Seconds until the next audit, after one that could not finish its work."""
_MAX_SILENT_TICKS = 50
"""Ticks that a switch may leave a barrier unanswered before its connection is closed."""
_MAX_BARRIER_TIME = 120.0
"""Seconds that it may do so while it sends other replies."""
_UNUSED_PORT = 0xFEFF


class SwitchManager:
    def __init__(self, context: Context, switches: Switches, in_use: InUse) -> None:
        self._context = context
        self._switches = switches
        self._in_use = in_use
        self._entries, self._next_count = 0, context.now
        self._faulty: list[tuple[Switch, int]] = []
        """The connections to close at the next tick."""
        self._short_of_meters: set[str] = set()
        self._ports: dict[str, PortStates] = {}
        """Of the connected switches."""
        context.bus.subscribe(PortSilent, lambda event: self._ports[event.node].on_silent(event))

    def connect(self, switch: Switch) -> None:
        self.disconnect(switch)
        switch.connected, switch.unsupported = True, None
        self._ports[switch.node] = PortStates(self._context, switch)
        switch.connections += 1
        switch.silent_ticks = switch.reply_bytes = 0
        self._context.scheduler.start(self._serve(switch, switch.connections))

    def disconnect(self, switch: Switch) -> None:
        if switch.connected:
            del self._ports[switch.node]
            self._switches.on_disconnect(switch)
            self._context.bus.publish(SwitchDown(switch.node))
            message = f"switch {switch.node} has lost its control connection"
            self._context.log.record("warning", "switch_down", message)

    def on_port_status(self, switch: Switch, message: bytes) -> None:
        self._ports[switch.node].on_status(*messages.read_port_status(message))

    def drop_unresponsive(self) -> list[int]:
        """Called at every tick. Returns the dpids whose connections are to be closed."""
        dropped = []
        faulty, self._faulty = self._faulty, []
        for switch in self._switches.by_node.values():
            switch.silent_ticks = switch.silent_ticks + 1 if switch.transactions else 0
            oldest = next(iter(switch.transactions.values()), None)
            if switch.connected and (
                switch.silent_ticks > _MAX_SILENT_TICKS
                or (oldest and self._context.now > oldest.started + _MAX_BARRIER_TIME)
                or (switch, switch.connections) in faulty
                or switch.reply_bytes > MAX_REPLY_BYTES
            ):
                dropped.append(switch.dpid)
                self.disconnect(switch)
        return dropped

    def _serve(self, switch: Switch, connection: int) -> Job[None]:
        if not switch.connected or switch.connections != connection:
            return
        try:
            audit = Audit(switch, self._switches, self._in_use)
            if (yield from self._take_into_service(switch, audit)):
                yield from self._keep_auditing(switch, audit)
        except ConnectionLost:
            pass
        except Dropped:
            message = f"switch {switch.node} sent a reply that cannot be read"
            self._context.log.record("warning", "unreadable_message", message)
            self._faulty.append((switch, connection))

    def _take_into_service(self, switch: Switch, audit: Audit) -> Job[bool]:
        context = self._context
        replies = yield from audit.read(ofproto.OFPMP_METER_FEATURES)
        switch.desired.meters.features = meters.read_features(replies)
        audit.errors.clear()  # Meters are optional.
        for reply in (yield from audit.read(ofproto.OFPMP_PORT_DESC)):
            self._ports[switch.node].on_list(messages.read_ports(reply))
        yield from self._try_tags(switch, audit)
        if audit.errors:
            switch.unsupported = (
                f"{audit.errors[0]}. It does not support {context.tags.name.upper()} tags, "
                "and is not used."
            )
            if context.tags.name == "nsh":
                switch.unsupported += " Use Open vSwitch 2.9 or later, or --tags vlan."
            context.log.record("error", "switch_unsupported", switch.unsupported)
            return False
        context.bus.publish(SwitchConfigured(switch.node))
        yield from self._run_audit(switch, audit)
        switch.in_service_since = context.now
        message = f"switch {switch.node} is in service, after {audit.changes} changes to its tables"
        context.log.record("info", "switch_up", message)
        context.bus.publish(SwitchUp(switch.node))
        return True

    def _keep_auditing(self, switch: Switch, audit: Audit) -> Job[None]:
        """An audit can fail by meeting a session's change half way, so only a second one counts."""
        context, failures = self._context, 0
        # Switches connect together. A shorter first wait, by dpid, spreads their audits out.
        share_of_interval = 1 - switch.dpid % 16 / 32
        while True:
            failures = failures + 1 if audit.errors else 0
            if failures == 2:
                message = f"{audit.errors[0]}. It lacks {len(audit.errors)} of its entries."
                context.log.record("error", "audit_failed", message)
            if failures >= 2:
                for flow in audit.rewritten:
                    context.bus.publish(EntryRejected(switch.node, flow))
            unfinished = audit.stale_entries or failures == 1
            pause = _RECHECK_DELAY if unfinished else self._audit_interval() * share_of_interval
            share_of_interval = 1.0
            yield from audit.wait(context.scheduler.after(pause))

            expected_changes = bool(audit.stale_entries)
            audit = Audit(switch, self._switches, self._in_use)
            yield from self._run_audit(switch, audit)
            if (mended := audit.changes - len(audit.errors)) > 0 and not expected_changes:
                context.metrics.mended.inc(mended)
                message = f"switch {switch.node}: an audit mended {mended} of its entries"
                context.log.record("warning", "mended", message)

    def _audit_interval(self) -> float:
        """Every switch asks, so the entries of them all are counted only now and then."""
        if self._context.now >= self._next_count:
            self._next_count = self._context.now + _COUNT_INTERVAL
            self._entries = sum(len(each.desired.flows) for each in self._switches.by_node.values())
        return max(self._context.settings.audit_interval, self._entries / _MAX_AUDIT_RATE)

    def _run_audit(self, switch: Switch, audit: Audit) -> Job[None]:
        yield from audit.run()
        self._context.bus.publish(StaleEntriesCounted(switch.node, audit.stale_entries))
        self._report_unpoliced(switch)
        if lasting := switch.backoff.end_audit(rejected=bool(audit.errors)):
            message = (
                f"switch {switch.node}: {ATTEMPTS} mends in a row have not lasted for {lasting} of "
                "its entries. The switch or another application alters them, so they are now "
                "mended less and less often."
            )
            self._context.log.record("warning", "mend_undone", message)

    def _report_unpoliced(self, switch: Switch) -> None:
        """Once for each shortage. The ports' meters need no word, as the controller has its own."""
        table = switch.desired.meters
        lacking = sum(b.unit == "kbps" and name not in table.ids for name, b in table.bands.items())
        if not lacking:
            self._short_of_meters.discard(switch.node)
        elif switch.node not in self._short_of_meters and (cause := table.why_no_room("kbps")):
            self._short_of_meters.add(switch.node)
            message = (
                f"switch {switch.node} {cause}. It leaves {counted(lacking, 'session')} unpoliced."
            )
            self._context.log.record("warning", "unpoliced", message)

    def _try_tags(self, switch: Switch, audit: Audit) -> Job[None]:
        """Write and remove two entries that push, match and pop a tag, and that no frame meets."""
        tags = self._context.tags
        nowhere, back = (("in_port", _UNUSED_PORT),), (Output(ofproto.OFPP_IN_PORT),)
        channel = channel_match(Channel(None, "239.0.0.0"))
        trials = [
            ((*nowhere, *vlan_match(0), *channel), tags.push(FIXED, 0) + back),
            ((*nowhere, *tags.match(channel, FIXED, 1)), tags.count_hop(1) + tags.pop + back),
        ]
        flows = [
            Flow(FlowKey(CLASSIFIER_TABLE, 1, match), FIXED.cookie, actions)
            for match, actions in trials
        ]
        transaction = self._switches.begin()
        diff = Diff(written=flows, removed=[flow.key for flow in flows])
        self._switches.send_diff(transaction, switch, diff)
        yield from audit.commit(transaction)

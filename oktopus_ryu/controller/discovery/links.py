"""Finds links by LLDP probes, and notices when one stops carrying them.

Silence counts against a link only when the switches that would have reported a probe have answered
a barrier sent after the timeout. A slow switch, a stalled controller or a dead control connection
therefore raises no false alarm. A neighbour of a switch that has no control connection sends echo
probes, which that switch returns by itself to show that it still forwards.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.bridges import Bridges
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.live_topology import LiveTopology, SwitchPort
from oktopus_ryu.controller.discovery.liveness import Timers
from oktopus_ryu.controller.discovery.mtu import LinkMtus
from oktopus_ryu.controller.events import PortChanged, PortNotLive, PortSilent, SwitchDown, SwitchUp
from oktopus_ryu.controller.scheduler import Job, Priority
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.network import LinkKey
from oktopus_ryu.model.wiring import reverse
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import read_frame
from oktopus_ryu.protocols.lldp import Probe, ProbeCodec, is_bridged

_PROBES_BEFORE_SUSPICION = 2
"""After this many unanswered probes, a link is probed at every tick."""
_PROBES_BEFORE_FAILURE = 4
_CONFIRMATION_INTERVAL = 0.03
"""Seconds between the probes from a port that is not live, beside the link's own delay."""


class LinkDiscovery:
    def __init__(
        self, context: Context, topology: LiveTopology, switches: Switches, hosts: HostTable
    ) -> None:
        self.codec = ProbeCodec()
        self.mtus = LinkMtus(context, topology, switches, self.codec)
        self.bridges = Bridges(context, topology, hosts)
        self._context = context
        self._topology = topology
        self._switches = switches
        self._timers = Timers.of(context.settings)
        context.bus.subscribe(PortNotLive, lambda event: self._check_live(event.node, event.port))
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(SwitchDown, lambda event: self._restart_timeouts(event.node))
        context.bus.subscribe(PortChanged, lambda event: self._check_port(event.node, event.port))

    def tick(self, switch: Switch, probe_all: bool) -> None:
        """Check a switch's links, and probe the suspect ones or all of its ports."""
        for port, up in switch.ports.items():
            key = self._topology.link_at.get((switch.node, port))
            suspect = key is not None and self._awaits_probe(key) and self._check_timeout(key)
            if up and (probe_all or suspect):
                self._probe(switch, port)

    def on_lldp(self, switch: Switch, port: int, data: bytes) -> None:
        topology, frame = self._topology, read_frame(data)
        if not topology.may_be_link(switch.node, port):
            raise Dropped("wrong_port")
        probe, bridged = self.codec.read(frame, self._context.now), is_bridged(frame)
        sender = self._switches.by_dpid.get(probe.dpid)
        if not (sender and sender.ports.get(probe.port) and switch.ports.get(port)):
            return
        near, far = (sender.node, probe.port), (switch.node, port)
        if probe.trial:
            if key := topology.link_between(near, far):
                self.mtus.on_probe(key, probe.trial, len(frame.payload))
        elif sender is switch:  # An echo, which has crossed the link in both directions.
            key = topology.link_at.get(near)
            if near == far and key and not self._in_service(key[1]):
                self._confirm(near, bridged, key, reverse(key))
        elif key := topology.link_between(near, far):
            self._confirm(near, bridged, key)
        elif topology.may_be_link(*near) and (not bridged or self.bridges.may_link(near, far)):
            plugged = [topology.link_at.get(end) for end in (near, far)]
            key = topology.add_cable(near, far)
            for each in filter(None, (*plugged, key)):
                for link in (each, reverse(each)):
                    topology.report_link(link, "its cable has moved")
            self._confirm(near, bridged, key)
            self._probe(switch, port)

    def _confirm(self, near: SwitchPort, bridged: bool, *links: LinkKey) -> None:
        self.bridges.on_link_probe(near, bridged)
        for link in links:
            self._topology.report_link(link)
            if link in self._topology.links and self._topology.links[link].state == "up":
                self.mtus.watch(link)

    def _on_switch_up(self, event: SwitchUp) -> None:
        self._restart_timeouts(event.node)
        for port in {
            *self._switches.by_node[event.node].ports,
            *self._topology.links_on[event.node],
        }:
            self._check_port(event.node, port)
            self._check_live(event.node, port)

    def _restart_timeouts(self, node: str) -> None:
        """A switch's links change between plain probes and echoes as it comes and goes."""
        for key in self._topology.links_on[node].values():
            for liveness in self._topology.both_directions(key):
                liveness.restart_timeout(self._context.now)

    def _check_port(self, node: str, port: int) -> None:
        switch = self._switches.by_node[node]
        if not switch.in_service:
            return
        if switch.ports.get(port):
            self._probe(switch, port)
        elif key := self._topology.link_at.get((node, port)):
            for link in (key, reverse(key)):
                self._topology.report_link(link, switch.describe_failure(port))

    def _check_live(self, node: str, port: int) -> None:
        switch = self._switches.by_node.get(node)
        if switch and port in switch.not_live_since:
            job = self._confirm_silence(switch, port, switch.not_live_since[port])
            self._context.scheduler.start(job, priority=Priority.URGENT)

    def _confirm_silence(self, switch: Switch, port: int, since: float) -> Job[None]:
        """Probe quickly from a port that is not live, until it is live again or counts as down."""
        context, topology, unanswered = self._context, self._topology, 0
        while switch.in_service and switch.not_live_since.get(port) == since and switch.ports[port]:
            key = topology.link_at.get((switch.node, port))
            if key is None:
                return
            if unanswered == _PROBES_BEFORE_FAILURE:
                context.bus.publish(PortSilent(switch.node, port))
                return
            tested = [topology.links[link] for link in self._tested_directions(key)]
            ends, sent = [self._switches.by_node[node] for node in key[:2]], context.now
            self._probe(switch, port)
            yield context.scheduler.after(_CONFIRMATION_INTERVAL + self._round_trip(key))
            yield self._switches.sync(*ends)
            if all(each.working and each.last_heard >= sent for each in tested):
                unanswered = 0
                yield context.scheduler.after(self._timers.probe_interval)
            else:
                unanswered += 1

    def _round_trip(self, key: LinkKey) -> float:
        network = self._topology.network
        ids = (network.link_ids.get(link) for link in (key, reverse(key)))
        return sum(network.links[i].delay for i in ids if i is not None) / 1000

    def _probe(self, switch: Switch, port: int) -> None:
        if not self._topology.may_be_link(switch.node, port):
            return
        probe, now = Probe(switch.dpid, port), self._context.now
        key = self._topology.link_at.get((switch.node, port))
        for bridged in (False, True) if self.bridges.needs_probe((switch.node, port)) else (False,):
            for echo in (False, True) if key and not self._in_service(key[1]) else (False,):
                self._switches.send_frame(switch, port, self.codec.build(probe, now, echo, bridged))
        if key:
            for link in self._tested_directions(key):
                self._topology.links[link].unanswered_probes += 1

    def _tested_directions(self, key: LinkKey) -> list[LinkKey]:
        """The links that the probes of the key's source cross."""
        crossed = [key] if self._in_service(key[1]) else [key, reverse(key)]
        return [link for link in crossed if link in self._topology.links]

    def _awaits_probe(self, key: LinkKey) -> bool:
        """In either direction. At most ticks a link does not, and needs no closer look."""
        near, far = self._topology.links.get(key), self._topology.links.get(reverse(key))
        return bool((near and near.unanswered_probes) or (far and far.unanswered_probes))

    def _check_timeout(self, key: LinkKey) -> bool:
        """Fail the directions that have been silent for too long. True if one is suspect."""
        suspect = False
        for link in self._tested_directions(key):
            liveness = self._topology.links[link]
            if liveness.unanswered_probes and liveness.working:
                suspect |= liveness.unanswered_probes >= _PROBES_BEFORE_SUSPICION
                ends = [self._switches.by_node[node] for node in key[:2]]
                synced_until = min(end.synced_until for end in ends if end.in_service)
                overdue = liveness.is_overdue(self._context.now, synced_until, self._timers.timeout)
                if overdue and liveness.unanswered_probes >= _PROBES_BEFORE_FAILURE:
                    self._topology.report_link(link, "it carries no probes")
        return suspect

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service

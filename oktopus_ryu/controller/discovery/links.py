"""Finds links by LLDP probes, and notices when one stops carrying them.

Silence counts against a link only when the switches that would have reported a probe have answered
a barrier sent after the timeout. A slow switch, a stalled controller or a dead control connection
therefore raises no false alarm. A neighbour of a switch that has no control connection sends echo
probes, which that switch returns by itself to show that it still forwards.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.liveness import TIMEOUT
from oktopus_ryu.controller.events import PortChanged, SwitchDown, SwitchUp
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.network import LinkKey
from oktopus_ryu.model.wiring import reverse
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.lldp import Probe, ProbeCodec

_PROBES_BEFORE_SUSPICION = 2
"""After this many unanswered probes, a link is probed at every tick."""
_PROBES_BEFORE_FAILURE = 4


class LinkDiscovery:
    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self.codec = ProbeCodec()
        self._context = context
        self._topology = topology
        self._switches = switches
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(SwitchDown, lambda event: self._restart_timeouts(event.node))
        context.bus.subscribe(PortChanged, lambda event: self._check_port(event.node, event.port))

    def tick(self, switch: Switch, probe_all: bool) -> None:
        """Check a switch's links, and probe the suspect ones or all of its ports."""
        for port, up in switch.ports.items():
            key = self._topology.link_at.get((switch.node, port))
            suspect = key is not None and self._check_timeout(key)
            if up and (probe_all or suspect):
                self._probe(switch, port)

    def on_lldp(self, switch: Switch, port: int, frame: bytes) -> None:
        topology = self._topology
        if not topology.may_be_link(switch.node, port):
            raise Dropped("wrong_port")
        probe = self.codec.read(frame, self._context.now)
        sender = self._switches.by_dpid[probe.dpid]
        near, far = (sender.node, probe.port), (switch.node, port)
        if not (sender.ports.get(probe.port) and switch.ports.get(port)):
            return
        if sender is switch:  # An echo, which has crossed the link in both directions.
            key = topology.link_at.get(near)
            if near == far and key and not self._in_service(key[1]):
                topology.report_link(key)
                topology.report_link(reverse(key))
        elif key := topology.link_between(near, far):
            topology.report_link(key)
        elif topology.may_be_link(*near):
            key = topology.add_cable(near, far)
            for link, liveness in topology.links.items():
                if liveness.working and (
                    link in (key, reverse(key)) or not topology.is_plugged(link)
                ):
                    topology.report_link(link, "its cable has moved")
            topology.report_link(key)
            self._probe(switch, port)

    def _on_switch_up(self, event: SwitchUp) -> None:
        self._restart_timeouts(event.node)
        for port in {*self._switches.by_node[event.node].ports, *self._links_of(event.node)}:
            self._check_port(event.node, port)

    def _restart_timeouts(self, node: str) -> None:
        """A switch's links change between plain probes and echoes as it comes and goes."""
        for key in self._links_of(node).values():
            for liveness in self._topology.both_directions(key):
                liveness.restart_timeout(self._context.now)

    def _links_of(self, node: str) -> dict[int, LinkKey]:
        return {port: key for (n, port), key in self._topology.link_at.items() if n == node}

    def _check_port(self, node: str, port: int) -> None:
        switch = self._switches.by_node[node]
        if not switch.in_service:
            return
        if switch.ports.get(port):
            self._probe(switch, port)
        elif key := self._topology.link_at.get((node, port)):
            for link in (key, reverse(key)):
                self._topology.report_link(link, f"port {port} of {node} is down")

    def _probe(self, switch: Switch, port: int) -> None:
        if not self._topology.may_be_link(switch.node, port):
            return
        probe, now = Probe(switch.dpid, port), self._context.now
        self._switches.send_frame(switch, port, self.codec.build(probe, now))
        if key := self._topology.link_at.get((switch.node, port)):
            if not self._in_service(key[1]):
                self._switches.send_frame(switch, port, self.codec.build(probe, now, echo=True))
            for link in self._tested_directions(key):
                self._topology.links[link].unanswered_probes += 1

    def _tested_directions(self, key: LinkKey) -> list[LinkKey]:
        """The links that the probes of the key's source cross."""
        crossed = [key] if self._in_service(key[1]) else [key, reverse(key)]
        return [link for link in crossed if link in self._topology.links]

    def _check_timeout(self, key: LinkKey) -> bool:
        """Fail the directions that have been silent for too long. Returns if one is suspect."""
        suspect = False
        for link in self._tested_directions(key):
            liveness = self._topology.links[link]
            if liveness.unanswered_probes >= _PROBES_BEFORE_SUSPICION and liveness.working:
                suspect = True
                ends = [self._switches.by_node[node] for node in key[:2]]
                synced_until = min(end.synced_until for end in ends if end.in_service)
                timed_out = synced_until > liveness.last_heard + TIMEOUT
                if timed_out and liveness.unanswered_probes >= _PROBES_BEFORE_FAILURE:
                    self._topology.report_link(link, "it carries no probes")
        return suspect

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service

"""Finds links by LLDP and VNFs by heartbeat, and notices when either stops working.

Silence counts against a part only when the switches that would have reported it have answered a
barrier sent after the timeout. A slow switch, a stalled controller or a dead control connection
therefore raises no false alarm. A neighbour of a switch that has no control connection sends
probes that this switch turns round by itself, which shows that it still forwards.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from oktopus_ryu.controller.discovery.live_topology import Cable, LiveTopology
from oktopus_ryu.controller.discovery.liveness import Health
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.network import InstanceKey, LinkKey, link_name
from oktopus_ryu.model.wiring import reverse
from oktopus_ryu.protocols.lldp import Probe, Probes, Rejected
from oktopus_ryu.protocols.openflow import encode
from vnf_stubs import heartbeat

TIMEOUT = 1.9
_LEAST_PROBES = 4
_SUSPECT = 2
"""After this many unanswered probes, a link is probed at every tick."""


@dataclass
class News:
    """What has changed since the sessions were last looked at."""

    links: set[int] = field(default_factory=set)
    instances: set[int] = field(default_factory=set)
    """The ids of those that have failed or moved to other ports."""
    better: bool = False


class Discovery:
    def __init__(
        self, topology: LiveTopology, switches: Switches, scheduler: Scheduler, journal: Journal
    ) -> None:
        self.news = News()
        self.counters: dict[InstanceKey, Mapping[str, int]] = {}
        self.misnamed: dict[InstanceKey, str] = {}
        self._topology = topology
        self._switches = switches
        self._scheduler = scheduler
        self._journal = journal
        self._probes = Probes()

    def presume(self, cables: list[Cable], instances: set[InstanceKey]) -> None:
        """After a restart, take what worked to be working until it shows otherwise."""
        topology = self._topology
        for cable in cables:
            near = (topology.switch(cable.dpid).node, cable.port)
            far = (topology.switch(cable.far_dpid).node, cable.far_port)
            if topology.may_be_link(*near) and topology.may_be_link(*far):
                key = topology.connect(near, far, cable.parallel)
                for end in {key, reverse(key)} & topology.link_health.keys():
                    topology.link_health[end].state = "up"
                    topology.ledger.availability.link_up[topology.network.link_ids[end]] = True
        for instance in instances & topology.instance_health.keys():
            topology.instance_health[instance].state = "up"
            topology.ledger.availability.instance_up[topology.network.instance_ids[instance]] = True

    def service_changed(self, switch: Switch) -> None:
        """A switch has come into service or left it, so all round it is heard in another way."""
        topology, now = self._topology, self._scheduler.now
        topology.ledger.availability.node_up[topology.network.node_ids[switch.node]] = (
            switch.in_service
        )
        ends = [
            (port, key) for (node, port), key in topology.link_at.items() if node == switch.node
        ]
        for _, key in ends:
            for health in self._both_ways(key):
                health.listen(now)
        for instance in topology.instances_on[switch.node].values():
            topology.instance_health[instance].listen(now)
        if switch.in_service:
            self.news.better = True
            for port in {*switch.ports, *dict(ends), *topology.instances_on[switch.node]}:
                self.port_changed(switch, port)

    def port_changed(self, switch: Switch, port: int) -> None:
        topology, up = self._topology, switch.ports.get(port, False)
        cause = f"port {port} of {switch.node} is down"
        if instance := topology.instances_on[switch.node].get(port):
            if not up:
                self._set_instance(instance, cause)
            elif not self._beats(instance):
                self._set_instance(instance, None)
        elif up:
            self._probe(switch, port)
        elif key := topology.link_at.get((switch.node, port)):
            self._set_link(key, cause)
            self._set_link(reverse(key), cause)

    def watch(self, switch: Switch, full_round: bool) -> None:
        """Called at every tick for each switch in service."""
        topology = self._topology
        for port, up in switch.ports.items():
            key = topology.link_at.get((switch.node, port))
            suspect = key is not None and self._judge_link(key)
            if up and (full_round or suspect):
                self._probe(switch, port)
        for port, instance in topology.instances_on[switch.node].items():
            health = topology.instance_health[instance]
            if not self._beats(instance):
                if health.state == "damped":
                    self.port_changed(switch, port)
            elif health.working and switch.answered > health.heard + TIMEOUT:
                self._set_instance(instance, "its heartbeats have stopped")
        if full_round:
            self._switches.ping(switch)

    def lldp(self, switch: Switch, port: int, frame: bytes) -> None:
        topology = self._topology
        if not topology.may_be_link(switch.node, port):
            raise Rejected("wrong_port")
        probe = self._probes.read(frame, self._scheduler.now)
        sender = self._switches.by_dpid[probe.dpid]
        near, far = (sender.node, probe.port), (switch.node, port)
        if not (sender.ports.get(probe.port) and switch.ports.get(port)):
            return
        if sender is switch:
            key = topology.link_at.get(near)
            if near == far and key and not self._in_service(key[1]):
                self._set_link(key, None)
                self._set_link(reverse(key), None)
        elif key := topology.cable_between(near, far):
            self._set_link(key, None)
        elif topology.may_be_link(*near):
            key = topology.connect(near, far)
            for link, health in topology.link_health.items():
                if health.working and (
                    link in (key, reverse(key)) or not topology.is_plugged(link)
                ):
                    self._set_link(link, "its cable has moved")
            self._set_link(key, None)
            self._probe(switch, port)

    def heartbeat(self, switch: Switch, port: int, frame: bytes) -> None:
        instance = self._topology.instances_on[switch.node].get(port)
        if instance is None:
            raise Rejected("wrong_port")
        beat = heartbeat.decode(frame)
        if beat is None:
            raise Rejected("malformed")
        if beat.service != instance[1]:
            self.misnamed[instance] = beat.service[: heartbeat.MAX_TEXT]
            raise Rejected("wrong_service")
        self.misnamed.pop(instance, None)
        self.counters[instance] = beat.counters
        for alert in beat.alerts:
            self._journal.note("warning", "alert", f'"{instance[1]}" on {instance[0]}: {alert}')
        if switch.ports.get(port):
            self._set_instance(instance, None)

    def _probe(self, switch: Switch, port: int) -> None:
        if not self._topology.may_be_link(switch.node, port):
            return
        probe, now = Probe(switch.dpid, port), self._scheduler.now
        self._switches.send(switch, encode.packet_out(port, self._probes.build(probe, now)))
        if key := self._topology.link_at.get((switch.node, port)):
            tested = [key]
            if not self._in_service(key[1]):
                echo = self._probes.build(probe, now, echo=True)
                self._switches.send(switch, encode.packet_out(port, echo))
                tested.append(reverse(key))
            for link in tested:
                if health := self._topology.link_health.get(link):
                    health.unanswered += 1

    def _judge_link(self, key: LinkKey) -> bool:
        """Fail the directions that the key's source tests and that have been silent for too long.

        Returns whether one of them is under suspicion.
        """
        ends = [self._switches.by_node[node] for node in key[:2]]
        suspect = False
        for link in [key] if ends[1].in_service else [key, reverse(key)]:
            health = self._topology.link_health.get(link)
            if health and health.working and health.unanswered >= _SUSPECT:
                suspect = True
                confirmed = min(end.answered for end in ends if end.in_service)
                if health.unanswered >= _LEAST_PROBES and confirmed > health.heard + TIMEOUT:
                    self._set_link(link, "it carries no probes")
        return suspect

    def _set_link(self, key: LinkKey, failure: str | None) -> None:
        topology = self._topology
        if health := topology.link_health.get(key):
            i = topology.network.link_ids[key]
            if self._update(health, failure, "link", f"link {link_name(key)}"):
                self.news.links.add(i)
            topology.ledger.availability.link_up[i] = health.state == "up"

    def _set_instance(self, key: InstanceKey, failure: str | None) -> None:
        topology = self._topology
        health, i = topology.instance_health[key], topology.network.instance_ids[key]
        if self._update(health, failure, "service", f'"{key[1]}" on {key[0]}'):
            self.news.instances.add(i)
        topology.ledger.availability.instance_up[i] = health.state == "up"

    def _update(self, health: Health, failure: str | None, kind: str, name: str) -> bool:
        """Returns whether the part was in use and no longer can be."""
        before = health.state
        if failure:
            health.fail(self._scheduler.now)
        else:
            health.prove(self._scheduler.now)
        if health.state == before:
            return False
        if health.state == "up":
            self.news.better = True
            if before != "missing":
                self._journal.note("info", f"{kind}_up", f"{name} is up again")
        elif health.state == "damped":
            message = f"{name} is flapping, and stays out of use until it is steady"
            self._journal.note("warning", f"{kind}_damped", message)
        elif before == "up":
            self._journal.note("warning", f"{kind}_down", f"{name} is down: {failure}")
        return before == "up"

    def _both_ways(self, key: LinkKey) -> list[Health]:
        known = self._topology.link_health
        return [known[link] for link in (key, reverse(key)) if link in known]

    def _beats(self, instance: InstanceKey) -> bool:
        network = self._topology.network
        return network.instances[network.instance_ids[instance]].heartbeat

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service

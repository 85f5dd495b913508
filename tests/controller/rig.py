"""The real core on fake switches, with a clock that moves only when it is told to.

rig = Rig(network("a-b b-c", {"b": "fw"}))
rig.api.add(session("a", "c", "fw"))        # a ControllerApi, for any thread
rig.net.trace("a", "232.1.1.1")             # {"c": [("fw",)]}
rig.net.set_link("a", "b", False); rig.advance(1)
"""

import itertools
import threading
from collections import deque
from functools import partial

from oktopus_ryu.controller.core import TICK, Core
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.solver.planner import Planner
from tests.controller.fake_network import FakeNetwork
from tests.controller.fake_switch import Packet, records
from vnf_stubs import heartbeat


class Rig:
    def __init__(
        self, network, tags="vlan", store=None, live=None, start=True, settings=None, **planner
    ):
        """`live` is the network that is really there, if it differs from the file's."""
        self.network, self.tags, self.store_path = network, tags, store
        self.settings = settings or {}
        self.net = FakeNetwork(live or network)
        self.now = 1_700_000_000.0
        self.vnf_counters = {}
        self.vnf_alerts = {}
        self.vnf_flagged = {}
        self.after_each_message = lambda: None
        self.stalled = set()
        """Nodes whose control connection stays open but carries nothing."""
        self.store = None
        planner["settings"] = planner.pop("algorithm_settings", None)
        self._plan = partial(Planner, **planner)
        self._lock = threading.RLock()
        self._ticks = 0
        self.boot()
        if start:
            self.connect(*self.net.switches)
            self.advance(0.7)

    def boot(self):
        """Start a controller, in place of one that dies on the spot."""
        if self.store:
            self.store.close()
        self.store = Store(self.store_path) if self.store_path else None
        stored = self.store and self.store.contents
        self.core = Core(
            self.network, Settings(tags=self.tags, **self.settings), self._plan, stored, self.now
        )
        self.core.scheduler.on_failure = self._fail
        self.api = ControllerService(lambda: self.core, self.run, "fake")
        self.connected = {}
        """Each connected node's messages that its switch has yet to read."""

    def restart(self):
        self.boot()
        self.connect(*self.net.switches)
        self.advance(0.7)

    def connect(self, *nodes):
        for node in nodes:
            self.net.switches[node].replies.clear()
            self.connected[node] = deque()
            self.core.connect(self.net.wiring.dpids[node])

    def disconnect(self, node):
        self.connected.pop(node, None)
        self.core.disconnect(self.net.wiring.dpids[node])

    def start(self, job, key):
        """Start a job without running it. The list gets its result or error when it ends."""
        ended = []
        self.core.scheduler.start(
            job, key, done=lambda result, error: ended.append(error or result)
        )
        return ended

    def run(self, job, key):
        with self._lock:
            ended = self.start(job, key)
            self.settle()
            for _ in range(200):
                if not ended:
                    self.advance(TICK)
            if isinstance(ended[0], Exception):
                raise ended[0]
            return ended[0]

    def advance(self, seconds):
        with self._lock:
            self.settle()
            for _ in range(round(seconds / TICK)):
                self.now += TICK + 1e-6
                self._ticks += 1
                if self._ticks % 4 == 0:
                    self.beat()
                self.settle()

    def settle(self):
        while self.turn():
            pass

    def turn(self):
        """One step of the core, then a few messages for each switch. False when all is idle."""
        for node, switch in self.net.switches.items():
            if node in self.stalled:
                continue
            replies, switch.replies = switch.replies, []
            if node in self.connected:
                for reply in replies:
                    self.core.receive(self.net.wiring.dpids[node], reply)
        busy = self.core.step(self.now)
        effects = self.core.take_effects()
        if self.store:
            self.store.commit(effects.changes)
        for node in list(self.connected):
            dpid = self.net.wiring.dpids[node]
            if dpid in effects.disconnect:
                del self.connected[node]
            elif dpid in effects.messages:
                self.connected[node].extend(records(bytes(effects.messages[dpid])))
        for node, waiting in self.connected.items():
            if waiting and node not in self.stalled:
                busy = True
                self._deliver(node, waiting)
        return busy

    def host_sends(self, node, frame, port=None):
        self.net.inject(node, port or self.net.wiring.host_ports[node], Packet.of(frame))

    def stream(self, seconds, *addresses, source="a", each_tick=2):
        """Let time pass while a host sends to these groups."""
        for _ in range(round(seconds / TICK)):
            with self._lock:
                for address in addresses * each_tick:
                    self.net.trace(source, address)
                self.advance(TICK)

    def lose(self, node, port, one_in=1):
        """From now on, this port and no other loses some of the streams' packets."""
        count = itertools.count()
        self.net.carries = lambda n, p, packet: (
            (n, p) != (node, port) or bool(packet.body) or next(count) % one_in > 0
        )

    def events(self, kind):
        return [event.message for event in self.api.events(0, 10_000) if event.kind == kind]

    def metric(self, name, **labels):
        return self.core.context.metrics.registry.get_sample_value(f"oktopus_{name}", labels) or 0

    def tables(self):
        """The sessions' flows and the groups on the switches that have any."""
        found = {
            node: (
                {key: (e.cookie, e.instructions) for key, e in switch.session_flows().items()},
                dict(switch.groups),
            )
            for node, switch in self.net.switches.items()
        }
        return {node: table for node, table in found.items() if any(table)}

    def _deliver(self, node, waiting):
        switch = self.net.switches[node]
        for _ in range(min(len(waiting), 4)):
            changes = switch.changes
            switch.handle(waiting.popleft())
            while switch.frames_out:
                self.net.emit(node, *switch.frames_out.pop(0))
            if switch.changes != changes:
                self.after_each_message()

    def beat(self):
        for (node, port), service in self.net.vnfs.items():
            if (node, port) not in self.net.silent:
                counters = self.vnf_counters.get((node, service), {})
                alerts = self.vnf_alerts.pop((node, service), ())
                flagged = self.vnf_flagged.pop((node, service), ())
                frame = heartbeat.encode(heartbeat.Heartbeat(service, counters, alerts, flagged))
                self.net.inject(node, port, Packet.of(frame))

    def _fail(self, error):
        raise error

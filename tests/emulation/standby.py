"""A lab with two controllers and a three-member etcd, for tests and benchmarks."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mininet_scripts.controllers.base import OPENFLOW_PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import Client
from tests.emulation.harness import Lab
from tests.etcd import Etcd

STORE = "lab"
PORTS = (OPENFLOW_PORT, OPENFLOW_PORT + 1)


@contextmanager
def running_pair(network, tags="vlan", runtimes=("ryu", "os-ken")):
    with (
        TemporaryDirectory(dir="/var/tmp") as scratch,
        PairLab(network, tags, runtimes) as lab,
        Etcd(Path(scratch), 3, lab.sandbox) as lab.etcd,
        lab.new_client() as lab.client,
    ):
        for controller in lab.controllers:
            lab.launch(controller)
        lab.start()
        for controller in lab.controllers:
            wait_for(controller.health, "a controller to start", 300)
        lab.connect_switches(*lab.blueprint.switches)
        lab.settled()
        yield lab
        lab.check_log()


class PairLab(Lab):
    """`client` has both addresses. The two controllers write to one log."""

    def __init__(self, network, tags, runtimes):
        super().__init__(network, tags)
        second = self.local_controller(f"--tags={tags}", f"--openflow=127.0.0.1:{PORTS[1]}")
        self.controllers = (self.controller, second)
        self.runtimes = dict(zip(self.controllers, runtimes, strict=True))

    def new_client(self):
        return Client([each.url for each in self.controllers])

    def connect_switches(self, *nodes, ports=PORTS):
        super().connect_switches(*nodes, ports=ports)

    def launch(self, controller, members=None):
        """Does not wait. It knows these members of etcd, or else all."""
        store = f"--store={self.etcd.url(STORE, members)}"
        controller.start(store, env={"OKTOPUS_RUNTIME": self.runtimes[controller]})

    def settled(self):
        """Wait for a master with all its switches and a standby that names it, and return both."""

        def pair():
            for master, standby in (self.controllers, self.controllers[::-1]):
                if standby.health().get("master") == master.url and master.health().get("complete"):
                    return master, standby
            return None

        return wait_for(pair, "a master and its standby", 90)

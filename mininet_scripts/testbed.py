"""A testbed: a network on Mininet and a private Open vSwitch, with its VNFs, in a sandbox.

Leaving the `with` block ends every process and removes every interface:

    with Testbed(network) as testbed:
        controller = testbed.local_controller("--tags=nsh")
        controller.start()
        testbed.start()
        testbed.connect(controller)
        controller.client.add(session)
"""

import json
import socket
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Self

from mininet_scripts.controllers.base import LOOPBACK, OPENFLOW_PORT, Controller
from mininet_scripts.controllers.external_controller import ExternalController
from mininet_scripts.controllers.local_controller import ANY_PORT, LocalController
from mininet_scripts.network.blueprint import HOST_INTERFACE, Blueprint
from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.network.vnf_processes import ForkServer, VnfProcess, check_settings, vnf_title
from mininet_scripts.sandbox.namespaces import Argument, Sandbox
from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import InstanceKey, Network
from oktopus_ryu.model.session import Session

HostKey = str | InstanceKey
"""An emulated host: an endpoint's name for an end host, an instance's key for a VNF's."""

_START_SECONDS = 300
"""A controller's first start compiles the solver."""


class Testbed:
    def __init__(
        self,
        network: Network,
        sessions: Sequence[Session] = (),
        endpoints: Iterable[str] = (),
        bfd_ms: int | None = None,
    ) -> None:
        """`sessions` and `endpoints` add the hosts and source addresses they name.

        With `bfd_ms`, the links run BFD at that interval.
        """
        check_settings(network)
        self.network = network
        self.blueprint = Blueprint(network, sessions, endpoints, bfd_ms)
        self.notices: list[str] = []
        """Mininet's warnings, such as link rates or delays that the kernel cannot apply."""
        self.hosts: dict[HostKey, int] = {}
        """Each host's pid in the sandbox, by its key. `pid` takes any of its names."""
        self.vnfs: dict[InstanceKey, VnfProcess] = {}
        self._cleanup = ExitStack()
        self.sandbox = Sandbox()
        self._cleanup.callback(self.sandbox.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def local_controller(self, *arguments: str, api: SocketAddress = ANY_PORT) -> LocalController:
        """A controller that is not yet started; `arguments` are for each of its starts."""
        controller = LocalController(self.sandbox, self.network, api, arguments)
        self._cleanup.callback(controller.close)
        return controller

    def external_controller(
        self, openflow: SocketAddress, api: SocketAddress
    ) -> ExternalController:
        controller = ExternalController(self.sandbox, self.network, openflow, api)
        self._cleanup.callback(controller.close)
        return controller

    @property
    def datapath(self) -> str:
        """The Open vSwitch datapath in use: "kernel" or "userspace"."""
        kinds = self.run("ovs-vsctl", "--bare", "--columns=datapath_type", "list", "Bridge")
        return "userspace" if "netdev" in kinds else "kernel"

    def host_key(self, name: HostKey) -> HostKey:
        """The key in `hosts` of the host that any endpoint's name or address stands for."""
        return self.blueprint.end_hosts.find(name) if isinstance(name, str) else name

    def pid(self, name: HostKey) -> int:
        """For the sandbox's `host` parameters."""
        return self.hosts[self.host_key(name)]

    def host_name(self, name: HostKey) -> str:
        key = self.host_key(name)
        return self.blueprint.hosts[key] if isinstance(key, str) else self.blueprint.vnf_hosts[key]

    def host_interface(self, name: HostKey) -> str:
        return self.blueprint.host_interface(name) if isinstance(name, str) else HOST_INTERFACE

    def add_source_ip(self, name: str, address: str) -> None:
        """Let sockets on a running host bind to an address, if they cannot yet."""
        host = self.blueprint.end_hosts[self.blueprint.end_hosts.find(name)]
        if not host.has(address):
            interface = self.host_interface(name)
            self.run("ip", "address", "add", address, "dev", interface, "preferred_lft", 0, on=name)
            host.source_ips.append(address)

    def start(self) -> None:
        """Bring up the switches, the hosts and the VNFs."""
        self._forkserver = ForkServer(self.sandbox)
        self._cleanup.callback(self._forkserver.close)
        self.openvswitch = OpenVSwitch(self.sandbox)
        self._build()
        self.openvswitch.enlarge_socket_buffers()
        self.start_vnfs(*self.blueprint.vnf_hosts)
        self.wait_for_bfd()

    def wait_for_bfd(self) -> None:
        """Until it runs at its full speed on every link, as it must again after a failure."""
        if self.blueprint.bfd_ms:
            self.openvswitch.wait_for_bfd(self.blueprint.bfd_ms)

    def connect(self, controller: Controller) -> None:
        """Connect the switches to a controller, and wait until it has discovered the network."""
        # A switch that finds no controller at first waits up to 8 s between tries.
        wait_for(controller.health, f"the controller to answer at {controller.url}", _START_SECONDS)
        self.connect_switches(*self.blueprint.switches)
        controller.wait_until_complete()
        # Its first probe has opened the one socket by which Open vSwitch sends on every port.
        # With a small buffer, a full queue on one link would make all the others drop.
        self.openvswitch.enlarge_socket_buffers()

    def connect_switches(
        self, *nodes: str, scheme: str = "tcp", ports: Sequence[int] = (OPENFLOW_PORT,)
    ) -> None:
        """Each port is that of one controller."""
        arguments = []
        for node in nodes:
            switch = self.blueprint.switches[node]
            for port in ports:
                record = ["Controller", f'target="{scheme}:{LOOPBACK}:{port}"', "max_backoff=1000"]
                arguments += ["--", f"--id=@{switch}_{port}", "create", *record]
            records = ",".join(f"@{switch}_{port}" for port in ports)
            arguments += ["--", "set", "Bridge", switch, f"controller={records}"]
        self.sandbox.run("ovs-vsctl", *arguments)

    def start_vnfs(self, *keys: InstanceKey) -> None:
        """Start these instances' VNFs, and wait until they listen."""
        for key in keys:
            self.vnfs[key] = self._forkserver.start(
                self.host_name(key),
                self.hosts[key],
                self.blueprint.vnf_arguments(key),
                vnf_title(self.network, key),
            )
        for key in keys:
            wait_for(self.vnfs[key].listens, f'the VNF {self.host_name(key)} to print "ready"')

    def kill_vnf(self, key: InstanceKey) -> None:
        self.vnfs.pop(key).kill()

    def set_link(self, a: str, b: str, state: str, index: int = 0) -> None:
        """Set both ends of a cable "down" or "up"."""
        ends = (self.blueprint.link_interface(key) for key in ((a, b, index), (b, a, index)))
        lines = "".join(f"link set dev {end} {state}\n" for end in ends)
        self.sandbox.run("ip", "-batch", "-", stdin=lines)

    def run(self, *command: Argument, on: HostKey | None = None, stdin: str = "") -> str:
        """Run a command on a host, or else in the switches' namespace, and return its output."""
        return self.sandbox.run(*command, host=None if on is None else self.pid(on), stdin=stdin)

    def open_socket(self, on: HostKey, family: int, kind: int) -> socket.socket:
        return self.sandbox.call(lambda: socket.socket(family, kind), self.pid(on))

    def prompt(self, terminal: Sequence[int]) -> None:
        """Run Mininet's prompt on these input, output and error descriptors, until it is left."""
        socket.send_fds(self._builder.channel, [b"\n"], terminal)
        self._builder.process.wait()

    def _build(self) -> None:
        blueprint_file = self.sandbox.folder / "blueprint.json"
        blueprint_file.write_text(json.dumps(self.blueprint.describe(start_vnfs=False)))
        # The builder stays in our terminal session, as Mininet's prompt will run in it.
        self._builder = self.sandbox.start_helper(
            "network.builder", blueprint_file, OPENFLOW_PORT, start_new_session=False
        )
        with self._builder.channel.makefile() as answers:
            answer = answers.readline()
        if not answer:
            cause = self._builder.last_log_line()
            raise OktopusError(f"Mininet cannot build the network: {cause}\nTry `oktopus doctor`.")
        self.notices = self._builder.log.read_text(errors="replace").splitlines()
        pids = json.loads(answer)
        self.hosts.update((key, pids[name]) for key, name in self.blueprint.hosts.items())
        self.hosts.update((key, pids[name]) for key, name in self.blueprint.vnf_hosts.items())

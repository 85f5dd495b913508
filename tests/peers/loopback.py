"""`oktopus controller` as a process on loopback, and switches that reach it over real sockets."""

import os
import re
import socket
import ssl
import struct
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import Client
from tests.controller.fake_switch import FakeSwitch, message

HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST, FEATURES_REPLY = 0, 1, 2, 3, 5, 6
SET_CONFIG, PORT_STATUS, MULTIPART_REQUEST, MULTIPART_REPLY = 9, 12, 18, 19

# Shorter waits and a lower limit, and the framework's xids begin just before ours.
_PRELUDE = """
import os, random, sys
ryu = os.environ["OKTOPUS_RUNTIME"] == "ryu"
if ryu:
    from ryu.cmd import manager
    from ryu.lib import hub
    hub.patch(thread=True)
    os.execv = lambda _, command: manager.main(command[command.index("ryu.cmd.manager") + 1 :])
random.randint = lambda low, high: 0x4F4B0000 - 2
from oktopus_ryu.controller import peers
peers.GREETING_TIMEOUT = peers.SEND_TIMEOUT = 4.0
peers.MAX_PEERS = 64
from oktopus_ryu.cli.main import main
main()
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


class Controller:
    def __init__(self, folder, runtime, keys, *arguments):
        """With `keys`, both listeners use TLS."""
        self.keys, self.openflow, self.api = keys, free_port(), free_port()
        flags = [f"--openflow=127.0.0.1:{self.openflow}", f"--api=127.0.0.1:{self.api}"]
        if keys:
            for listener in ("api", "openflow"):
                flags.append(f"--{listener}-cert={keys}/controller.pem")
                flags.append(f"--{listener}-key={keys}/controller.key")
            flags.append(f"--openflow-ca={keys}/ca.pem")
        self._log = folder / "log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    _PRELUDE,
                    "controller",
                    "--algorithm=spt",
                    *flags,
                    *arguments,
                ],
                env=os.environ
                | {"OKTOPUS_RUNTIME": runtime, "OKTOPUS_TOKEN": "", "NUMBA_DISABLE_JIT": "1"},
                stderr=log,
            )

    @property
    def log(self):
        return self._log.read_text()

    def wait_until_listening(self):
        wait_for(lambda: "running on" in self.log or self.process.poll(), "the controller", 120)
        assert self.process.poll() is None, self.log

        def answers():
            with suppress(ConnectionRefusedError), self.connect(self.openflow, tls=False):
                return True

        wait_for(answers, "the OpenFlow port")

    def client(self):
        return Client(f"127.0.0.1:{self.api}", None, self.keys and self.keys / "ca.pem", timeout=30)

    def connect(self, port, tls=True):
        connection = socket.create_connection(("127.0.0.1", port), 30)
        return self.secure(connection) if tls else connection

    def secure(self, connection, server_side=False):
        if not self.keys:
            return connection
        context = ssl.SSLContext(
            ssl.PROTOCOL_TLS_SERVER if server_side else ssl.PROTOCOL_TLS_CLIENT
        )
        context.load_cert_chain(self.keys / "switch.pem", self.keys / "switch.key")
        context.load_verify_locations(self.keys / "ca.pem")
        return context.wrap_socket(
            connection, server_side, server_hostname=None if server_side else "127.0.0.1"
        )

    @contextmanager
    def switch(self, dpid, auxiliary_id=0):
        with closing(Switch(self.connect(self.openflow), dpid, auxiliary_id)) as switch:
            yield switch

    @contextmanager
    def crowd(self, port, size, tls=False):
        with ExitStack() as stack:
            yield [stack.enter_context(self.connect(port, tls)) for _ in range(size)]

    def usage(self):
        """Its threads and open files, and its memory in MB."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        threads, memory = (
            int(re.search(rf"{n}:\s+(\d+)", status)[1]) for n in ("Threads", "VmRSS")
        )
        return threads, len(os.listdir(f"/proc/{self.process.pid}/fd")), memory / 1024

    def close(self):
        self.process.kill()
        self.process.wait()


class Switch:
    """A FakeSwitch on a connection, served by a thread until `freeze` or the connection's end."""

    def __init__(self, connection, dpid, auxiliary_id=0):
        self.connection, self.dpid = connection, dpid
        self.address = "{}:{}".format(*connection.getsockname())
        self.tables = FakeSwitch([1, 2])
        self.kinds = []
        """The type of each message that it has read."""
        self.ended = False
        self._features = struct.pack("!QIBB10x", dpid, 0, 254, auxiliary_id)
        self._frozen = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def freeze(self):
        """It reads and answers no more, and the connection is the caller's."""
        self._frozen = True
        self._thread.join()
        self.connection.settimeout(30)

    def close(self):
        self._frozen = True
        self._thread.join()
        self.connection.close()

    def _serve(self):
        data = b""
        with suppress(OSError):
            self.connection.sendall(message(HELLO, 0))
            while not self._frozen:
                self.connection.settimeout(0.05)
                try:
                    data += (new := self.connection.recv(65536))
                except TimeoutError:
                    continue
                if not new:
                    break
                while len(data) >= 8 and len(data) >= (length := int.from_bytes(data[2:4])):
                    self._handle(data[:length])
                    data = data[length:]
                replies, self.tables.replies = self.tables.replies, []
                self.connection.settimeout(30)
                self.connection.sendall(b"".join(replies))
        self.ended = not self._frozen

    def _handle(self, data):
        kind, xid = data[1], int.from_bytes(data[4:8])
        self.kinds.append(kind)
        if kind == FEATURES_REQUEST:
            self.tables.replies.append(message(FEATURES_REPLY, xid, self._features))
        elif kind == ECHO_REQUEST:
            self.tables.replies.append(message(ECHO_REPLY, xid))
        elif kind not in (HELLO, SET_CONFIG):
            self.tables.handle(data)


def read_to_the_end(connection):
    """Raises TimeoutError unless the controller closes the connection."""
    data = b""
    with suppress(ConnectionError, ssl.SSLError):
        while new := connection.recv(65536):
            data += new
    return data

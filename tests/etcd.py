"""A real etcd cluster on loopback, for tests and benchmarks."""

import json
import os
import shutil
import signal
import socket
import subprocess
from base64 import b64encode
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection

import pytest

from mininet_scripts.waiting import wait_for


class Etcd:
    """Members are numbered from 0. In a sandbox they use its loopback, and else the machine's.

    `tls` is the context with which `call` speaks HTTPS, if `flags` make the members serve that.
    """

    def __init__(self, folder, size=1, sandbox=None, flags=(), tls=None):
        if not shutil.which("etcd") and not os.environ.get("CI"):
            pytest.skip("./run.sh test installs etcd")
        self._folder, self._sandbox, self._flags, self._tls = folder, sandbox, flags, tls
        # Nothing else in a sandbox takes these, whereas a free port could go to a connection.
        ports = range(2379, 2379 + 2 * size) if sandbox else _free_ports(2 * size)
        self.ports, self._peer_ports = ports[::2], ports[1::2]
        self._processes = {}

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.push(self)
            self.start(*range(len(self.ports)))
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        self.kill(*self._processes)

    def url(self, name, members=None):
        ports = self.ports if members is None else [self.ports[i] for i in members]
        return f"etcd://{','.join(f'127.0.0.1:{port}' for port in ports)}/{name}"

    def start(self, *members):
        peers = [f"http://127.0.0.1:{port}" for port in self._peer_ports]
        for i in members:
            own = f"{'https' if self._tls else 'http'}://127.0.0.1:{self.ports[i]}"
            command = [
                *("etcd", f"--name=m{i}", f"--data-dir={self._folder}/etcd{i}"),
                *(f"--listen-client-urls={own}", f"--advertise-client-urls={own}"),
                *(f"--listen-peer-urls={peers[i]}", f"--initial-advertise-peer-urls={peers[i]}"),
                "--initial-cluster=" + ",".join(f"m{n}={peer}" for n, peer in enumerate(peers)),
                *self._flags,
            ]
            with (self._folder / f"etcd{i}.log").open("ab") as log:
                output = {"stdout": log, "stderr": log}
                self._processes[i] = (
                    self._sandbox.popen(*command, **output)
                    if self._sandbox
                    else subprocess.Popen(command, **output)
                )
        for i in members:
            wait_for(lambda i=i: self.call("maintenance/status", member=i).get("leader"), "etcd")

    def kill(self, *members):
        for i in members:
            process = self._processes.pop(i)
            process.kill()
            process.wait()

    def paused(self, *members):
        return paused(*(self._processes[i] for i in members))

    def leader(self):
        def find():
            for i in self._processes:
                status = self.call("maintenance/status", member=i)
                if status and status.get("leader") == status["header"]["member_id"]:
                    return [i]
            return None

        return wait_for(find, "etcd's leader")[0]

    def put(self, key, value):
        assert "header" in self.call("kv/put", key=encoded(key), value=encoded(value))

    def call(self, path, member=0, **request):
        """The answer of etcd's JSON gateway, or nothing if there is none."""
        place = ("127.0.0.1", self.ports[member])

        def post():
            connection = (
                HTTPSConnection(*place, timeout=5, context=self._tls)
                if self._tls
                else HTTPConnection(*place, timeout=5)
            )
            with suppress(OSError, HTTPException), ExitStack() as cleanup:
                cleanup.callback(connection.close)
                connection.request("POST", f"/v3/{path}", json.dumps(request))
                return json.load(connection.getresponse())
            return {}

        return self._sandbox.call(post) if self._sandbox else post()


@contextmanager
def paused(*processes):
    for process in processes:
        process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)


def encoded(text):
    return b64encode(text.encode()).decode()


def _free_ports(count):
    with ExitStack() as held:
        listeners = [
            held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in listeners]

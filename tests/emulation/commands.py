"""Runs commands as a user would, on a machine of the test's own: a sandbox with an empty /run."""

import json
import os
import pty
import re
import select
import shlex
import subprocess
import sys
import termios
from contextlib import closing, contextmanager, suppress

from mininet_scripts.sandbox.namespaces import Sandbox
from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.model.errors import OktopusError

OKTOPUS = (sys.executable, "-m", "oktopus_ryu")

TRIANGLE = """
nodes: {s1: {}, s2: {services: [fw]}, s3: {}}
links: [{between: [s1, s2]}, {between: [s2, s3]}, {between: [s1, s3]}]
sessions: [{address: 232.1.1.1, source: s1, destinations: [s3], bandwidth: 1Mbps, chain: [fw]}]
"""

_GET = """
import http.client, sys
connection = http.client.HTTPConnection(sys.argv[1])
connection.request("GET", sys.argv[2])
print(connection.getresponse().read().decode())
"""
_EMPTY_RUN = 'cd "$0"; mount -t tmpfs tmpfs /run; mkdir "$0"; mount --no-canonicalize --bind . "$0"'


class Machine(Sandbox):
    """Commands start in `home`, which holds the network triangle.yaml."""

    def __init__(self, home):
        super().__init__()
        self.home = home
        (home / "triangle.yaml").write_text(TRIANGLE)
        self.run("sh", "-ec", _EMPTY_RUN, self.folder)

    def popen(self, *command, **options):
        return super().popen(*command, cwd=self.home, **options)

    def start(self, *arguments, **env):
        """Start `oktopus`, with pipes for its output."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return self.popen(*OKTOPUS, *arguments, text=True, env=env, **pipes)

    def oktopus(self, *arguments, **env):
        process = self.start(*arguments, **env)
        output, errors = process.communicate(timeout=300)
        assert "Traceback" not in errors
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)

    def get(self, path, address="127.0.0.1:8080"):
        """The body of a page on this machine; empty if nothing listens."""
        with suppress(OktopusError):
            return self.run(sys.executable, "-Sc", _GET, address, path)
        return ""

    def get_json(self, path, address="127.0.0.1:8080"):
        return json.loads(self.get(path, address) or "{}")

    def state(self):
        """All that an emulation must leave as it was."""
        processes = self.run("sh", "-c", "cat /proc/[0-9]*/comm 2> /dev/null || true")
        listings = (("ip", "address"), ("ip", "route"), ("ss", "-Hltn"), ("ls", "/run"))
        limits = self.run("cat", "/proc/sys/kernel/pty/max", "/proc/sys/net/ipv4/tcp_rmem")
        return [sorted(processes.split()), limits, *(self.run(*each) for each in listings)]

    @contextmanager
    def terminal(self, *command):
        with closing(Terminal(self, command)) as terminal:
            yield terminal

    def shell(self, script):
        """A terminal on which lines from the manual are typed, with this checkout's programs."""
        # After an exception, mn would delete files in the /tmp that we share with the real machine.
        (self.home / "careful.py").write_text("def cleanup():\n    pass\n")
        for typed, meant in (
            ("sudo mn ", "mn --custom careful.py "),
            ("sudo ", ""),
            ("./run.sh ", "oktopus "),
            (".venv/bin/", ""),
        ):
            script = script.replace(typed, meant)
        programs = shlex.quote(os.path.dirname(sys.executable))
        return self.terminal("bash", "-ec", f"set -o pipefail; PATH={programs}:$PATH; {script}")

    def run_shell(self, script):
        """Type lines that must succeed, and return what they print."""
        with self.shell(script) as terminal:
            assert terminal.wait() == 0, terminal.screen
            return terminal.screen


class Terminal:
    def __init__(self, machine, command):
        self.descriptor, far_end = pty.openpty()
        termios.tcsetwinsize(far_end, (24, 200))  # A line that scrolled would have no whole echo.
        self.process = machine.popen(
            *("setsid", "--ctty", *command),
            **dict.fromkeys(("stdin", "stdout", "stderr"), far_end),
            start_new_session=False,
            env={"HOME": str(machine.home), "TERM": "dumb"},
        )
        os.close(far_end)
        self.screen = ""
        self._seen = 0

    def type(self, keys):
        os.write(self.descriptor, keys.encode())

    def expect(self, pattern):
        """Wait for text that has not been expected before, and return all up to its end."""
        try:
            found = wait_for(
                lambda: re.compile(pattern).search(self._read(), self._seen), pattern, 90
            )
        except TimedOut as error:
            raise AssertionError(f"{error}\n{self.screen}") from None
        start, self._seen = self._seen, found.end()
        return self.screen[start : self._seen]

    def enter(self, line):
        """Run a line at Mininet's prompt, and return what it prints."""
        self.type(f"{line}\n")
        self.expect(re.escape(line[:20]))  # Its echo, which comes after any earlier prompt.
        return self.expect("mininet> ")

    def follow(self, transcript):
        """Type each `mininet> ` line from the manual, and wait for the output shown after it."""
        for step in transcript.split("mininet> ")[1:]:
            line, *shown = step.splitlines()
            start = self._seen
            self.enter(line)
            if listener := re.match(r"(\w+) iperf -s .*-B (\S+)", line):
                self.enter_until(f"{listener[1]} ip maddress", listener[2])
            for text in shown:
                if line.startswith("sh "):  # What it reads may not have been written yet.
                    self.enter_until(line, text)
                else:
                    wait_for(lambda t=text, at=start: t in self._read()[at:], text, 90)

    def enter_until(self, line, text):
        wait_for(lambda: text in self.enter(line), f"{text} from `{line}`")

    def leave(self):
        self.type("exit\n")
        assert self.wait() == 0

    def wait(self):
        """The exit status."""

        def ended():
            self._read()  # A full terminal would block the process.
            return self.process.poll() is not None

        wait_for(ended, "the end", 90)
        assert "Traceback" not in self._read()
        return self.process.returncode

    def close(self):
        os.close(self.descriptor)

    def _read(self):
        with suppress(OSError):  # The last process on the terminal has ended.
            while select.select([self.descriptor], [], [], 0)[0]:
                self.screen += os.read(self.descriptor, 65536).decode(errors="replace")
        return self.screen

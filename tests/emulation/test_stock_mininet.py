"""The first section of docs/hosts.md, pasted as it stands: stock mn, no file and no request."""

import re
import shlex
from pathlib import Path

import pytest

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.commands import OKTOPUS
from tests.emulation.test_workflows import needs_ryu

PAGE = Path(__file__).parents[2] / "docs" / "hosts.md"
LOST_OF_TOTAL = re.compile(r"(\d+)/ *(\d+) \(")


def paste(mininet, line):
    """A long line scrolls, so its echo cannot be waited for."""
    mininet.type(f"{line}\n")
    return mininet.expect(r"\nmininet> ")


def received(machine, host):
    return machine.run("cat", f"{host}.txt")


@pytest.mark.parametrize("runtime", [pytest.param("ryu", marks=needs_ryu), "os-ken"])
def test_pingall_and_iperf(machine, runtime):
    commands, lines = re.findall(r"```\w+\n(.*?)```", PAGE.read_text(), re.DOTALL)[:2]
    (_, *controller), (_, *mn) = map(shlex.split, commands.splitlines())
    OpenVSwitch(machine)
    # After an exception, mn would delete files in the /tmp that we share with the real machine.
    (machine.home / "careful.py").write_text("def cleanup():\n    pass\n")

    with machine.terminal("env", f"OKTOPUS_RUNTIME={runtime}", *OKTOPUS, *controller) as oktopus:
        oktopus.expect(f"running on {runtime}")
        with machine.terminal(*mn, "--custom", "careful.py") as mininet:
            mininet.expect("mininet> ")
            wait_for(lambda: machine.get_json("/healthz").get("links") == 4, "discovery")
            for line in lines.splitlines():
                answer = paste(mininet, line)
                if line == "pingall":
                    assert " 0% dropped (12/12" in answer
                elif "iperf -s" in line:
                    wait_for(lambda: "239.1.1.1" in paste(mininet, "h4 ip maddress"), "the join")
            reports = [wait_for(lambda: LOST_OF_TOTAL.search(received(machine, "h4")), "iperf")]

            for host in ("h1", "h4"):
                paste(mininet, f"{host} iperf -s -u -B 239.2.2.2 > {host}-second.txt &")
                wait_for(lambda h=host: "239.2.2.2" in paste(mininet, f"{h} ip maddress"), "joins")
            counter = "h2 cat /sys/class/net/h2-eth0/statistics/rx_bytes"
            before = int(re.search(r"^\d+", paste(mininet, counter), re.MULTILINE)[0])
            paste(mininet, "h3 iperf -c 239.2.2.2 -u -t 0.5")
            for name in ("h1-second", "h4-second"):
                reports.append(
                    wait_for(lambda n=name: LOST_OF_TOTAL.search(received(machine, n)), name)
                )
            after = int(re.search(r"^\d+", paste(mininet, counter), re.MULTILINE)[0])

            assert all(int(report[1]) == 0 and int(report[2]) > 30 for report in reports), reports
            assert after - before < 10_000, "h2, which has not joined, got the stream"
            assert not re.search("WARNING|ERROR", oktopus.expect("10.0.0.3,239.2.2.2 is joined"))
            mininet.type("exit\n")
            assert mininet.wait() == 0
        oktopus.type("\x03")
        assert oktopus.wait() == 0

"""The first section of docs/hosts.md, pasted as it stands: stock mn, no file and no request."""

import re

import pytest

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.test_workflows import needs_ryu
from tests.test_docs import examples

LOST_OF_TOTAL = re.compile(r"(\d+)/ *(\d+) \(")


def received(machine, host):
    return machine.run("cat", f"{host}.txt")


@pytest.mark.parametrize("runtime", [pytest.param("ryu", marks=needs_ryu), "os-ken"])
def test_pingall_and_iperf(machine, runtime):
    commands, transcript = examples("hosts.md", "Stock Mininet")
    controller, mn = commands.splitlines()
    OpenVSwitch(machine)

    with machine.shell(f"OKTOPUS_RUNTIME={runtime} {controller}") as oktopus:
        oktopus.expect(f"running on {runtime}")
        with machine.shell(mn) as mininet:
            mininet.expect("mininet> ")
            wait_for(lambda: machine.get_json("/healthz").get("links") == 4, "discovery")
            mininet.follow(transcript)
            reports = [LOST_OF_TOTAL.search(received(machine, "h4"))]

            for host in ("h1", "h4"):
                mininet.enter(f"{host} iperf -s -u -B 239.2.2.2 > {host}-second.txt &")
                mininet.enter_until(f"{host} ip maddress", "239.2.2.2")
            counter = "h2 cat /sys/class/net/h2-eth0/statistics/rx_bytes"
            before = int(re.search(r"^\d+", mininet.enter(counter), re.MULTILINE)[0])
            mininet.enter("h3 iperf -c 239.2.2.2 -u -t 0.5")
            for name in ("h1-second", "h4-second"):
                reports.append(
                    wait_for(lambda n=name: LOST_OF_TOTAL.search(received(machine, n)), name)
                )
            after = int(re.search(r"^\d+", mininet.enter(counter), re.MULTILINE)[0])

            assert all(int(report[1]) == 0 and int(report[2]) > 30 for report in reports), reports
            assert after - before < 10_000, "h2, which has not joined, got the stream"
            assert not re.search("WARNING|ERROR", oktopus.expect("10.0.0.3,239.2.2.2 is joined"))
            mininet.leave()
        oktopus.type("\x03")
        assert oktopus.wait() == 0

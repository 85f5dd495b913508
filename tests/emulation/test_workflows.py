"""The ways of working in docs/emulation.md, typed at terminals."""

import json
import re
import sys
import termios
from importlib.util import find_spec
from pathlib import Path

import pytest

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.commands import OKTOPUS, TRIANGLE
from tests.test_docs import examples

RYU_MANAGER = Path(sys.executable).with_name("ryu-manager")
SESSION = "/api/v1/sessions/232.1.1.1"

needs_ryu = pytest.mark.skipif(not find_spec("ryu"), reason="ryu-manager needs the extra `ryu`")


def ryu_manager(machine, more_arguments):
    (script,) = examples("emulation.md", "Two terminals")
    return machine.shell(f"{script} {more_arguments}")


def iperf_by_hand(mininet):
    mininet.enter("h3 iperf -s -u -B 232.1.1.1 > received.txt &")
    mininet.enter_until("h3 ip maddress", "232.1.1.1")
    mininet.enter("h1 iperf -c 232.1.1.1 -u -b 1M -t 1")
    counts = re.compile(r"(\d+)/ *(\d+) \(")
    lost, total = wait_for(lambda: counts.findall(mininet.enter("sh cat received.txt")), "iperf")[0]
    assert int(lost) == 0 and int(total) > 10


@needs_ryu
@pytest.mark.parametrize(
    "arguments", ["", "ryu.topology.switches ryu.app.ofctl_rest --observe-links"]
)
def test_ryu_manager_and_mn(machine, arguments):
    OpenVSwitch(machine)
    mn, add = examples("emulation.md", "With mn")

    with ryu_manager(machine, arguments) as ryu:
        ryu.expect("running on ryu")
        with machine.shell(mn) as mininet:
            mininet.expect("mininet> ")
            wait_for(lambda: machine.get_json("/healthz").get("complete"), "discovery")
            machine.run_shell(add)
            iperf_by_hand(mininet)
            if "ofctl_rest" in arguments:
                assert sorted(machine.get_json("/stats/switches")) == [1, 2, 3, 4]
            mininet.leave()
        assert "eth" not in machine.run("ip", "link")
        assert "vnf_stubs" not in machine.run("sh", "-c", "cat /proc/[0-9]*/cmdline || true")
        ryu.type("\x03")
        assert ryu.wait() == 0


@needs_ryu
def test_ryu_manager_and_emulate(machine):
    def emulate(network, *options):
        return machine.oktopus("emulate", network, "--controller", "127.0.0.1:6653", *options)

    absent = emulate("ring")
    assert absent.returncode == 1 and "--api" in absent.stderr

    with ryu_manager(machine, "--observe-links") as ryu:
        ryu.expect("running on ryu")
        for done, status, words in (
            (emulate("triangle.yaml"), 2, "has another network"),
            (emulate("ring", "--tags", "nsh"), 2, "runs with vlan"),
            (emulate("ring", "--controller", ":6699"), 1, "no controller at"),
        ):
            assert done.returncode == status and words in done.stderr

        done = emulate("ring", "--json")
        assert done.returncode == 0, done
        receivers = json.loads(done.stdout)["sessions"][0]["receivers"]
        assert [each["received"] == each["sent"] > 0 for each in receivers] == [True, True]
        assert machine.get_json("/api/v1/sessions")["sessions"] == []

        with machine.shell(*examples("emulation.md", "With emulate")) as mininet:
            mininet.expect("mininet> ")
            iperf_by_hand(mininet)
            second = emulate("ring")
            assert second.returncode == 1 and "already has switches" in second.stderr
            mininet.leave()
        ryu.type("\x03")
        assert ryu.wait() == 0


@needs_ryu
def test_a_bare_ryu_manager_serves_what_it_can_discover(machine):
    plain = TRIANGLE.replace("services: [fw]", "").replace(", chain: [fw]", "")
    (machine.home / "plain.yaml").write_text(plain)
    with machine.terminal(RYU_MANAGER, "oktopus_ryu.app") as ryu:
        assert "RLock" not in ryu.expect("running on ryu")
        refused = machine.oktopus("emulate", "ring", "--controller", "127.0.0.1:6653")
        assert refused.returncode == 2 and "--config-file" in refused.stderr
        done = machine.oktopus("emulate", "plain.yaml", "--controller", "127.0.0.1:6653")
        assert done.returncode == 0 and "Passed: 1 of 1 receivers" in done.stdout


def test_keep_opens_a_prompt_that_shows_a_repair(machine):
    def route():
        return {(hop["from"], hop["to"]) for hop in machine.get_json(SESSION)["links"]}

    before = machine.state()
    command, transcript = examples("emulation.md", "The prompt")
    with machine.shell(command) as mininet:
        assert (
            "s2: switch s2, host h2 (10.0.0.2, fd00::2), VNF hosts s2_firewall"
            in mininet.expect("mininet> ")
        )
        assert "<html" in machine.get("/")
        assert ("s1", "s2") in route()

        mininet.follow(transcript)
        assert ("s1", "s2") not in route()

        mininet.type("h1 sh -c 'echo $((6 * 7)); exec sleep 1000'\n")
        mininet.expect("42")
        mininet.type("\x03")
        mininet.expect("mininet> ")
        iperf_by_hand(mininet)

        mininet.enter("switch s1 stop")
        mininet.enter("switch s1 start")
        assert "tbf" in mininet.enter("sh tc qdisc show dev s1-eth3")

        with machine.terminal(*OKTOPUS, "emulate", "ring", "--keep") as second:
            address = re.search(r"http://(\S+)/", second.expect("mininet> "))[1]
            assert address != "127.0.0.1:8080" and machine.get_json("/healthz", address)["complete"]
            second.process.terminate()
            assert second.wait() == 143
            assert termios.tcgetattr(second.descriptor)[3] & termios.ECHO

        mininet.leave()
    assert machine.state() == before


def test_doctor_finds_no_fault_but_notes_a_port_in_use(machine):
    listen = "import socket, signal; s = socket.create_server(('127.0.0.1', 8080)); signal.pause()"
    machine.popen(sys.executable, "-c", listen)
    wait_for(lambda: "8080" in machine.run("ss", "-ltn"), "the listener")
    done = machine.oktopus("doctor", "--json")
    checks = {check["subject"]: check for check in json.loads(done.stdout)["checks"]}
    assert done.returncode == 0
    assert checks["Namespaces"]["state"] == checks["OpenFlow port"]["state"] == "ok"
    assert checks["API port"]["state"] == "note" and "--api" in checks["API port"]["found"]

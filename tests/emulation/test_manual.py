"""The manual's examples that need root, typed as they stand, with only their page's files.

test_stock_mininet.py and test_workflows.py have those of hosts.md and emulation.md.
"""

import shutil
import signal
from contextlib import ExitStack

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.test_workflows import needs_ryu
from tests.emulation.tls import make_keys
from tests.test_docs import examples, save_files


def test_the_tutorial_sends_a_video_and_survives_a_cut(machine):
    save_files("tutorial.md", machine.home)
    emulate, verdict = examples("tutorial.md", "3. Send a video")
    transcript, show, route = examples("tutorial.md", "4. Cut a link")

    with machine.shell(emulate) as mininet:
        assert verdict in mininet.expect("mininet> ")
        assert len(list(machine.home.glob("oktopus-pictures/*.png"))) == 2
        mininet.follow(transcript)
        assert route in " ".join(machine.run_shell(f"NO_COLOR=1 {show}").split())
        mininet.leave()


def test_a_plugin_and_a_program_of_ones_own(machine):
    save_files("services.md", machine.home)
    report = machine.run_shell(*examples("services.md", "Writing your own"))
    assert "through limit, wire" in report and "Passed: 1 of 1" in report


def test_ones_own_switch_and_vnf(machine):
    save_files("pipeline.md", machine.home)
    controller, attach = examples("pipeline.md", "Attaching your own switches")
    OpenVSwitch(machine)
    machine.run_shell(
        "ip address add 192.0.2.1/32 dev lo; ip link add eth2 up type veth peer eth1; "
        "ip link set eth1 up; ovs-vsctl add-br br0 -- set Bridge br0 datapath_type=netdev"
    )
    with machine.shell(controller), machine.shell(*examples("services.md", "The VNFs")):
        machine.run_shell(attach)
        services = "/api/v1/services"
        wait_for(
            lambda: [s["state"] for s in machine.get_json(services).get("services", ())] == ["up"],
            "the VNF's heartbeat",
        )
    machine.run_shell("ovs-vsctl del-controller br0")
    machine.run_shell(*examples("pipeline.md", "Without a controller"))
    assert "232.1.1.1" in machine.run_shell("ovs-ofctl -O OpenFlow13 dump-flows br0")


def test_starting_a_controller_and_copying_its_store(machine):
    start, _ = examples("operations.md", "Starting the controller")
    with machine.shell(start) as controller:
        controller.expect("running on")
        copied = machine.run_shell(*examples("operations.md", "Restarts"))
        assert "Its controller has taken them on" in copied


@needs_ryu
def test_starting_from_a_config_file(machine):
    save_files("operations.md", machine.home)
    _, start = examples("operations.md", "Starting the controller")
    with machine.shell(start) as controller:
        controller.expect("running on ryu")
    assert (machine.home / "ring.db").exists()


def test_starting_with_tls(machine):
    keys = make_keys(machine.home)
    for name, copy in (("controller.pem", "api.pem"), ("controller.key", "api.key")):
        shutil.copy(keys / name, keys / copy)
    shutil.copy(keys / "ca.pem", keys / "switches-ca.pem")
    machine.run_shell("ip address add 192.0.2.1/32 dev lo")
    with machine.shell(*examples("operations.md", "Security")) as controller:
        controller.expect("https://192.0.2.1:8443")


def test_two_controllers_on_one_machine(machine):
    (etcd, first, second, mn), (add, listing), (backup, restore) = (
        block.splitlines() for block in examples("operations.md", "Standby controllers")
    )
    OpenVSwitch(machine)
    machine.spawn("sh", "-c", etcd, log=machine.home / "etcd.log")

    with ExitStack() as terminals:
        master = terminals.enter_context(machine.shell(f"exec {first}"))
        master.expect("is now master")
        standby = terminals.enter_context(machine.shell(second))
        standby.expect("The master is http://127.0.0.1:8080")
        mininet = terminals.enter_context(machine.shell(mn))
        mininet.expect("mininet> ")
        wait_for(lambda: machine.get_json("/healthz").get("links") == 4, "discovery")
        assert "active" in machine.run_shell(add)

        master.process.send_signal(signal.SIGTERM)
        assert master.wait() == 0
        assert "232.1.1.1" in machine.run_shell(listing)
        standby.expect("is now master, in epoch 2, with 1 session")
        assert " 0% dropped" in mininet.enter("pingall")

        assert "Copied 1 session" in machine.run_shell(backup)
        assert "Its controller has taken them on" in machine.run_shell(restore)
        standby.expect("is now master, in epoch 3, with 1 session")
        mininet.leave()

"""Real switches on TLS: a passive one, one with another's dpid, busy clients and a restore."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import Client
from tests.builders import network, session
from tests.emulation import tls
from tests.emulation.commands import OKTOPUS
from tests.emulation.harness import running

GROUP, LATER = "232.1.1.1", "232.1.1.2"


@pytest.mark.parametrize("runtime", ["ryu", "os-ken"])
def test_a_stream_loses_nothing_and_no_switch_is_dropped(runtime, tmp_path):
    keys, store, copy = tls.make_keys(tmp_path), tmp_path / "store", tmp_path / "copy"

    def add_and_remove(number):
        with Client(tls.https_url(lab), tls.TOKEN, keys / "ca.pem") as client:
            for _ in range(15):
                assert client.add(session("a", "c", address=f"232.2.0.{number}"))["admitted"]
                client.remove(f"232.2.0.{number}")

    with running(network("a-b b-c"), controller=False) as lab:
        flags = (f"--store={store}", "--connect=127.0.0.1:6700", "--audit-interval=0.5")
        tls.start_controller(lab, keys, runtime, *flags)
        wait_for(lab.controller.health, "the controller", 120)
        tls.connect_switches(lab, keys)
        lab.vsctl("set-controller", "b", "pssl:6700:127.0.0.1")
        lab.controller.wait_until_complete()
        since = lab.client.events()[-1]["id"]
        lab.client.add(session("a", "c", address=GROUP))

        with lab.probes(GROUP, "a", "c") as probes:
            dpid = lab.run("ovs-vsctl", "get", "Bridge", lab.blueprint.switches["a"], "datapath_id")
            twin = "add-br twin -- set Bridge twin datapath_type=netdev fail_mode=secure"
            twin += f" other_config:datapath-id={dpid} -- set-controller twin ssl:127.0.0.1:6653"
            lab.run("ovs-vsctl", *twin.split())
            wait_for(lambda: "has too" in lab.controller.log, "the twin to be refused")
            with ThreadPoolExecutor(6) as pool:
                list(pool.map(add_and_remove, range(1, 7)))
            assert "cookie" not in lab.run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "twin")
            assert "switch_down" not in [event["kind"] for event in lab.client.events(since)]
            lab.run("ovs-vsctl", "del-br", "twin")

            lab.run(*OKTOPUS, "store", "backup", store, copy)
            lab.client.add(session("a", "b", address=LATER))
            assert LATER in lab.ofctl("dump-flows", "a")
            assert "has taken them on" in lab.run(*OKTOPUS, "store", "restore", copy, store)
            assert [each["address"] for each in lab.client.sessions()] == [GROUP]
            lab.controller.wait_until_complete()
            wait_for(lambda: LATER not in lab.ofctl("dump-flows", "a"), "the later session to end")
            probes.wait_for("c")
        probes.assert_delivered()

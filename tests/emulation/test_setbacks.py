"""Full tables, short outages and switches that miss a removal, on each runtime."""

from contextlib import ExitStack

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
THREE_PATHS = network("a-b b-z a-c c-d d-z a-e e-f f-g g-z z-y y-x", capacity=10e6)


@pytest.fixture(scope="module", params=[("ryu", "vlan"), ("os-ken", "nsh")], ids="-".join)
def shared_lab(request):
    runtime, tags = request.param
    env = {"OKTOPUS_RUNTIME": runtime}
    with running(THREE_PATHS, tags, "--set=load_aware=false", env=env) as lab:
        yield lab


def nodes(lab, group=GROUP):
    return "".join(sorted(link["to"] for link in lab.client.session(group)["links"]))


def wait_for_state(lab, state):
    wait_for(lambda: lab.client.session(GROUP)["state"] == state, f"the session to be {state}")


def test_repairs_and_requests_go_round_a_full_table_which_is_tried_again_later(lab):
    lab.client.add(session("a", "z"))
    with lab.probes(GROUP, "a", "z") as probes, ExitStack() as cut:
        with faults.table_full(lab, "d"):
            cut.enter_context(faults.link_down(lab, "a", "b"))
            probes.wait_for("z")
            lab.client.add(session("a", "z", address=OTHER))
            assert nodes(lab) == nodes(lab, OTHER) == "efgz"
            lab.send(OTHER, "a", "z").assert_delivered()

        def uses_d():
            lab.client.reoptimise(GROUP)
            return nodes(lab) == "cdz"

        wait_for(uses_d, "the switch to be tried again")
        probes.wait_for("z")
    assert (probes.duplicates("z"), probes.strays) == (0, {})


def test_a_reservation_outlasts_a_short_outage(lab):
    lab.client.add(session("z", "x", bandwidth=6_000_000))
    with faults.link_down(lab, "y", "x"):
        wait_for_state(lab, "degraded")
        newcomer = lab.client.add(session("z", "y", address=OTHER, bandwidth=6_000_000))
    assert not newcomer["admitted"] and "z->y" in str(newcomer["reason"])
    wait_for_state(lab, "active")
    lab.send(GROUP, "z", "x").assert_delivered()


def test_a_session_is_removing_for_as_long_as_its_packets_can_flow(lab):
    def reserved():
        return sum(link["reserved"] for link in lab.client.topology()["links"])

    lab.client.add(session("y", "x"))
    with faults.switch_mute(lab, "y"), faults.switch_mute(lab, "x"):
        removing = lab.client.remove(GROUP)
        assert (removing["state"], removing["unconfirmed"]) == ("removing", ["x", "y"])
        lab.send(GROUP, "y", "x").assert_delivered()
        assert reserved() == 1_000_000
    wait_for(lambda: not lab.client.sessions(), "the removal to be confirmed")
    assert reserved() == 0
    assert not lab.send(GROUP, "y", "x", patience=0).arrivals["x"]

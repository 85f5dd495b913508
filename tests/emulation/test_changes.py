"""Streams of numbered packets go on while receivers, links, VNFs and switches come and go."""

import pytest

from mininet_scripts.network.blueprint import HOST_INTERFACE
from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import ApiError
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
RING = network("a-b b-c a-d d-e e-c a-f", {"b": "fw", "d": "fw"}, capacity=1e9)


@pytest.fixture(scope="module")
def shared_lab(tags):
    with running(RING, tags, "--audit-interval=1", "--igmp-interval=1") as lab:
        yield lab


def wait_for_state(lab, state):
    wait_for(lambda: lab.client.session(GROUP)["state"] == state, f"the session to be {state}")


def assert_no_loss_or_duplicates(probes, node, chain="fw"):
    assert (probes.missing(node), probes.duplicates(node)) == (set(), 0)
    assert probes.trails(node) == {tuple(chain.split())}


def wait_for_silence(probes, node):
    """Until a hundred probes in a row have not come."""

    def silent():
        return max(probes.read().numbers(node)) < probes.sent[-1] - 100

    wait_for(silent, f"the stream to {node} to end")


def test_receivers_join_and_leave_over_rest(lab):
    lab.client.add(session("a", "c", "fw"))
    with lab.probes(GROUP, "a", "c") as probes:
        for node in "efb":
            probes.listen(node)
            lab.client.join(GROUP, node)
            probes.wait_for(node)
        for node in "efb":
            lab.client.leave(GROUP, node)
            wait_for_silence(probes, node)
            probes.stop_listening(node)
    assert_no_loss_or_duplicates(probes, "c")
    for node in "efb":
        assert (probes.duplicates(node), probes.trails(node)) == (0, {("fw",)})


def test_a_session_makes_room_and_goes_back_without_losing_a_packet(lab):
    def links():
        return len(lab.client.session(GROUP)["links"])

    lab.client.add(session("a", "c", "fw", bandwidth=600_000_000))
    with lab.probes(GROUP, "a", "c") as probes:
        probes.wait_for("c")
        lab.client.add(session("a", "b", address=OTHER, bandwidth=600_000_000, max_hops=1))
        assert links() == 5  # The long way round, to keep its firewall.
        lab.send(OTHER, "a", "b").assert_delivered()
        lab.client.remove(OTHER)
        wait_for(lambda: links() == 2, "the session to go back")
        probes.wait_until_sent(100)
    assert_no_loss_or_duplicates(probes, "c")


def test_iperf_joins_and_leaves_by_igmp_version_2_and_3(lab):
    lab.run("sysctl", "-q", "net.ipv4.conf.all.force_igmp_version=2", on="e")
    lab.client.add(session("a", "", "fw", igmp=True))
    with lab.probes(GROUP, "a", "c") as probes:
        probes.wait_for("c")
        first = min(probes.numbers("c"))
        probes.receivers |= {"e", "f"}
        listeners = [
            lab.sandbox.spawn(
                *("iperf", "-s", "-u", "-p", "5999", "-B", GROUP),
                log=lab.sandbox.folder / f"{node}.iperf",
                host=lab.hosts[node],
            )
            for node in "ef"
        ]
        wait_for(lambda: lab.client.session(GROUP)["members"] == ["c", "e", "f"], "two joins")
        for node in "ef":
            probes.forbid(node)
        wait_for(lambda: min(probes.read().strays[n] for n in "ef") > 10, "frames at both hosts")
        assert "V2" in lab.run("cat", "/proc/net/igmp", on="e")
        for listener in listeners:
            listener.kill()
            listener.wait()
        wait_for(lambda: lab.client.session(GROUP)["members"] == ["c"], "two leaves")
        wait_for(lambda: not faults.session_flows(lab, "f"), "the branch to go")
        probes.wait_until_sent(100)
        frames = probes.read().strays.total()
        probes.wait_until_sent(100)
    assert probes.strays.total() == frames
    assert probes.missing("c") == set(range(first))
    assert not probes.duplicates("c")


def test_a_member_stays_while_it_answers_queries_and_expires_when_it_cannot(lab):
    lab.client.add(session("a", "", igmp=True))
    with lab.probes(GROUP, "a", "f", patience=0) as probes:
        probes.wait_for("f")
        first = min(probes.numbers("f"))
        probes.wait_for("f", count=1600)  # Longer than a membership lasts unrenewed.
        assert probes.numbers("f") >= set(range(first, first + 1600))
        lab.run("tc", "qdisc", "add", "dev", HOST_INTERFACE, "root", "pfifo", "limit", "0", on="f")
        wait_for_silence(probes, "f")
        lab.run("tc", "qdisc", "del", "dev", HOST_INTERFACE, "root", on="f")


def test_link_down_is_repaired_and_reoptimising_loses_nothing(lab):
    lab.client.add(session("a", "c", "fw"))
    lab.client.add(session("a", "f", address=OTHER))
    others = faults.session_flows(lab, "f")
    with lab.probes(OTHER, "a", "f") as bystander, lab.probes(GROUP, "a", "c") as probes:
        probes.wait_for("c")
        with faults.link_down(lab, "b", "c"):
            probes.wait_for("c")
    assert (probes.duplicates("c"), probes.trails("c")) == (0, {("fw",)})
    bystander.assert_delivered()
    assert faults.session_flows(lab, "f") == others

    lab.controller.wait_until_complete()
    with lab.probes(GROUP, "a", "c", rate=2000) as probes:
        probes.wait_for("c")
        assert len(lab.client.reoptimise(GROUP)["links"]) == 2
        wait_for(lambda: not faults.session_flows(lab, "e"), "the old version to go")
        probes.wait_for("c")
    probes.assert_delivered("fw")


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda lab: faults.link_silent(lab, "a", "b"), id="silent link"),
        pytest.param(lambda lab: faults.vnf_dead(lab, "b", "fw"), id="dead VNF"),
        pytest.param(lambda lab: faults.switch_gone(lab, "b"), id="lost switch"),
    ],
)
def test_a_failure_that_no_port_shows_is_repaired_through_another_instance(lab, fault):
    assert lab.client.add(session("a", "c", "fw"))["services"][0]["node"] == "b"
    with lab.probes(GROUP, "a", "c") as probes:
        probes.wait_for("c")
        with fault(lab):
            probes.wait_for("c")
            assert lab.client.session(GROUP)["services"][0]["node"] == "d"
    assert probes.missing("c")
    assert (probes.duplicates("c"), probes.trails("c")) == (0, {("fw",)})
    assert not probes.strays


def test_a_degraded_session_serves_whom_it_can_and_heals(lab):
    lab.client.add(session("a", "c f", "fw"))
    with lab.probes(GROUP, "a", "c f") as probes:
        probes.wait_for("f")
        with faults.link_down(lab, "a", "f"):
            wait_for_state(lab, "degraded")
            assert lab.client.session(GROUP)["cause"] == "no working link leads from a to f."
        wait_for_state(lab, "active")
        probes.wait_for("f")
    assert_no_loss_or_duplicates(probes, "c")


def test_a_switch_without_its_controller_goes_on_forwarding(lab):
    lab.client.add(session("a", "b c", "fw"))
    since = lab.client.events()[-1]["id"]
    with lab.probes(GROUP, "a", "b c") as probes, faults.switch_mute(lab, "b"):
        probes.wait_for("c", count=1600)  # Longer than a silent link takes to be noticed.
        assert lab.client.session(GROUP)["state"] == "active"
    probes.assert_delivered("fw")
    kinds = {event["kind"] for event in lab.client.events(since)}
    assert kinds <= {"switch_down", "switch_up", "traffic_flowing", "traffic_idle"}


def test_the_audit_restores_entries_that_were_changed_by_hand(lab):
    lab.client.add(session("a", "b c f", "fw"))
    before = {node: faults.session_flows(lab, node) for node in "abc"}
    assert "group:" in "".join(before["b"])
    lab.ofctl("del-groups", "b")
    lab.ofctl("mod-flows", "c", "table=1,actions=drop")
    lab.ofctl("add-flow", "a", "table=1,priority=999,ip,nw_dst=232.0.0.0/8,actions=drop")
    wait_for(lambda: {n: faults.session_flows(lab, n) for n in "abc"} == before, "the audits")
    lab.send(GROUP, "a", "b c f").assert_delivered("fw")


def test_a_real_openflow_error_rolls_the_session_back(lab):
    full = pytest.raises(ApiError, match="switch c: the flow table is full")
    with faults.table_full(lab, "c"), full:
        lab.client.add(session("a", "b c f", "fw"))
    assert lab.client.sessions() == []
    for node in RING.node_ids:
        assert not faults.session_flows(lab, node)
        assert "group_id" not in lab.ofctl("dump-groups", node)
    assert not any(link["reserved"] for link in lab.client.topology()["links"])

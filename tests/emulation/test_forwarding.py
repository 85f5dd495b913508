"""Real packets through real switches. The trails are written by the VNFs that a probe passes.

a - b - c = d       b: fw, ids    c: transcoder    e: nat
    |
    e
"""

import json
import subprocess
from dataclasses import replace

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Network
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
NARROW = 10_000_000
"""The capacity of each of the two links between c and d."""


@pytest.fixture(scope="module")
def shared_lab(tags):
    net = network("a-b b-c c-d c-d b-e", {"b": "fw ids", "c": "transcoder", "e": "nat"})
    links = [replace(link, capacity=NARROW) if "d" in link.key else link for link in net.links]
    with running(Network(net.nodes, links, net.instances), tags) as lab:
        yield lab


def carry(lab, source, receivers, chain, **options):
    """Request a session and send probes, watching also the VNFs that are not in its chain."""
    assert lab.client.add(session(source, receivers, chain))["state"] == "active"
    instances = [key for key in lab.vnfs if key[1] in chain.split()]
    return lab.send(GROUP, source, receivers, instances=instances, **options)


@pytest.mark.parametrize(
    ("source", "receivers", "chain"),
    [
        pytest.param("a", "c d e", "", id="an empty chain"),
        pytest.param("a", "d", "fw transcoder", id="services along the way"),
        pytest.param("a", "d", "transcoder fw", id="services against the way"),
        pytest.param("a", "c e", "fw ids", id="two services on one node"),
        pytest.param("a", "c e", "ids fw", id="the same two the other way round"),
        pytest.param("a", "c", "fw nat fw", id="one service twice"),
        pytest.param("a", "c", "fw fw", id="one service twice in a row"),
        pytest.param("a", "b c", "nat", id="a route that doubles back"),
        pytest.param("a", "a d", "fw", id="a receiver at the source"),
        pytest.param("b", "b", "fw ids", id="everything on one node"),
        pytest.param("a", "a c", "", id="a receiver at the source and no chain"),
        pytest.param("d", "a b c d e", "nat ids transcoder fw", id="every node and service"),
    ],
)
def test_each_packet_passes_exactly_its_chain(lab, source, receivers, chain):
    carry(lab, source, receivers, chain).assert_delivered(chain)


@pytest.mark.parametrize(
    "size", [pytest.param(1472, id="a full MTU"), pytest.param(5000, id="four fragments")]
)
def test_large_datagrams_pass(lab, size):
    chain = "fw nat ids transcoder"
    carry(lab, "a", "a d", chain, size=size).assert_delivered(chain)


def test_two_sessions_share_a_vnf(lab):
    lab.client.add(session("a", "c d", "fw ids"))
    lab.client.add(session("d", "a e", "transcoder fw", OTHER))
    with lab.probes(GROUP, "a", "c d") as one, lab.probes(OTHER, "d", "a e") as other:
        one.wait_for("d", 50)
        other.wait_for("a", 50)
    one.assert_delivered("fw ids")
    other.assert_delivered("transcoder fw")


def test_only_the_source_can_send_to_a_session(lab):
    carry(lab, "a", "c", "fw").assert_delivered("fw")
    probes = lab.send(GROUP, "b", "c", patience=0.3)
    assert probes.sent and not probes.arrivals["c"] and not probes.strays


def test_parallel_links_each_carry_their_share(lab):
    def frames(index):
        interface = lab.blueprint.link_interface(("c", "d", index))
        return int(lab.run("cat", f"/sys/class/net/{interface}/statistics/tx_packets"))

    answers = [
        lab.client.add(session("c", "d", "", address, NARROW))
        for address in (GROUP, OTHER, "232.1.1.3")
    ]
    assert [answer["admitted"] for answer in answers] == [True, True, False]
    before = [frames(0), frames(1)]
    for address in (GROUP, OTHER):
        lab.send(address, "c", "d", count=200, rate=2000).assert_delivered()
    assert frames(0) - before[0] >= 200 and frames(1) - before[1] >= 200


def test_tshark_decodes_the_tags_on_an_inner_link(lab):
    """Probes cross from b to e after one service, and back after two."""
    version = lab.client.add(session("a", "c", "fw nat"))["version"]
    fields = {
        "vlan": ["vlan.id"],
        "nsh": ["nsh.version", "nsh.length", "nsh.mdtype", "nsh.nextproto", "nsh.spi", "nsh.si"],
    }[lab.tags]
    with lab.probes(GROUP, "a", "c", rate=100):
        tshark = lab.sandbox.popen(
            *("tshark", "-n", "-i", lab.blueprint.link_interface(("b", "e", 0)), "-c", 40),
            *("-Tjson", "-eip.dst", *(f"-e{field}" for field in fields)),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        captured, _ = tshark.communicate(timeout=90)
    frames = [frame["_source"]["layers"] for frame in json.loads(captured)]
    seen = {
        tuple(int(frame[field][0], 0) for field in fields)
        for frame in frames
        if frame.get("ip.dst") == [GROUP]
    }
    if lab.tags == "vlan":
        assert seen == {(version << 8 | 1,), (version << 8 | 2,)}
    else:
        [path] = {spi for *_, spi, _ in seen}
        assert f"nsh_spi={path:#x}," in lab.ofctl("dump-flows", "e") and path & 0xF == version
        words, fixed_length, ethernet = 6, 1, 3
        assert seen == {(0, words, fixed_length, ethernet, path, si) for si in (254, 253)}


def test_stopping_a_vnf_stops_delivery(lab):
    lab.client.add(session("a", "a c", "fw nat"))
    lab.send(GROUP, "a", "a c").assert_delivered("fw nat")

    lab.kill_vnf(("e", "nat"))
    with lab.probes(GROUP, "a", "a c", patience=0) as probes:
        wait_for(lambda: lab.client.session(GROUP)["state"] == "degraded", "the loss to be seen")
        probes.wait_until_sent(more=50)
    assert probes.arrivals == {"a": [], "c": []} and not probes.strays

    lab.start_vnfs(("e", "nat"))
    wait_for(lambda: lab.client.session(GROUP)["state"] == "active", "the repair")
    lab.send(GROUP, "a", "a c").assert_delivered("fw nat")


def test_the_sessions_of_a_list_forward_as_soon_as_it_is_answered(lab):
    shapes = [("a", "d e", "fw transcoder"), ("e", "a c", "ids"), ("d", "a b e", "nat fw")]
    sessions = [session(*shapes[i % 3], f"232.2.0.{i}", 1000) for i in range(60)]
    sessions[1] = replace(sessions[0], address=OTHER, bandwidth=2 * NARROW)
    results = lab.client.add_all(sessions)
    assert [each["id"] for each in results] == [each.id for each in sessions]
    assert [i for i, each in enumerate(results) if each.get("state") != "active"] == [1]
    for each in (sessions[-1], sessions[-2], sessions[2]):
        probes = lab.send(each.address, each.source, each.destinations)
        probes.assert_delivered(" ".join(each.chain))
    entries = sum(len(faults.session_flows(lab, node)) for node in "abcde")
    assert entries == sum(node["table_used"] for node in lab.client.topology()["nodes"])

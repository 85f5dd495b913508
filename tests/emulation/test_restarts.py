"""The controller is killed, at set and at random moments, while streams run."""

import random
import signal
import threading
from contextlib import suppress
from itertools import count

import pytest

from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.client import ApiError, Unreachable
from tests.builders import network, random_session, session
from tests.controller.consistency import read_store
from tests.emulation import faults
from tests.emulation.harness import running

GROUP = "232.1.1.1"
MESH = network("a-b b-c c-d d-e e-a b-d", {"a": "s0", "b": "s1", "d": "s0 s2", "e": "s1"})


@pytest.fixture(scope="module")
def store(tags, tmp_path_factory):
    return tmp_path_factory.mktemp(tags) / "sessions.db"


@pytest.fixture(scope="module")
def shared_lab(tags, store):
    with running(MESH, tags, f"--store={store}") as lab:
        yield lab


def restart(lab, store, runtime="ryu"):
    lab.controller.start(f"--store={store}", env={"OKTOPUS_RUNTIME": runtime})
    lab.controller.wait_until_complete()


def inconsistency(lab, records):
    """How the switches, the ledger and the store differ from the sessions, if they do."""
    sessions, topology = lab.client.sessions(), lab.client.topology()
    rules = [switch for each in sessions for switch in lab.client.rules(each["address"])]
    for node in topology["nodes"]:
        flows = [flow for r in rules if r["node"] == node["name"] for flow in r["flows"]]
        groups = {group for r in rules if r["node"] == node["name"] for group in r["groups"]}
        found = faults.session_flows(lab, node["name"])
        if not len(flows) == len(found) == node["table_used"]:
            return f"flows on {node['name']}: {found}"
        if any(flow["packets"] is None for flow in flows):
            return f"a flow is missing on {node['name']}"
        if len(groups) != lab.ofctl("dump-groups", node["name"]).count("group_id"):
            return f"groups on {node['name']}"
    booked = sum(link["reserved"] for link in topology["links"])
    if booked != sum(each["bandwidth"] * len(each["links"]) for each in sessions):
        return "the ledger"
    stored = {(s.session.address, s.version.serial, len(s.graph.hops)) for s in records}
    if stored != {(each["address"], each["version"], len(each["links"])) for each in sessions}:
        return "the store"
    return None


def wait_for_consistency(lab, store):
    with suppress(TimedOut):
        wait_for(lambda: not inconsistency(lab, read_store(store)), "agreement", 10)
    assert inconsistency(lab, read_store(store)) is None


def test_a_kill_amid_installs_keeps_every_answered_session_and_every_packet(lab, store):
    lab.client.add(session("a", "c e", "s1 s0"))
    answered, rng = [GROUP], random.Random(5)

    def install(worker):
        with lab.controller.new_client() as client, suppress(Unreachable):
            for i in count():
                address = f"233.{worker}.{i // 250}.{i % 250}"
                answered.append(client.add(random_session(rng, MESH, address))["address"])

    with lab.probes(GROUP, "a", "c e") as probes:
        workers = [threading.Thread(target=install, args=(n,)) for n in range(4)]
        for worker in workers:
            worker.start()
        wait_for(lambda: len(answered) > 20, "some installs")
        lab.controller.kill()
        for worker in workers:
            worker.join()
        restart(lab, store, "os-ken")
        wait_for_consistency(lab, store)
        probes.wait_for("c")
    probes.assert_delivered("s1 s0")
    back = {each["address"]: each["state"] for each in lab.client.sessions()}
    assert set(answered) <= back.keys()
    assert set(back.values()) == {"active"}

    assert lab.controller.kill(signal.SIGTERM) == 0
    restart(lab, store)
    changes = [e["message"] for e in lab.client.events() if e["kind"] == "switch_up"]
    assert len(changes) == len(MESH.nodes)
    assert all("after 0 changes" in message for message in changes)


def test_random_requests_failures_and_restarts(lab, store, tags):
    rng, down = random.Random(tags), []
    kinds = ["add"] * 4 + ["join", "leave", "reoptimise", "remove", "link", "link", "link", "kill"]
    for i, kind in enumerate(["add", "add", *rng.sample(kinds, len(kinds))]):
        sessions = lab.client.sessions()
        chosen = rng.choice(sessions) if sessions else {}
        with suppress(ApiError):
            if kind == "add":
                lab.client.add(random_session(rng, MESH, f"232.2.2.{i}"))
            elif kind in ("join", "leave"):
                nodes = chosen["destinations"] if kind == "leave" else list(MESH.node_ids)
                getattr(lab.client, kind)(chosen["address"], rng.choice(nodes))
            elif kind in ("reoptimise", "remove"):
                getattr(lab.client, kind)(chosen["address"])
        if kind == "link":
            if down:
                lab.set_link(*down.pop(), "up")
            else:
                down.append(rng.choice(MESH.links).key[:2])
                lab.set_link(*down[0], "down")
        elif kind == "kill":
            lab.controller.kill()
            lab.controller.start(f"--store={store}")

        links_up = len(MESH.links) - 2 * len(down)
        wait_for(
            lambda n=links_up: has_converged(lab.controller.health(), n), "the controller to notice"
        )
        wait_for_consistency(lab, store)
    for each in lab.client.sessions():
        if each["destinations"]:
            probes = lab.send(each["address"], each["source"], each["destinations"], count=5)
            probes.assert_delivered(" ".join(each["chain"]))
    lab.set_link(*down.pop(), "up")


def has_converged(health, links):
    parts = [health.get(part) for part in ("switches", "links", "instances")]
    return (
        parts == [len(MESH.nodes), links, len(MESH.instances)]
        and not health["sessions"]["degraded"]
    )

"""A release's own controller is replaced by today's, on the same store, while streams run."""

import os
import signal

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation.harness import running
from tests.release import releases
from tests.release.stores import without_additions
from tests.release.surface import breaks, load

LISTED, JOINED = "232.1.1.1", "232.1.1.2"
RING = network("a-b b-c c-d d-a", {"b": "s0", "c": "s1"})
_FOREIGN_FLOW = "table=1,ip,nw_dst=232.9.9.9"


@pytest.fixture(scope="session", params=releases.RELEASES)
def checkout(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    try:
        releases.extract(request.param, folder)
    except releases.NoHistory as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
    return folder


def start_release(lab, checkout, store):
    """The bytecode that it leaves shows that the release's code ran, not the installed package."""
    env = {"PYTHONPYCACHEPREFIX": "", "PYTHONDONTWRITEBYTECODE": ""}
    lab.controller.start(f"--store={store}", env=releases.environment(checkout) | env)
    lab.connect(lab.controller)
    assert any(checkout.glob("oktopus_ryu/__pycache__/app.*.pyc"))


def wait_for_an_audit(lab):
    """An audit of each switch has run once it has removed a flow that no session owns."""
    nodes = list(RING.node_ids)
    for node in nodes:
        lab.ofctl("add-flow", node, f"{_FOREIGN_FLOW},actions=drop")
    wait_for(lambda: not any("232.9.9.9" in lab.ofctl("dump-flows", n) for n in nodes), "audits")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["SIGTERM", "SIGKILL"])
def test_an_upgrade_keeps_every_packet_and_every_session(checkout, tags, how, tmp_path):
    store = tmp_path / "sessions.db"
    with running(RING, tags, controller=False) as lab:
        start_release(lab, checkout, store)
        lab.client.add(session("a", "b d", "s1 s0", LISTED))
        lab.client.add(session("d", "a", "s0", JOINED, igmp=True))

        # This receiver's host joins by IGMP, and stays a member while the counted streams run.
        with lab.probes(JOINED, "d", "c", count=0):
            wait_for(lambda: lab.client.session(JOINED)["members"] == ["c"], "the member")
            lab.purge_cache()
            with (
                lab.probes(LISTED, "a", "b d", rate=200) as listed,
                lab.probes(JOINED, "d", "a c", rate=200) as joined,
            ):
                listed.wait_for("d")
                joined.wait_for("c")
                before = lab.client.sessions()
                assert lab.controller.kill(how) == (0 if how == signal.SIGTERM else -how)

                lab.controller.start(f"--store={store}", "--audit-interval=0.5")
                wait_for(lab.controller.health, "today's controller", 300)
                lab.controller.wait_until_complete()
                wait_for_an_audit(lab)
                listed.wait_for("d")
                joined.wait_for("c")
                after = lab.client.sessions()
        listed.assert_delivered("s1 s0")
        joined.assert_delivered("s0")
        assert [each["state"] for each in before] == ["active", "active"]
        assert without_additions(after, before) == before

        lab.client.join(LISTED, "c")
        lab.client.leave(LISTED, "d")
        lab.send(LISTED, "a", "b c").assert_delivered("s1 s0")
        lab.client.remove(JOINED)
        removed = lab.send(JOINED, "d", "")
        assert removed.sent and not removed.strays
        assert [each["address"] for each in lab.client.sessions()] == [LISTED]


@pytest.mark.parametrize("release", releases.RELEASES)
def test_the_json_of_emulate_has_lost_nothing(release):
    recorded = load((releases.HERE / release / "emulation.yaml").read_text("utf-8"))
    assert breaks(recorded, load(releases.describe(releases.ROOT, "emulation"))) == []

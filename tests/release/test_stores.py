"""Stores that a release wrote open whole. stores.py says how the samples were made."""

import shutil

import pytest

from tests.controller.rig import Rig
from tests.release.releases import HERE, RELEASES
from tests.release.stores import BROKEN_LINK, LISTED, LIVE, client_of, view, without_additions
from tests.release.surface import load

pytestmark = pytest.mark.parametrize("release", RELEASES)

NEW = {"address": "232.1.1.9", "source": "c", "destinations": ["s6"], "bandwidth": "1Mbps"}


@pytest.fixture
def shown(release):
    """What the release showed just before it ended."""
    parts = load((HERE / release / "stored.yaml").read_text("utf-8"))
    return {name: list(rows.values()) for name, rows in parts.items()}


@pytest.fixture
def opened(release, tmp_path):
    """Starts a controller on a copy of some files, the store first. No switch is connected."""
    rigs = []

    def start(files):
        store, *_ = (shutil.copyfile(HERE / release / n, tmp_path / n) for n in files.split())
        rigs.append(Rig(LISTED, store=store, live=LIVE, start=False))
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.store.close()


def assert_shows(rig, shown):
    assert without_additions(view(rig), shown) == shown


def assert_forwards(rig, sessions):
    for each in sessions:
        served = {*each["destinations"], *each["members"]} - {*each["unserved"]}
        copies = {node: [tuple(each["chain"])] for node in served}
        assert rig.net.trace(each["source"], each["address"]) == copies


@pytest.mark.parametrize(
    "files",
    ["closed.db", "killed.db killed.db-wal killed.db-shm", "killed.db killed.db-wal"],
    ids=["closed", "killed", "killed, copied without its index"],
)
def test_a_store_opens_whole_and_stays_whole_after_a_write(opened, shown, files):
    rig = opened(files)
    assert_shows(rig, shown)

    rig.net.set_link(*BROKEN_LINK, False)
    rig.connect(*rig.net.switches)
    rig.advance(3)
    assert_shows(rig, shown)
    assert_forwards(rig, shown["sessions"])

    with client_of(rig) as client:
        assert client.add(NEW)["state"] == "active"
    with_new = view(rig)
    assert without_additions(with_new["sessions"][:-1], shown["sessions"]) == shown["sessions"]
    rig.restart()
    assert view(rig) == with_new
    assert_forwards(rig, with_new["sessions"])

    with client_of(rig) as client:
        client.remove(NEW["address"])
    rig.boot()
    assert_shows(rig, shown)


def test_the_killed_store_has_its_last_changes_only_in_the_log(opened, shown):
    def addresses(view):
        return {each["address"] for each in view["sessions"]}

    main_file_alone = addresses(view(opened("killed.db")))
    assert addresses(shown) - main_file_alone == {"232.1.1.4", "232.1.1.5"}
    assert main_file_alone - addresses(shown) == {"232.1.1.2"}

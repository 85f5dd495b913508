import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from oktopus_ryu.controller.store import sqlite as store_module
from oktopus_ryu.controller.store.records import (
    HOST_PORT,
    Cable,
    Cabling,
    Changes,
    Contents,
    StoredSession,
)
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import BranchVisit, DistributionGraph, Hop, Visit
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Avoid, OnAlert, Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.model.wiring import Endpoint, Receiver
from oktopus_ryu.rules.entries import GraphVersion

STORED = StoredSession(
    Session(
        address="232.1.1.1",
        source="a",
        destinations=("Zürich",),
        bandwidth=7_200_000,
        chain=("fw",),
        max_delay=30.0,
        max_hops=4,
        avoid=Avoid(("x",), (("a", "y"),), ("232.1.1.2",)),
        resources={"fw": {"cpu": 0.1}},
        value=2.5,
        igmp=True,
    ),
    GraphVersion(7, 3),
    DistributionGraph((Hop("a", "Zürich", 1, 1),), (Visit("a", "fw", 0),)),
    source=Endpoint("a", HOST_PORT),
    served=(Receiver("Zürich", HOST_PORT), Receiver("a", HOST_PORT)),
    members=(Endpoint("a", HOST_PORT),),
    addresses={},
    lower_bound=Bound(7.2e6, "routing cost"),
)
CONTENTS = Contents([STORED], Cabling([9], [Cable(1, 4, 9, 3, 1)]))


def contents(path):
    with closing(Store(path)) as store:
        return store.contents


def sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def path(tmp_path):
    with closing(Store(tmp_path / "my store?.db")) as store:
        store.commit(Changes({"232.1.1.1": STORED}, CONTENTS.cabling))
    return tmp_path / "my store?.db"


def test_every_field_comes_back_and_a_removal_sticks(path):
    assert contents(path) == CONTENTS
    with closing(Store(path)) as store:
        store.commit(Changes({"232.1.1.1": None}, None))
    assert contents(path).sessions == []


def test_endpoints_senders_and_branches_come_back_too(path):
    session = replace(
        STORED.session,
        source_ip="10.0.0.1",
        pull=True,
        idle_timeout=30.0,
        rates=(5,),
        branches=(Branch(("x", "y"), ("a",), (None, 3)),),
        on_alert=OnAlert("fw", ("z",), 2.5, (4,)),
    )
    other = STORED._replace(
        session=session,
        graph=DistributionGraph((), (BranchVisit("a", "x", 1, 3),)),
        source=None,
        served=(Receiver("a", 7, 10, 1),),
        addresses={"::2": Endpoint("a", 7, 10)},
        alerted=True,
    )
    with closing(Store(path)) as store:
        store.commit(Changes({session.id: other}, None))
    assert contents(path).sessions == [STORED, other]


def test_a_store_of_schema_version_1_opens_whole(tmp_path):
    sql(tmp_path / "old", Path(__file__).with_name("store_v1.sql").read_text(encoding="utf-8"))
    assert contents(tmp_path / "old") == CONTENTS


def test_an_older_store_is_migrated_at_the_first_write(path, monkeypatch):
    migrations = (
        *store_module.MIGRATIONS,
        "UPDATE sessions SET record = replace(record, '2.5', '4')",
    )
    monkeypatch.setattr(store_module, "MIGRATIONS", migrations)
    with closing(Store(path)) as store:
        assert store.contents.sessions[0].session.value == 4
        store.commit(Changes({}, CONTENTS.cabling))
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (len(migrations),)
    assert contents(path).sessions[0].session.value == 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: sql(path, "PRAGMA user_version = 99"), "schema version 99.*Upgrade"),
        (lambda path: sql(path, "PRAGMA application_id = 1"), "another program"),
        (lambda path: sql(path, "UPDATE sessions SET record = '{}'"), "damaged"),
        (lambda path: sql(path, "DROP TABLE cabling"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xff" * 12288), "damaged"),
        (lambda path: path.write_text("nodes: {a: {}}\n" * 20), "damaged"),
        (lambda path: path.write_text("x"), "damaged"),
    ],
)
def test_a_store_that_cannot_be_used_is_refused_and_left_as_it_is(path, spoil, message):
    spoil(path)
    before = {each.name: each.read_bytes() for each in path.parent.iterdir()}
    with pytest.raises(InputError, match=message):
        Store(path)
    assert {each.name: each.read_bytes() for each in path.parent.iterdir()} == before


def test_a_store_serves_one_controller_at_a_time(path):
    with closing(Store(path)), pytest.raises(InputError, match="in use by another controller"):
        Store(path)
    assert contents(path) == CONTENTS


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot open the store: No such file"):
        Store(tmp_path / "nowhere" / "store")

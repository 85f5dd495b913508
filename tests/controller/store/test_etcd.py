"""The store on a real etcd: its election, its fencing, large changes, TLS and credentials."""

import re
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.api import NotMaster
from oktopus_ryu.controller.etcd_address import parse_etcd_address
from oktopus_ryu.controller.settings import Settings, parse_setting
from oktopus_ryu.controller.store import encoding
from oktopus_ryu.controller.store.etcd import copies, election
from oktopus_ryu.controller.store.etcd.cluster import Cluster, EtcdError
from oktopus_ryu.controller.store.etcd.store import EtcdStore
from oktopus_ryu.controller.store.records import Cabling, Changes, Contents
from oktopus_ryu.controller.store.sqlite import MIGRATIONS
from oktopus_ryu.model.errors import InputError
from tests.controller.store.test_sqlite import CONTENTS, STORED
from tests.etcd import Etcd, encoded

NOTHING = Changes({}, None)
_names = count()


@pytest.fixture(scope="module")
def etcd(tmp_path_factory):
    with Etcd(tmp_path_factory.mktemp("etcd")) as running:
        yield running


@pytest.fixture(autouse=True)
def long_lease(monkeypatch):
    """A busy machine must not end a term that the test does not."""
    monkeypatch.setattr(election, "LEASE", 30)


@pytest.fixture
def address(etcd):
    return parse_etcd_address(etcd.url(f"store{next(_names)}"))


@pytest.fixture
def candidate(address):
    with ExitStack() as opened:
        yield lambda url, at=address: opened.enter_context(closing(EtcdStore(at, url)))


def poll(store, until, start_over=lambda contents: None):
    wait_for(lambda: store.adopt_replacement(start_over) or until(store.standby), "the election")
    return store


def elected(store):
    return poll(store, lambda standby: standby is None)


def expire_lease(etcd, address):
    (master,) = etcd.call("kv/range", key=encoded(f"/oktopus/{address.name}/master"))["kvs"]
    etcd.call("kv/lease/revoke", ID=master["lease"])


def numbered(numbers, **fields):
    """Their ids do not sort in their order."""
    addresses = (f"232.1.{i // 250}.{i % 250}" for i in numbers)
    return [
        STORED._replace(session=replace(STORED.session, address=a, **fields)) for a in addresses
    ]


def test_both_kinds_of_store_have_one_schema_version():
    assert len(MIGRATIONS) == encoding.SCHEMA_VERSION


def test_one_is_elected_and_the_next_goes_on_from_its_writes_in_a_later_epoch(candidate):
    first = elected(candidate("http://first"))
    others = [poll(candidate(f"http://{n}"), lambda standby: standby.master) for n in range(2)]
    assert [each.standby.master for each in others] == ["http://first"] * 2
    with pytest.raises(NotMaster, match="The master is http://first"):
        others[0].commit(CONTENTS.as_changes())
    sessions = numbered([30, 4, 100])
    first.commit(Contents(sessions, CONTENTS.cabling).as_changes())
    changed = sessions[0]._replace(alerted=True)
    first.commit(Changes({changed.session.id: changed, sessions[1].session.id: None}, None))
    first.close()

    for each in others:
        poll(each, lambda s: s is None or s.master not in (None, "http://first"))
    (second,) = (each for each in others if each.standby is None)
    assert second.contents == Contents([changed, sessions[2]], CONTENTS.cabling)
    assert second.epoch == first.epoch + 1


@pytest.mark.parametrize(
    "act", [lambda store: store.commit(CONTENTS.as_changes()), lambda store: store.confirm([0])]
)
def test_etcd_itself_fences_a_master_that_still_trusts_its_lease(
    etcd, address, candidate, monkeypatch, act
):
    old = elected(candidate("http://old"))
    believed = old._election.state._replace(safe_until=float("inf"))
    monkeypatch.setattr(old._election, "check_in", lambda: believed)
    expire_lease(etcd, address)
    with pytest.raises(NotMaster, match="lease in etcd has expired"):
        act(old)
    assert copies.read(address) == Contents()


def test_a_deposed_master_learns_of_it_without_writing_and_can_be_elected_again(
    etcd, address, candidate
):
    store = elected(candidate("http://only"))
    epoch = store.epoch
    expire_lease(etcd, address)
    with pytest.raises(NotMaster):
        wait_for(lambda: store.commit(NOTHING), "the end of the term")
    assert elected(store).epoch == epoch + 1


def test_a_write_that_is_repeated_or_delivered_late_undoes_nothing(address, candidate, monkeypatch):
    store, write, sent = elected(candidate("http://only")), Cluster.write, []

    def lose_the_first_answer(cluster, *arguments):
        held = write(cluster, *arguments)
        sent.append(arguments)
        if len(sent) == 1:
            raise EtcdError("no answer")
        return held

    monkeypatch.setattr(Cluster, "write", lose_the_first_answer)
    store.commit(CONTENTS.as_changes())
    assert copies.read(address) == CONTENTS
    store.commit(Changes({STORED.session.id: None}, None))
    assert not write(store._cluster, *sent[0])
    assert copies.read(address).sessions == []


def test_the_epoch_rises_above_a_switch_s_generation_and_stays_there(candidate):
    store = elected(candidate("http://first"))
    store.confirm([2**64 - 1, 0, store.epoch])  # The first is Open vSwitch's "none yet".
    assert store.epoch == 1
    store.confirm([40, 7])
    assert store.epoch == 41
    store.close()
    assert elected(candidate("http://second")).epoch == 42


def test_a_change_of_more_bytes_and_keys_than_a_transaction_takes(address, candidate):
    large = numbered(range(30), destinations=('"' * 40_000,))
    wanted = Contents([*large, *numbered(range(30, 700))], CONTENTS.cabling)
    elected(candidate("http://only")).commit(wanted.as_changes())
    assert copies.read(address) == wanted


class Crash(Exception):
    pass


def test_a_large_change_is_whole_or_absent_wherever_the_master_dies(etcd, candidate, monkeypatch):
    before, after = Contents(numbered(range(100))), Contents(numbered(range(90, 250), value=9.0))
    gone = dict.fromkeys(each.session.id for each in before.sessions)
    change, outcomes = Changes(gone | after.as_changes().sessions, None), []
    for transactions in range(7):
        address = parse_etcd_address(etcd.url(f"crash{transactions}"))
        store = elected(candidate("http://first", address))
        store.commit(before.as_changes())
        left, write = iter(range(transactions)), store._cluster.write

        def write_until_the_crash(*arguments, left=left, write=write):
            if next(left, None) is None:
                raise Crash
            return write(*arguments)

        monkeypatch.setattr(store._cluster, "write", write_until_the_crash)
        with pytest.raises(Crash):
            store.commit(change)
            store.commit(Changes({}, Cabling([], [])))
        store.close()
        outcomes.append(seen := copies.read(address))
        successor = elected(candidate("http://second", address))
        assert successor.contents == seen == copies.read(address)
        assert not [key for key in successor._cluster.get_all() if "journal" in key]
        successor.close()
    assert outcomes == [before] * 3 + [after] * 4


@pytest.mark.parametrize("writes_again", [False, True])
def test_what_a_standby_loads_ahead_is_used_only_if_the_master_has_written_no_more(
    candidate, monkeypatch, writes_again
):
    monkeypatch.setattr(Cluster, "seconds_left", lambda *_: 0)
    monkeypatch.setattr("oktopus_ryu.controller.store.etcd.store._PREPARED_FOR", 30)
    old, new, loaded = elected(candidate("http://old")), candidate("http://new"), []
    poll(new, lambda _: loaded, loaded.append)
    assert new.standby.master == "http://old"
    if writes_again:
        old.commit(CONTENTS.as_changes())
    old.close()
    poll(new, lambda standby: standby is None, loaded.append)
    assert loaded == [Contents(), *[CONTENTS] * writes_again]


def test_a_controller_that_cannot_use_the_store_leaves_it_to_another(candidate):
    def refuse(contents):
        raise InputError("no such node.")

    unfit = poll(candidate("http://unfit"), lambda standby: "no such node" in standby.why, refuse)
    elected(candidate("http://fit"))
    poll(unfit, lambda standby: standby.master == "http://fit", refuse)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("schema", "3", "has schema version 3"),
        ("sessions/232.1.1.1", "1 {}", "is damaged"),
        ("sessions/232.1.1.1", "text", "is damaged"),
        ("journal/0", "7", "is damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused(etcd, address, key, value, cause):
    etcd.put(f"/oktopus/{address.name}/{key}", value)
    with pytest.raises(InputError, match=cause):
        EtcdStore(address, "http://only")


def test_members_that_are_down_are_passed_over_or_named(etcd, candidate, dead_address):
    elected(
        candidate("a", parse_etcd_address(etcd.url("some").replace("//", f"//{dead_address},")))
    )
    alone = candidate("b", parse_etcd_address(f"etcd://{dead_address}/none"))
    assert alone.standby.why == f"etcd is unavailable ({dead_address}: connection refused)."


def make_keys(folder):
    """The gateway shows etcd the server's own certificate, and with users takes none with a CN."""
    for name, subject in (("ca", "/CN=ca"), ("etcd", "/O=etcd"), ("us", "/O=us"), ("cn", "/CN=us")):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        command += f" -keyout {name}.key -out {name}.pem -subj {subject}"
        if name == "ca":
            command += " -addext keyUsage=keyCertSign"
        else:
            command += " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
            command += " -addext basicConstraints=CA:FALSE"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def test_tls_and_credentials(tmp_path, monkeypatch):
    make_keys(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OKTOPUS_STORE_PASSWORD", "secret")
    (tmp_path / "wrong").write_text("guess\n")
    context = ssl.create_default_context(cafile="ca.pem")
    context.load_cert_chain("us.pem", "us.key")
    flags = ["--cert-file=etcd.pem", "--key-file=etcd.key", "--trusted-ca-file=ca.pem"]
    flags += ["--client-cert-auth", "--bcrypt-cost=4"]
    right = {"ca": "ca.pem", "cert": "us.pem", "key": "us.key", "user": "us"}
    with Etcd(tmp_path, flags=flags, tls=context) as etcd:

        def open_store(name="ours", **changes):
            return EtcdStore(parse_etcd_address(etcd.url(name), **right | changes), "http://only")

        with pytest.raises(InputError, match="takes no credentials"):
            open_store()
        keys = {"key": encoded("/oktopus/ours/"), "range_end": encoded("/oktopus/ours0")}
        for user in ("root", "us"):
            etcd.call("auth/user/add", name=user, password="secret")
            etcd.call("auth/role/add", name=user)
            etcd.call("auth/user/grant", user=user, role=user)
        etcd.call("auth/role/grant", name="us", perm={"permType": "READWRITE", **keys})
        assert "header" in etcd.call("auth/enable")

        with closing(elected(open_store())) as store:
            for member in store._cluster._members:  # As when a token has expired.
                member.session.headers["Authorization"] = "expired.1"
            store.commit(CONTENTS.as_changes())
        with closing(open_store()) as store:
            assert store.contents == CONTENTS
        for changes, cause in (
            ({"password_file": "wrong"}, "the user or the password is wrong"),
            ({"user": None}, "needs credentials"),
            ({"name": "theirs"}, "may not read and write the keys under /oktopus/theirs/"),
            ({"ca": "cn.pem"}, "its certificate is not trusted"),
            ({"cert": "cn.pem", "key": "cn.key"}, "certificate that has no CN"),
            ({"cert": None, "key": None}, "--store-cert"),
            ({"ca": None, "cert": None, "key": None}, "--store-ca"),
        ):
            try:
                with closing(open_store(**changes)) as store:
                    told = store.standby.why
            except InputError as error:
                told = str(error)
            assert cause in told


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("store=etcd://h:1", "etcd://HOST:PORT"),
        ("store=etcd://h:1/a/b", "NAME may hold"),
        ("store=redis://h:1/a", "must be a file or etcd://"),
        ("store=etcd://h/a", 'must be HOST:PORT, such as 127.0.0.1:8080, not "h"'),
        ("store=etcd://h:1,/a", "must be HOST:PORT"),
        ("store=etcd://h..?:1/a", "not the name or address"),
        ("store=etcd://me:secret@h:1/a", "cannot hold credentials"),
        ("store=a.db store_user=me", "only for a store in etcd"),
        ("store=etcd://h:1/a store_cert=c", "also needs its CA and key"),
        ("store=etcd://h:1/a store_ca=missing", "cannot use missing"),
        ("store=etcd://h:1/a store_user=me", "has no password"),
        ("store=etcd://h:1/a store_password_file=p", "needs its user"),
        ("store=etcd://h:1/a store_user=me store_password_file=no", "cannot read the password"),
    ],
)
def test_bad_settings_are_named(lines, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as raised:
        Settings(**dict(parse_setting(*line.split("=")) for line in lines.split()))
    assert "secret" not in str(raised.value)


def test_only_a_store_in_etcd_needs_the_client(address, monkeypatch):
    script = "import sys, oktopus_ryu.controller.startup; sys.exit('etcd3gw' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
    monkeypatch.setitem(sys.modules, "etcd3gw", None)
    with pytest.raises(InputError, match="pip install etcd3gw"):
        EtcdStore(address, "http://only")

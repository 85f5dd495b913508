"""`oktopus store` between SQLite and a real etcd."""

import shutil
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.api import NotMaster
from oktopus_ryu.controller.etcd_address import parse_etcd_address
from oktopus_ryu.controller.store.etcd.store import EtcdStore
from oktopus_ryu.controller.store.records import Changes, Contents
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.model.errors import InputError
from tests.controller.store.test_etcd import long_lease, numbered  # noqa: F401
from tests.controller.store.test_sqlite import CONTENTS, contents
from tests.etcd import Etcd
from tests.release.releases import HERE


@pytest.fixture(scope="module")
def etcd(tmp_path_factory):
    with Etcd(tmp_path_factory.mktemp("etcd")) as running:
        yield running


def write(name, wanted):
    with closing(Store(Path(name))) as store:
        store.commit(wanted.as_changes())


def test_a_store_moves_to_etcd_and_back_and_replaces_all_that_was_there(oktopus, etcd):
    url = etcd.url("moved")
    write("large.db", Contents(numbered(range(300)), CONTENTS.cabling))
    shutil.copyfile(HERE / "1ddc289" / "closed.db", "released.db")
    for name in ("large.db", "released.db"):
        sessions = f"{len(contents(Path(name)).sessions)} sessions"
        assert oktopus(f"store restore {name} {url}") == (0, f"Restored {sessions} to {url}.\n", "")
        assert oktopus(f"store backup {url} back.db") == (0, f"Copied {sessions} to back.db.\n", "")
        assert contents(Path("back.db")) == contents(Path(name))


@contextmanager
def controller(url, start_over):
    """As much of one as its store sees."""
    stop = threading.Event()

    def run():
        while not stop.wait(0.02):
            with suppress(NotMaster):
                store.adopt_replacement(start_over)
                store.commit(Changes({}, None))

    with closing(EtcdStore(parse_etcd_address(url), "http://only")) as store:
        thread = threading.Thread(target=run)
        thread.start()
        try:
            wait_for(lambda: store.standby is None, "the election")
            yield store
        finally:
            stop.set()
            thread.join()


def test_a_running_controller_takes_a_copy_on_or_has_it_taken_back(oktopus, etcd):
    def start_over(stored):
        if len(stored.sessions) > 1:
            raise InputError("it does not fit.")

    url = etcd.url("running")
    write("fit.db", CONTENTS)
    write("unfit.db", Contents(numbered(range(2))))
    with controller(url, start_over) as store:
        assert "Its controller has taken them on" in oktopus(f"store restore fit.db {url}")[1]
        assert store.contents == CONTENTS
        refusal = "The controller did not take the copy: it does not fit.\n"
        assert oktopus(f"store restore unfit.db {url}") == (2, "", refusal)
        wait_for(lambda: store.standby is None, "the controller to serve again")
        assert store.contents == CONTENTS


def test_mistakes_are_named_and_leave_the_file_alone(oktopus, etcd, dead_address):
    write("s.db", CONTENTS)
    for line, status, cause in (
        (f"backup {etcd.url('misspelt')} s.db", 2, "holds no store"),
        (f"backup s.db {etcd.url('a')}", 2, "swapped"),
        (f"backup etcd://{dead_address}/a s.db", 1, f"{dead_address}: connection refused"),
        (f"restore s.db etcd://{dead_address}/a", 1, f"{dead_address}: connection refused"),
    ):
        result = oktopus(f"store {line}")
        assert result[0] == status and cause in result[2]
    assert contents(Path("s.db")) == CONTENTS

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from oktopus_ryu.controller.store.sqlite import Store
from tests.controller.store.test_sqlite import contents
from tests.release.releases import HERE


@pytest.fixture(autouse=True)
def crashed(tmp_path):
    for file in (HERE / "1ddc289").glob("killed.db*"):
        shutil.copyfile(file, tmp_path / file.name.replace("killed", "s"))


def test_a_crashed_store_is_copied_and_a_damaged_one_restored(oktopus):
    whole = contents(Path("s.db"))
    sessions = f"{len(whole.sessions)} sessions"
    assert oktopus("store backup s.db copy")[:2] == (0, f"Copied {sessions} to copy.\n")
    Path("s.db").write_text("damaged")
    for store in ("s.db", "new.db"):
        assert oktopus(f"store restore copy {store}") == (
            0,
            f"Restored {sessions} to {store}.\n",
            "",
        )
        assert contents(Path(store)) == whole
    assert {each.name for each in Path().iterdir()} == {"s.db", "new.db", "copy"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("backup missing copy", "missing: cannot open the store: No such file"),
        ("backup s.db s.db", "are the same file"),
        ("backup s.db nowhere/copy", "nowhere/copy: cannot be written: No such file"),
        ("backup s.db .", "is not a regular file"),
        ("backup s.db in-use", "in-use is the store of a running controller"),
        ("restore missing s.db", "No such file"),
        ("restore empty s.db", "empty is empty"),
        ("restore text s.db", "text is damaged"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(oktopus, line, cause):
    def files():
        return {each: each.read_bytes() for each in Path().iterdir() if each.name != "s.db-shm"}

    Path("empty").touch()
    Path("text").write_text("nodes: {}")
    with closing(Store(Path("in-use"))):
        before = files()
        status, _, errors = oktopus(f"store {line}")
        assert files() == before
    assert status == 2 and cause in errors

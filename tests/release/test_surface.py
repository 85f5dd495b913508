"""All that a release offered its users is still there. surface.py has the rules."""

import pytest

from tests.release.releases import HERE, RELEASES, ROOT, describe
from tests.release.surface import breaks, load


@pytest.fixture(scope="module")
def present():
    return load(describe(ROOT, "surface"))


def test_the_first_release_is_recorded():
    assert "1ddc289" in RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_public_is_removed_or_changed(release, present):
    found = breaks(load((HERE / release / "surface.yaml").read_text("utf-8")), present)
    assert not found, "\n".join([f"These would break users of release {release}:", *found])

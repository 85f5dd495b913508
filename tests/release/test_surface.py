"""All that a release offered its users is still there. surface.py has the rules."""

import pytest

from tests.release.releases import HERE, RELEASES, ROOT, describe
from tests.release.surface import breaks, load

BETTER_DEFAULTS = {
    "1ddc289": {
        "admission=''greedy''": "admission=''rearrange''",
        "default: greedy": "default: rearrange",
    }
}
"""Which graph a session gets is a result, so a default that only chooses graphs may improve."""


@pytest.fixture(scope="module")
def present():
    return load(describe(ROOT, "surface"))


def test_the_first_release_is_recorded():
    assert "1ddc289" in RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_public_is_removed_or_changed(release, present):
    recorded = (HERE / release / "surface.yaml").read_text("utf-8")
    for old, new in BETTER_DEFAULTS.get(release, {}).items():
        recorded = recorded.replace(old, new)
    found = breaks(load(recorded), present)
    assert not found, "\n".join([f"These would break users of release {release}:", *found])

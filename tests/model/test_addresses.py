import pytest

from oktopus_ryu.model.addresses import canonical, is_group, is_source_specific
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.policy import Policy, find_policy, parse_group_range


def test_groups_are_those_that_may_leave_their_link():
    assert all(map(is_group, ["224.0.1.0", "239.255.255.255", "ff03::1", "ff3e::8000:1"]))
    assert not any(
        map(is_group, ["224.0.0.255", "10.0.0.1", "ff02::1", "ff32::1", "ff05::1%0", ""])
    )


def test_the_source_specific_ranges():
    assert all(map(is_source_specific, ["232.0.0.1", "ff35::8000:1"]))
    assert not any(map(is_source_specific, ["239.0.0.1", "ff15::1", "ff3e:40:2001:db8::1"]))


def test_an_id_has_one_spelling():
    assert canonical("FD00:0::1, FF3E:0:0::1") == "fd00::1,ff3e::1"
    assert canonical("News, Sport") == "News, Sport"


def test_the_longest_prefix_decides_and_then_the_order():
    texts = ("239.0.0.0/8", "239.1.0.0/16", "239.1.0.0/16", "ff15::/16")
    policies = [Policy(parse_group_range(text), i + 1) for i, text in enumerate(texts)]
    found = [find_policy(policies, g) for g in ("239.2.0.1", "239.1.0.1", "ff15::1", "232.1.1.1")]
    assert found == [policies[0], policies[1], policies[3], None]


@pytest.mark.parametrize(
    ("text", "message"),
    [("10.0.0.0/8", "not a range"), ("239/8", "not a range"), ("239.1.1.1/8", "239.0.0.0/8")],
)
def test_a_bad_range_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_group_range(text)

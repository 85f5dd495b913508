import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.parsing.names import parse_name, split_names


@pytest.mark.parametrize(
    ("typed", "name"),
    [(1, "1"), ("01", "01"), ("Zu\u0308rich", "Zürich"), (" New\u00a0York\u200b", "New York")],
)
def test_spellings_of_one_name(typed, name):
    assert parse_name(typed) == name


@given(
    st.lists(st.sampled_from(["a", "b-c", "New York", "Washington, DC", "1"]), min_size=1),
    st.sampled_from([",", ", ", ";", " | ", " -> ", "\n"]),
)
def test_a_list_in_one_cell_splits_into_its_names(names, separator):
    assert split_names(separator.join(names), set(names)) == names


def test_spaces_separate_only_known_names():
    assert split_names("a b", {"a", "b"}) == ["a", "b"]
    assert split_names("a b", {"a"}) == ["a b"]
    assert split_names("['a', 'b']") == ["a", "b"]

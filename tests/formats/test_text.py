import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.text import from_spreadsheet, printable, shown, spreadsheet_safe


def test_printable_escapes_controls_and_keeps_scripts():
    assert printable("a\x1b[2J\nb\u202e\ud800 東京") == r"a\x1b[2J\nb\u202e\ud800 東京"


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx"])
def test_a_formula_is_made_text(cell):
    assert spreadsheet_safe(cell) == f"'{cell}"


@given(st.text("'=+-@ \ta1"))
def test_a_safe_cell_reads_back(cell):
    assert not spreadsheet_safe(cell).startswith(tuple("=+-@\t"))
    assert from_spreadsheet(spreadsheet_safe(cell)) == cell


def test_a_message_cuts_a_long_value():
    assert len(shown("x" * 10_000)) < 80

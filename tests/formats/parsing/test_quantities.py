import math
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_delay,
    parse_rate,
    parse_whole,
)
from oktopus_ryu.model.errors import InputError

SPELLINGS = (
    "7.2Mbps|7.2 Mbit/s|7.2M|7.2e6|7200000| 7.2 mbps |7.2MBPS|7,2 Mb/s|7,20E+06|7,200E+06|"
    "7200k|0.0072 Gbit/s|7,200,000|7.200.000|7 200 000|7'200'000|7_200_000|7.200.000,00|7.200 Mbps"
)


@pytest.mark.parametrize("value", [*SPELLINGS.split("|"), 7200000, 7.2e6, np.int64(7200000)])
def test_spellings_of_one_rate(value):
    assert parse_rate(value) == 7_200_000


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("7,200 kbps", "the comma may mark decimals or thousands. Write 7.2 or 7200"),
        ("128.000", "the point may mark decimals or thousands"),
        ("7.2 MB/s", "B stands for bytes"),
        ("7.2MBps", "B stands for bytes"),
        (7.2, "Add the unit, such as 7.2Mbps"),
        ("7.2 Mpbs", "unknown unit"),
        (0, "above zero"),
        ("-1M", "above zero"),
        ("0.0001k", "at least 1"),
        (math.nan, "not a finite number"),
        (".inf", "not a finite number"),
        ("1e999", "above the limit"),
        pytest.param(10**5000, "above the limit", id="huge"),
        (True, "true is not a rate"),
        ("1,2,3", "is not a rate"),
        ("2**20", "is not a rate"),
        ([1], "is not a rate"),
    ],
)
def test_a_bad_rate_says_why(value, cause):
    with pytest.raises(InputError) as raised:
        parse_rate(value)
    assert cause in str(raised.value)


@pytest.mark.parametrize("value", [30, "30", "30ms", "30 MS", "0,03 s", "30000us", "30000 µs"])
def test_spellings_of_one_delay(value):
    assert parse_delay(value) == 30


def test_only_a_capacity_can_be_unlimited():
    assert parse_capacity("Unlimited") == math.inf
    with pytest.raises(InputError):
        parse_rate("unlimited")


def test_a_whole_number_has_no_fraction():
    assert parse_whole("1e3") == 1000
    with pytest.raises(InputError, match="not a whole number"):
        parse_whole("2.5")


@given(st.integers(1, 10**13), st.sampled_from([("k", 3), ("Mbps", 6), (" Gbit/s", 9)]))
def test_a_rate_in_any_unit_is_exact(rate, unit):
    text = f"{Decimal(rate).scaleb(-unit[1]):.10f}{unit[0]}"
    assert parse_rate(text) == parse_rate(text.replace(".", ",")) == rate


@given(st.text("0123456789.,eE+- _kMGbBps/") | st.text() | st.floats() | st.integers())
def test_any_value_is_a_valid_rate_or_a_fault(value):
    with suppress(InputError):
        assert 1 <= parse_rate(value) <= 10**15

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.networks.speeds import speed_in_label


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("45 Mbps DS-3", 45e6),
        ("2x10Gb/s", 20e9),
        ("10GEx4", 40e9),
        ("300M-1Gb/s", 300e6),
        ("Dark fibre (1-10Gbps)", 1e9),
        ("OC-192c", 9953.28e6),
        ("STM-4x2", 1244.16e6),
        ("backbone T3", 44.736e6),
        ("Completion 2007-2008", None),
        ("TAT-14", None),
        ("300 m", None),
        ("e1", None),
    ],
)
def test_speed_in_a_label(label, speed):
    assert speed_in_label(label) == (speed and pytest.approx(speed))


@given(st.text("0123456789.,x*- kMGbps/OCSTE"))
def test_any_label_gives_a_valid_speed_or_none(label):
    assert 1e3 <= (speed_in_label(label) or 1e3) <= 1e15

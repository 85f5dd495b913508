import math

import pytest

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.registry import find_algorithm
from tests.builders import network


@pytest.mark.parametrize(
    ("algorithm", "setting", "value", "wanted"),
    [
        ("oktopus", "k", 0, "a whole number above 0"),
        ("oktopus", "k", 2.5, "a whole number above 0"),
        ("oktopus", "k", True, "a whole number above 0"),
        ("oktopus", "omega", math.nan, "a finite number above 0"),
        ("oktopus", "w1", -1, "a finite number of at least 0"),
        ("oktopus", "w2", math.inf, "a finite number of at least 0"),
        ("oktopus", "dynamic_segments", "no", "true or false"),
        ("oktopus", "compose_services", 0, "true or false"),
        ("msa", "capacity_aware", None, "true or false"),
        ("opt", "time_limit", 0, "a finite number above 0"),
        ("opt", "time_limit", "1m", "a finite number above 0"),
    ],
)
def test_a_bad_setting_is_named_with_what_it_must_be(algorithm, setting, value, wanted):
    with pytest.raises(InputError, match=f'"{setting}" must be {wanted}, not'):
        find_algorithm(algorithm)(network("a-b"), **{setting: value})

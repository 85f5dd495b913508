from collections import Counter
from random import Random

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.networks.placement import place_services
from oktopus_ryu.model.errors import InputError
from tests import builders


@pytest.mark.parametrize(("share", "hosts"), [(0.25, 5), (0.001, 1), (1, 20)])
def test_placement_follows_the_thesis(share, hosts):
    network = place_services(builders.random_network(Random(0), 20), share, Random(1))
    counts = Counter(instance.service for instance in network.instances)
    assert counts == {"1": 20, "2": 20, "3": hosts, "4": hosts, "5": hosts, "6": hosts}


def test_placement_follows_the_seed():
    first, again, other = (
        load_network("topozoo/Abilene", place_services=0.25, seed=seed).instances
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("spec", "share", "cause"), [("ring", 0.5, "already"), ("topozoo/Abilene", 25, "write 0.25")]
)
def test_placement_is_refused(spec, share, cause):
    with pytest.raises(InputError, match=cause):
        load_network(spec, place_services=share)

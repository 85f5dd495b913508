"""Packets traced through compiled rules, on random networks."""

from hypothesis import given, settings
from hypothesis import strategies as st

from oktopus_ryu.controller.api import RequestRefused
from tests.builders import random_network, random_session
from tests.controller.consistency import assert_empty, assert_within_limits
from tests.controller.rig import Rig


@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.sampled_from(["vlan", "nsh"]), st.booleans())
def test_each_destination_gets_one_copy_and_removal_leaves_nothing(rng, tags, tight):
    network = random_network(rng, rng.randint(2, 10), tight)
    rig, admitted = Rig(network, tags), []
    for i in range(8):
        session = random_session(rng, network, f"232.1.1.{i}")
        before = rig.tables()
        try:
            rig.api.add(session)
            admitted.append(session)
        except RequestRefused:
            assert tight
            assert rig.tables() == before
    assert_within_limits(rig)

    rng.shuffle(admitted)
    while admitted:
        for session in admitted:
            copies = {node: [session.chain] for node in session.destinations}
            assert rig.net.trace(session.source, session.address) == copies
            for other in set(network.node_ids) - {session.source}:
                assert rig.net.trace(other, session.address) == {}
        rig.api.remove(admitted.pop().address)
    assert_empty(rig)

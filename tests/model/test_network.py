import numpy as np

from oktopus_ryu.model.network import Link, Node
from tests.builders import network


def test_an_extended_network_is_like_one_built_whole_and_leaves_the_old_one_alone():
    old = network("a-b", {"a": "fw"})
    nodes, links = (Node("c", table_size=3),), (Link("b", "c", 0, 5e6, 2, 7),)
    assert len(old.links_between) == 1
    new, whole = (
        old.extended(nodes, links),
        old.replace(nodes=old.nodes + nodes, links=old.links + links),
    )
    np.testing.assert_equal(vars(new), vars(whole))
    assert (len(old.node_ids), len(old.link_ids), len(old.links_between)) == (2, 2, 1)

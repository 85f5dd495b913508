import json

import networkx as nx
import pytest

from oktopus_ryu.formats.networks.loading import load_network

WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    ("own", "name"),
    [({}, "topology"), ({"label": "Colt "}, "Colt"), ({"name": "Lab", "label": "x"}, "Lab")],
)
def test_a_graph_s_own_name_wins_over_a_file_name_that_says_nothing(tmp_path, suffix, own, name):
    path = tmp_path / f"topology.{suffix}"
    WRITERS[suffix](nx.Graph([("a", "b")], **own), path)
    assert load_network(path).name == name
    assert load_network(path.rename(path.with_stem("my-copy"))).name == "my-copy"

"""What sets `spt` and `msa` apart from each other."""

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.planner import Planner
from tests.builders import network, session
from tests.solver.cases import MBIT, admit, crossed, solve, visited, with_links


def test_spt_takes_the_nearest_instance_and_msa_the_best_overall():
    net = network("a-s a-b b-c c-z", {"s": "fw", "c": "fw"})
    assert visited(solve("spt", net, session("a", "z", "fw"))) == "s"
    assert visited(solve("msa", net, session("a", "z", "fw"))) == "c"


def test_msa_looks_along_the_whole_chain():
    net = network("a-s a-b b-c c-z", {"s": "fw", "c": "fw ids"})
    assert visited(solve("spt", net, session("a", "z", "fw ids"))) == "s c"
    assert visited(solve("msa", net, session("a", "z", "fw ids"))) == "c c"


def test_spt_takes_shortest_paths_and_msa_shares_links():
    net = with_links(network("a-x a-y x-y"), "a-y", cost=1.5)
    assert crossed(solve("spt", net, session("a", "x y"))) == "ax ay"
    assert crossed(solve("msa", net, session("a", "x y"))) == "ax xy"


def test_msa_branches_only_after_the_last_service():
    net = network("a-b b-x a-c c-y", {"b": "fw", "c": "fw"})
    assert len(solve("msa", net, session("a", "x y", "fw")).visits) == 1


def test_msa_without_regard_to_capacity_refuses_what_would_overflow():
    ledger = Ledger(network("a-z a-b b-z", capacity=MBIT))
    unaware = Planner(ledger, "msa", {"capacity_aware": False})
    assert crossed(admit(unaware, session("a", "z", address="first"))) == "az"
    assert admit(unaware, session("a", "z")) is None
    assert crossed(admit(Planner(ledger, "msa"), session("a", "z"))) == "ab bz"


def test_msa_without_regard_to_capacity_still_avoids_what_it_must():
    request = session("a", "z", avoid=Avoid(links=(("a", "z"),)))
    assert crossed(solve("msa", network("a-z a-b b-z"), request, capacity_aware=False)) == "ab bz"

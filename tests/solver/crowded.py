"""Random requests on small networks that are tight, partly in use and partly broken."""

import random

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.planner import Planner
from tests.builders import random_network, random_session


def crowded_case(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.choice([5, 8, 12]), tight=True)
    ledger = Ledger(net)
    for i in range(rng.randint(0, 2)):
        Planner(ledger).admit(random_session(rng, net, f"earlier-{i}"))
    for flags in (
        ledger.availability.link_up,
        ledger.availability.instance_up,
        ledger.availability.node_up,
    ):
        if rng.random() < 0.1:
            flags[rng.randrange(len(flags))] = False
    limits = {"max_delay": rng.choice([None, 12, 18, 25]), "max_hops": rng.choice([None, 4, 6, 8])}
    return ledger, random_session(rng, net, **limits)


def ledger_state(ledger):
    """All that a ledger holds, in a form that can be compared."""
    arrays = (ledger.link_used, ledger.instance_used, ledger.table_used)
    return [each.tolist() for each in arrays], dict(ledger.resources_used), set(ledger.reservations)

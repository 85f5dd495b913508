import random
from collections import deque
from dataclasses import replace

import pytest

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.solver.planner import Planner
from tests.builders import network, session
from tests.solver.cases import MBIT, with_instances

LINK = network("a-b", capacity=150 * MBIT)


def mixed(count):
    """Half take 1 Mbit/s, and half take 10."""
    rng = random.Random(0)
    rates = [rng.choice([MBIT, 10 * MBIT]) for _ in range(count)]
    return [session("a", "b", address=str(i), bandwidth=rate) for i, rate in enumerate(rates)]


def priced(net, forecast, algorithm="oktopus-plus"):
    return Planner(Ledger(net), algorithm, admission="priced", forecast=forecast)


@pytest.mark.parametrize("algorithm", ["oktopus-plus", "spt"])
def test_prices_keep_room_for_small_sessions(algorithm):
    requests = mixed(300)
    assert len(Planner(Ledger(LINK), algorithm).plan(requests).admitted) < 40
    plan = priced(LINK, 300, algorithm).plan(requests)
    assert len(plan.admitted) > 100
    refused = next(each for each in plan.outcomes if isinstance(each, Refused))
    assert refused.code == "priced_out"
    assert "refused by price" in refused.message
    assert "link a->b" in refused.message
    assert refused.details["price"] > refused.details["value"] == 1


def test_a_high_value_wins_over_a_small_size():
    rates = [request.bandwidth for request in mixed(300)]
    requests = [
        session("a", "b", address=str(i), bandwidth=rate, value=(rate / MBIT) ** 2)
        for i, rate in enumerate(rates)
    ]
    plan = priced(LINK, 300).plan(requests)
    assert sum(each.session.bandwidth > MBIT for each in plan.admitted) >= 14


@pytest.mark.parametrize("outlier", [{"value": 1e12}, {"bandwidth": 10**15}])
def test_one_outlier_does_not_upset_the_prices(outlier):
    requests = mixed(300)
    requests[100] = replace(requests[100], **outlier)
    assert len(priced(LINK, 300).plan(requests).admitted) > 100


def test_a_services_other_resources_are_priced_too():
    net = with_instances(network("a-b", {"b": "fw"}), "b", resources={"cpu": 100})
    requests = [
        session("a", "b", "fw", str(i), resources={"fw": {"cpu": request.bandwidth / MBIT}})
        for i, request in enumerate(mixed(200))
    ]
    in_order = Planner(Ledger(net)).plan(requests)
    assert len(priced(net, 200).plan(requests).admitted) > 2 * len(in_order.admitted)


def test_nothing_is_refused_where_all_fits():
    assert len(priced(network("a-b"), 100).plan(mixed(100)).admitted) == 100


def test_decisions_depend_on_the_past_alone():
    short, long = (priced(LINK, 300).plan(mixed(count)).outcomes for count in (40, 80))
    assert short == long[:40]


def test_repairs_are_neither_priced_nor_arrivals():
    planner, twin = priced(LINK, 300), priced(LINK, 300)
    for request in mixed(40):
        assert isinstance(planner.route(session("a", "b", bandwidth=10 * MBIT)), Admitted)
        assert planner.admit(request) == twin.admit(request)


def test_sessions_that_end_are_noticed():
    planner, live, refused = priced(LINK, 4000), deque(), []
    for i, request in enumerate(mixed(400)):
        if isinstance(planner.admit(request), Admitted):
            live.append((i, request.address))
        else:
            refused.append(i)
        if live and live[0][0] <= i - 10:
            planner.ledger.release(live.popleft()[1])
    assert refused, "until sessions are seen to end, the forecast says that room is short"
    assert max(refused) < 150


def test_requests_past_the_forecast_still_get_what_is_left():
    plan = priced(LINK, 20).plan(mixed(200))
    assert plan.max_link_load == 1


def test_a_batch_takes_no_prices():
    with pytest.raises(InputError, match="batch"):
        priced(LINK, 10).plan(mixed(10), batch=True)

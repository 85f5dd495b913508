import json
import math

from oktopus_ryu.formats.plan import plan_to_json
from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.outcome import Admitted, Bound, Plan, Refused
from oktopus_ryu.model.wiring import Endpoint
from tests import builders


def test_a_plan_as_json():
    graph = DistributionGraph((Hop("a", "b", 0), Hop("b", "c", 1, 2)), (Visit("b", "fw", 0),))
    admitted = Admitted(
        builders.session("a", "c", "fw", value=3), graph, 2e6, Bound(1e6, "cost"), 1
    )
    refused = Refused(builders.session("a", "c", address="x"), "no_capacity", "Full.", {"free": 0})
    plan = Plan("opt", (admitted, refused), 0.5, 0.25, Bound(3.5, "value"), gap=math.inf)
    endpoints = {"a": {"node": "a", "port": 1, "vlan": None}, "c": None}
    expected = {
        "algorithm": "opt",
        "summary": {
            "requested": 2,
            "admitted": 1,
            "admitted_bandwidth": 1_000_000,
            "admitted_value": 3,
            "routing_cost": 2_000_000,
            "mean_links": 2,
            "max_link_load": 0.5,
            "solve_seconds": 0.25,
            "upper_bound": {"value": 3.5, "of": "value"},
        },
        "sessions": [
            {
                "id": "232.1.1.1",
                "address": "232.1.1.1",
                "admitted": True,
                "routing_cost": 2_000_000,
                "lower_bound": {"value": 1_000_000, "of": "cost"},
                "gap": 1.0,
                "links": [
                    {"from": "a", "to": "b", "class": 0},
                    {"from": "b", "to": "c", "class": 1, "parallel": 2},
                ],
                "services": [{"node": "b", "service": "fw", "class": 0}],
                "endpoints": endpoints,
            },
            {
                "id": "x",
                "address": "x",
                "admitted": False,
                "reason": {"code": "no_capacity", "message": "Full.", "details": {"free": 0}},
                "endpoints": endpoints,
            },
        ],
    }
    assert json.dumps(plan_to_json(plan, {"a": Endpoint("a", 1)})) == json.dumps(expected)

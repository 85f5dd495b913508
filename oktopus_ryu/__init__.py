"""Oktopus: an SDN controller for multicast service chaining.

The names in `__all__` are the Python API. Each is imported on first use, so that the command line,
which lives in this package too, starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "Algorithm", "App", "DistributionGraph", "Gb", "Hop", "InputError", "Kb", "Link", "Mb", "Node",
    "Objective", "OktopusError", "Problem", "Result", "Route", "Routing", "Service", "Session",
    "Solution", "Visit", "giga", "kilo", "load_sessions", "make_service", "mega", "milli", "msec",
    "register_algorithm", "sec", "usec",
]  # fmt: skip

if TYPE_CHECKING:
    from oktopus_ryu.intent.app import App
    from oktopus_ryu.intent.elements import Link, Node, Service, make_service
    from oktopus_ryu.intent.loading import load_sessions
    from oktopus_ryu.intent.routing import Routing
    from oktopus_ryu.intent.session import Session
    from oktopus_ryu.intent.solution import Result, Solution
    from oktopus_ryu.intent.units import Gb, Kb, Mb, giga, kilo, mega, milli, msec, sec, usec
    from oktopus_ryu.model.errors import InputError, OktopusError
    from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
    from oktopus_ryu.solver.algorithm import Algorithm, Route
    from oktopus_ryu.solver.problem import Objective, Problem
    from oktopus_ryu.solver.registry import register_algorithm
else:
    _MODULES = {
        "intent.app": "App",
        "intent.elements": "Link Node Service make_service",
        "intent.loading": "load_sessions",
        "intent.routing": "Routing",
        "intent.session": "Session",
        "intent.solution": "Result Solution",
        "intent.units": "Gb Kb Mb giga kilo mega milli msec sec usec",
        "model.errors": "InputError OktopusError",
        "model.graph": "DistributionGraph Hop Visit",
        "solver.algorithm": "Algorithm Route",
        "solver.problem": "Objective Problem",
        "solver.registry": "register_algorithm",
    }

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__

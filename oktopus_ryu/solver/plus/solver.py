"""The algorithm's entry point."""

import numpy as np

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Link, Network, Node
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.plus.fitting import Fitting
from oktopus_ryu.solver.plus.layers import Task
from oktopus_ryu.solver.problem import Problem


class OktopusPlus(Algorithm):
    def solve(self, problem: Problem) -> Route | None:
        task = Task.of(problem)
        load = problem.link_used / self.network.link_capacity
        links = problem.link_cost * 1e4 ** np.maximum(load - 0.1, 0.0)
        price = np.concatenate([links, problem.instance_cost, np.zeros(len(self.network.nodes))])
        tree = Fitting(task, task.weights(price)).search()
        return None if tree is None else Route(task.to_graph(tree))

    def warm_up(self) -> None:
        """Solve a request whose cheapest route is late, which takes every kernel."""
        links = [Link("a", "b", delay=9.0), Link("a", "b", index=1, cost=2.0)]
        network = Network([Node("a"), Node("b")], links)
        session = Session("warm-up", "a", ("b",), 1, max_delay=5.0)
        OktopusPlus(network).solve(Problem.of(Ledger(network), session))

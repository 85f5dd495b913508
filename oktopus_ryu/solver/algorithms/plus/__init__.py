"""`oktopus-plus`: a directed Steiner tree in the layered graph, found by compiled kernels.

| Modules | Role |
| --- | --- |
| `oktopus_plus` | The entry point |
| `layered_graph`, `prices` | A request as a Steiner tree problem, and the weights of its arcs |
| `construction`, `feasibility` | A first tree, and one that keeps within room and limits |
| `multistart` | Rounds of `dual_ascent` for a bound and `local_search` for a lighter tree |
| `dominance` | Arcs that no lightest tree needs |
| `objectives` | Least delay and least load |
| `batch`, `price_passes`, `shadow_prices` | Many requests that compete for capacity |
| `arrays`, `heap`, `distances`, `trees` | What the kernels share |

A *kernel* is a function that Numba compiles. Running times are given for a layered graph of V
vertices and A arcs.
"""

from oktopus_ryu.solver.algorithms.plus.oktopus_plus import OktopusPlus

__all__ = ["OktopusPlus"]

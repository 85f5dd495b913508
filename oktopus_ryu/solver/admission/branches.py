"""Which destinations and branches a refusal concerns."""

from collections import defaultdict
from typing import Any

import numpy as np

from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.admission.bottlenecks import destinations_in_words
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask


def branches_by_stage(session: Session) -> dict[int, list[int]]:
    """Each stage after a service that some destination needs, and the branches that do."""
    (stages, ends), found = session.tree, defaultdict(list)
    for number, (names, stage) in enumerate(zip(session.destinations_by_branch, ends, strict=True)):
        while names and stage > 0:
            found[stage].append(number)
            stage = stages[stage].parent
    return dict(sorted(found.items()))


def branches_in_words(numbers: list[int]) -> str:
    return f"branch{'es' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def node_names(task: SteinerTask, vertices: Mask) -> list[str]:
    ids = np.flatnonzero(vertices) % task.layers.nodes
    return [task.network.nodes[i].name for i in sorted(set(ids.tolist()))]


def describe_terminals(task: SteinerTask, terminals: Mask) -> tuple[str, dict[str, Any]]:
    """In words and as details. Branches are named unless the common chain is cut off too."""
    names, by_class = node_names(task, terminals), terminals.reshape(-1, task.layers.nodes)
    numbers = [n for n, end in enumerate(task.session.tree.ends) if by_class[end].any()]
    if 0 in numbers:
        return destinations_in_words(names), {"destinations": names}
    words = f"{destinations_in_words(names)} of {branches_in_words(numbers)}"
    return words, {"destinations": names, "branches": numbers}

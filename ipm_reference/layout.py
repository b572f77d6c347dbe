"""The shape of a table of transitions.

Life runs one way through its parts. A part is a state that a fish is in once, or some states that
she may go round, such as those of spawning and rest. Every round passes one of the part's pivots,
so only those need to be solved for.
"""

from functools import lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ipm_reference.life.states import State


class Edge(NamedTuple):
    """A transition without its numbers."""

    source: State
    target: State
    grows: bool
    by_length: bool  # whether its chance depends on length


@lru_cache(maxsize=64)
def layout(edges: tuple[Edge, ...]) -> list[tuple[list[State], list[State]]]:
    """The pivots and the other states of each part, all in the order in which fish reach them."""
    states = list(dict.fromkeys(state for edge in edges for state in edge[:2]))
    place = {state: number for number, state in enumerate(states)}
    ends = [place[edge.source] for edge in edges], [place[edge.target] for edge in edges]
    graph = coo_array((np.ones(len(edges)), ends), shape=(len(states), len(states)))
    parts, labels = connected_components(graph, connection="strong")
    order = TopologicalSorter[int](dict.fromkeys(range(parts), ()))
    inner: list[list[Edge]] = [[] for _ in range(parts)]
    for edge in edges:
        source, target = labels[place[edge.source]], labels[place[edge.target]]
        if source == target:
            inner[source].append(edge)
        else:
            order.add(target, source)
    return [
        _pivots_and_others([states[i] for i in np.flatnonzero(labels == part)], inner[part])
        for part in order.static_order()
    ]


def _pivots_and_others(states: list[State], edges: list[Edge]) -> tuple[list[State], list[State]]:
    """A state that fish grow into is a pivot, unless all lengths pass on alike to other pivots."""
    pivots = list(dict.fromkeys(edge.target for edge in edges if edge.grows))
    for state in list(pivots):
        out = [edge for edge in edges if edge.source == state]
        if all(state != edge.target in pivots and not edge.by_length for edge in out):
            pivots.remove(state)
    others = TopologicalSorter[State](dict.fromkeys(states, ()))
    for edge in edges:
        if edge.target not in pivots:
            others.add(edge.target, edge.source)
    return pivots, [state for state in others.static_order() if state not in pivots]

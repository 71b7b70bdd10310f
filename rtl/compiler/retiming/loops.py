"""Finds the loops that a cell's states close. A loop must fit in one round, so it is planned as a whole."""

from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net.node import Node


class State(NamedTuple):
    """One `pipe.state` of a cell: what an operation reads of its previous round, and what it leaves for the next."""

    name: str
    # Placeholders for what is read, as a bundle of the shape that the cell asked for; and their nodes.
    stored: Any
    held: list[Node]
    # The next value of each node in `held`.
    following: list[Node | int]


def loops_in_order(nodes: list[Node], states: list[State]) -> list[list[Node]]:
    """The nodes in groups, each of which needs only earlier ones.

    A group is all the nodes of one loop, with those that its states hold first; or one node that is on no loop.
    """
    places = {node: place for place, node in enumerate(nodes)}
    edges = _edges(places, states)
    group_of = _strong_components(len(nodes), edges)

    held = {node for state in states for node in state.held}
    held_first = sorted(nodes, key=lambda node: node not in held)
    groups: dict[int, list[Node]] = {group: [] for group in sorted(set(group_of))}
    for node in held_first:
        groups[group_of[places[node]]].append(node)

    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(groups, ()))
    for source, user in edges:
        if group_of[source] != group_of[user]:
            order.add(group_of[user], group_of[source])
    return [groups[group] for group in order.static_order()]


def _edges(places: dict[Node, int], states: list[State]) -> list[tuple[int, int]]:
    """The graph, as the places of each source and its user."""
    edges = []
    for node, place in places.items():
        edges += [(places[source], place) for source in node.sources if source in places]

    # A state is one word of RAM, read at one clock and written at one, so a ring puts all its parts on one loop.
    for state in states:
        ring = [places[node] for node in (*state.held, *state.following) if node in places]
        edges += zip(ring, [*ring[1:], ring[0]], strict=True)
    return edges


def _strong_components(count: int, edges: list[tuple[int, int]]) -> list[int]:
    """For each of `count` places, the first place that it shares a loop with, or else itself."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    sources = [source for source, _ in edges]
    users = [user for _, user in edges]
    matrix = coo_array(([1] * len(edges), (sources, users)), shape=(count, count))
    _, labels = connected_components(matrix, connection="strong")

    # Named by their first place, the groups come out the same whatever SciPy calls them.
    first_places: dict[int, int] = {}
    for place, label in enumerate(labels.tolist()):
        first_places.setdefault(label, place)
    return [first_places[label] for label in labels.tolist()]

"""Which instances are the same circuit, and which of their nodes are needed."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from qrhdl.rtl.compiler.net.node import CROSSING, Instance, Node


def reached(outputs: Iterable[Node], sources: Callable[[Node], list[Node]] = lambda node: node.sources) -> list[Node]:
    """The driven nodes that the outputs depend on, in the order they were written."""
    found: set[Node] = set()
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if node.primitive is not None and node not in found:
            found.add(node)
            pending += sources(node)
    return sorted(found, key=lambda node: node.serial)


def driving_instance(node: Node) -> Instance | None:
    """The unit whose output this node is, seen from outside."""
    if node.primitive is not CROSSING:
        return None
    other = node.operands[0].owner
    return other if other and node.operands[0] in other.outputs else None


class Sharing:
    """Instances have one shape if all their outputs are computed alike.

    A node is live in all instances of a shape if any of them needs it, so that they can share a module.
    """

    def __init__(self, outputs: Iterable[Node]) -> None:
        self._shapes: dict[object, int] = {}
        self._shape_of: dict[Instance, int] = {}
        self._nodes: dict[Instance, list[Node]] = {}
        self._places: dict[Node, int] = {}
        self._live: set[Node] = set()
        self._mark(list(outputs))

    def live(self, instance: Instance | None) -> list[Node]:
        """In the order written, which is the same for all instances of a shape."""
        if instance is None:
            return sorted((node for node in self._live if node.owner is None), key=lambda node: node.serial)
        return [node for node in self._nodes[instance] if node in self._live]

    @staticmethod
    def children(nodes: list[Node]) -> list[Instance]:
        return list(dict.fromkeys(filter(None, map(driving_instance, nodes))))

    def shape(self, instance: Instance) -> int:
        if instance not in self._shape_of:
            nodes = self._nodes[instance] = reached(instance.outputs, self._local_sources)
            self._places |= {node: place for place, node in enumerate(nodes)}
            key = (instance.function, instance.description, *map(self._describe, nodes))
            self._shape_of[instance] = self._shapes.setdefault(key, len(self._shapes))
        return self._shape_of[instance]

    def _local_sources(self, node: Node) -> list[Node]:
        if child := driving_instance(node):
            self.shape(child)
            offered = [port.operands[0] for port in child.inputs if port in self._places]
            # The first output stands for the instance, which is connected whole.
            first, *others = child.outputs.values()
            return offered + others if node is first else [first]
        return [] if node.primitive is CROSSING else node.sources

    def _describe(self, node: Node) -> tuple[object, ...]:
        operands: list[object] = []
        if child := driving_instance(node):
            operands = [self.shape(child), child.scope, self._places[node.operands[0]]]
            operands += [self._places[source] for source in self._local_sources(node)]
        elif node.primitive is not CROSSING:
            operands = [
                (Node, self._places.get(each, each)) if isinstance(each, Node) else each for each in node.operands
            ]
        return node.primitive, node.width, node.is_signed, node.depth, node.scope, node.name, node.frac, *operands

    def _mark(self, pending: list[Node]) -> None:
        instances = defaultdict[int, set[Instance]](set)
        places = defaultdict[int, set[int]](set)
        while pending:
            node = pending.pop()
            if node.primitive is None or node in self._live:
                continue
            if not node.operands:
                kind, verb = ("memory", "written") if node.depth else ("register", "updated")
                raise ValueError(f"{kind} {node.name} is read but never {verb}")
            self._live.add(node)
            pending += node.sources
            if node.owner:
                if node in node.owner.outputs:
                    pending.append(node.owner.outputs[node])
                shape = self.shape(node.owner)
                if node.owner not in instances[shape]:
                    instances[shape].add(node.owner)
                    pending += [self._nodes[node.owner][place] for place in places[shape]]
                if (place := self._places[node]) not in places[shape]:
                    places[shape].add(place)
                    pending += [self._nodes[peer][place] for peer in instances[shape]]

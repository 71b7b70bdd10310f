"""Which instances are the same circuit, and which of their nodes are needed."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from qrhdl.rtl.compiler.net.node import CROSSING, Instance, Node


def in_written_order(nodes: Iterable[Node]) -> list[Node]:
    """Sort nodes into the order in which the formulas made them."""
    return sorted(nodes, key=lambda node: node.serial)


def reached(outputs: Iterable[Node], sources: Callable[[Node], list[Node]] = lambda node: node.sources) -> list[Node]:
    """Give the driven nodes that the outputs depend on, in the order written. `sources` gives what a node reads."""
    found: set[Node] = set()
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if node.primitive is not None and node not in found:
            found.add(node)
            pending += sources(node)
    return in_written_order(found)


def driving_instance(node: Node) -> Instance | None:
    """If the node is the outer end of an instance's output, give that instance."""
    if node.primitive is not CROSSING:
        return None
    inner_end = node.operands[0]
    instance = inner_end.owner
    return instance if instance and inner_end in instance.outputs else None


class Sharing:
    """Finds the instances that can share a module, and the nodes that are live.

    Instances have one shape if all their outputs are computed alike. Their nodes then correspond, place by place. A
    node is live if an output of the design depends on it, or on the node at its place in another such instance.
    """

    def __init__(self, outputs: Iterable[Node]) -> None:
        self._shape_by_description: dict[object, int] = {}
        self._shape_of: dict[Instance, int] = {}
        # The nodes of each instance, and the place of each node in that list.
        self._nodes: dict[Instance, list[Node]] = {}
        self._places: dict[Node, int] = {}

        self._live: set[Node] = set()
        # For each shape, the instances and the places that are live.
        self._live_instances = defaultdict[int, set[Instance]](set)
        self._live_places = defaultdict[int, set[int]](set)
        self._mark_live(outputs)

    def live(self, instance: Instance | None) -> list[Node]:
        """Give the live nodes of an instance, or of the top for None. All instances of a shape have the same order."""
        if instance is None:
            return in_written_order(node for node in self._live if node.owner is None)
        return [node for node in self._nodes[instance] if node in self._live]

    @staticmethod
    def children(nodes: list[Node]) -> list[Instance]:
        """Give the instances that drive any of the nodes, each once."""
        drivers = (driving_instance(node) for node in nodes)
        return list(dict.fromkeys(instance for instance in drivers if instance))

    def shape(self, instance: Instance) -> int:
        """Give a number that is the same for the instances that can share a module."""
        if instance not in self._shape_of:
            nodes = reached(instance.outputs, self._local_sources)
            self._nodes[instance] = nodes
            self._places |= {node: place for place, node in enumerate(nodes)}

            description = (instance.function, instance.description, *map(self._describe, nodes))
            new_shape = len(self._shape_by_description)
            self._shape_of[instance] = self._shape_by_description.setdefault(description, new_shape)
        return self._shape_of[instance]

    def _local_sources(self, node: Node) -> list[Node]:
        """Give what a node depends on within its own unit, stepping over any instance inside."""
        child = driving_instance(node)
        if child is None:
            return [] if node.primitive is CROSSING else node.sources

        # An instance is connected whole. Its first output stands for it, and brings in all its other connections.
        first, *others = child.outputs.values()
        # Finding the shape gives a place to each input that the instance uses.
        self.shape(child)
        if node is not first:
            return [first]
        offered = [port.operands[0] for port in child.inputs if port in self._places]
        return offered + others

    def _describe(self, node: Node) -> tuple[object, ...]:
        """Describe a node by places rather than by identities, so that it compares equal across instances."""
        operands: list[object] = []
        child = driving_instance(node)
        if child:
            operands = [self.shape(child), child.scope, self._places[node.operands[0]]]
            operands += [self._places[source] for source in self._local_sources(node)]
        elif node.primitive is not CROSSING:
            operands = [self._describe_operand(operand) for operand in node.operands]
        return node.primitive, node.width, node.is_signed, node.depth, node.scope, node.name, node.frac, *operands

    def _describe_operand(self, operand: object) -> object:
        if not isinstance(operand, Node):
            return operand
        # The tag keeps place 3 apart from the constant 3. The clock and the reset have no place.
        return "node", self._places.get(operand, operand)

    def _mark_live(self, outputs: Iterable[Node]) -> None:
        pending = list(outputs)
        while pending:
            node = pending.pop()
            if node.primitive is None or node in self._live:
                continue
            if not node.operands and node.depth:
                raise ValueError(f"memory {node.name} is read but never written")
            if not node.operands:
                raise ValueError(f"register {node.name} is read but never updated")

            self._live.add(node)
            pending += node.sources
            if node.owner:
                pending += self._live_with(node, node.owner)

    def _live_with(self, node: Node, instance: Instance) -> list[Node]:
        """Give the nodes that must be live with this one, to keep all instances of its shape alike."""
        needed = []
        if node in instance.outputs:
            needed.append(instance.outputs[node])

        shape = self.shape(instance)
        peers = self._live_instances[shape]
        places = self._live_places[shape]
        if instance not in peers:
            peers.add(instance)
            needed += [self._nodes[instance][place] for place in places]

        place = self._places[node]
        if place not in places:
            places.add(place)
            needed += [self._nodes[peer][place] for peer in peers]
        return needed

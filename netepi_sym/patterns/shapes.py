"""Small connected graphs, each with one standard numbering of its nodes."""

import functools
import itertools
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True, order=True)
class Shape:
    """A graph on the nodes 0 … size − 1. Each edge has its smaller end first, and they are sorted."""

    size: int
    edges: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, size: int, edges: Iterable[Sequence[int]]) -> "Shape":
        """From edges in any order and direction."""
        return cls(size, tuple(sorted({(min(edge), max(edge)) for edge in edges})))

    @functools.cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """Each node's neighbours, in order."""
        return tuple(tuple(a + b - v for a, b in self.edges if v in (a, b)) for v in range(self.size))

    @property
    def is_tree(self) -> bool:
        """Whether a connected shape has no cycle."""
        return len(self.edges) == self.size - 1

    @property
    def is_connected(self) -> bool:
        """Whether every node can be reached from the first."""
        return len(self.distances(0)) == self.size

    def distances(self, start: int) -> dict[int, int]:
        """The distance to each node that can be reached, nearest first."""
        found, queue = {start: 0}, [start]
        for node in queue:
            for other in self.neighbours[node]:
                if other not in found:
                    found[other] = found[node] + 1
                    queue.append(other)
        return found

    def induced(self, nodes: Sequence[int]) -> "Shape":
        """Some of the nodes, numbered in the order given, with the edges among them."""
        place = {node: position for position, node in enumerate(nodes)}
        return Shape.of(
            len(nodes), ((place[a], place[b]) for a, b in self.edges if a in place and b in place)
        )

    def joined(self, nodes: Collection[int]) -> "Shape":
        """With one more node, which is adjacent to the given ones."""
        return Shape(self.size + 1, tuple(sorted([*self.edges, *((node, self.size) for node in nodes)])))


@functools.cache
def named_shapes(size: int) -> dict[str, Shape]:
    """The shapes of a size that have a name, in their standard numbering."""
    path = list(itertools.pairwise(range(size)))
    edges = {"path": path}
    if size >= 3:
        edges[{3: "triangle", 4: "square"}.get(size, "cycle")] = [*path, (0, size - 1)]
    if size >= 4:
        edges["star"] = [(0, leaf) for leaf in range(1, size)]
        edges["clique"] = list(itertools.combinations(range(size), 2))
    if size == 4:
        edges |= {"paw": [*path, (1, 3)], "diamond": [*path, (0, 2), (1, 3)]}
    return {name: Shape.of(size, pairs) for name, pairs in edges.items()}


@functools.lru_cache(maxsize=1 << 16)
def standard(shape: Shape) -> tuple[Shape, tuple[int, ...]]:
    """A connected shape's standard form, and for each node of that form the node that it was."""
    if shape in named_shapes(shape.size).values():
        return shape, tuple(range(shape.size))
    key, nodes = _canonical(shape)
    order = _readable_order(key)
    form = key.induced(order)
    return form, tuple(range(shape.size) if form == shape else (nodes[position] for position in order))


@functools.cache
def symmetry_count(shape: Shape) -> int:
    """The number of automorphisms."""
    return int(_graph(shape).count_automorphisms())


def orbit(shape: Shape, labels: tuple[T, ...]) -> list[tuple[T, ...]]:
    """The distinct images of a labelling under the shape's automorphisms, itself first."""
    images, seen = [labels], {labels}
    for image in images:
        for generator in _generators(shape):
            if (moved := tuple(image[node] for node in generator)) not in seen:
                seen.add(moved)
                images.append(moved)
    return images


def _graph(shape: Shape) -> Any:
    import igraph  # It loads Matplotlib, which takes longer than most derivations.

    return igraph.Graph(shape.size, shape.edges, vertex_attrs={"was": range(shape.size)})


@functools.cache
def _generators(shape: Shape) -> list[list[int]]:
    return list(_graph(shape).automorphism_group())


def _canonical(shape: Shape) -> tuple[Shape, list[int]]:
    graph = _graph(shape)
    nodes = graph.permute_vertices(graph.canonical_permutation()).vs["was"]
    return shape.induced(nodes), nodes


@functools.cache
def _readable_order(key: Shape) -> tuple[int, ...]:
    """The numbering of a named shape, or else the depth-first order that opens with the longest path."""
    for named in named_shapes(key.size).values():
        if len(named.edges) == len(key.edges) and (found := _canonical(named))[0] == key:
            return tuple(found[1].index(node) for node in range(key.size))

    def breaks(order: tuple[int, ...]) -> tuple[list[bool], Shape]:
        return [b not in key.neighbours[a] for a, b in itertools.pairwise(order)], key.induced(order)

    return min((_depth_first(key, start) for start in range(key.size)), key=breaks)


def _depth_first(shape: Shape, start: int) -> tuple[int, ...]:
    order, waiting = [], [start]
    while waiting:
        if (node := waiting.pop()) not in order:
            order.append(node)
            waiting += sorted(shape.neighbours[node], key=lambda other: len(shape.neighbours[other]))
    return tuple(order)

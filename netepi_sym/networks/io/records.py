"""Collecting the nodes and edges of GML, GraphML and GEXF, which come one at a time and in any order."""

from collections.abc import Hashable, Sequence

import numpy as np

from netepi_sym.errors import InputError, choices
from netepi_sym.networks.graph import Listing, Ties, counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables.column import Column, factorise, number, spans

SECOND_GRAPH = "a second graph starts here. Keep one in each file."


class RecordError(Exception):
    """What is wrong with the record that is being read. The reader catches it and adds the line."""


class Records:
    """The nodes and edges that a reader has met so far.

    `attribute` names the edge attribute that holds weights, if they are wanted. The edges' ends move
    to a `Column` in batches, so that millions of them are never Python strings at once.
    """

    def __init__(self, content: Content, attribute: str | None) -> None:
        self.content, self.attribute = content, attribute
        self.attributes: set[str] = set()
        self._labels: dict[str, str | None] = {}
        self._ends, self._pending, self._arcs = Column(), list[str](), bytearray()
        self._weights: dict[int, str] = {}

    def node(self, key: str | None, label: str | None = None) -> None:
        """Declare a node by its id."""
        if key is None or key in self._labels:
            raise RecordError("this node has no id, or the id of another. Give each its own.")
        self._labels[key] = label

    def edge(self, source: str, target: str, directed: bool) -> None:
        """Add an edge, or an arc."""
        self._pending += source, target
        self._arcs.append(directed)
        if len(self._pending) > 20_000:
            self._flush()

    def edges(self, ends: list[str], directed: bool) -> None:
        """Add many edges, given as the source and the target of each in turn."""
        self._pending += ends
        self._arcs += bytes([directed]) * (len(ends) // 2)
        if len(self._pending) > 20_000:
            self._flush()

    def __len__(self) -> int:
        return len(self._arcs)

    def _flush(self) -> None:
        self._ends.extend(*spans(self._pending))
        self._pending.clear()
        self.content.enforce("edges", len(self._arcs), "has at least {} edges")

    def value(self, attribute: str, text: str) -> None:
        """Give the latest edge an attribute."""
        self.attributes.add(attribute)
        if attribute == self.attribute:
            self._weights[len(self._arcs) - 1] = text

    def ties(self, default: str | None = None, directed: bool | None = None) -> Ties:
        """The collected ties. `default` is the file's default weight, and `directed` makes them all arcs."""
        self._flush()
        declared = Column()
        declared.extend(*spans(list(self._labels)))
        keys, codes = factorise([declared, self._ends])
        if undeclared := len(keys) - len(self._labels):
            self.content.notes.append(f"added {counted(undeclared, 'node')} that only edges name")
        nodes = named(self.content, keys, [*self._labels.values(), *[None] * undeclared])
        ends, arcs = codes[len(self._labels) :], np.array(self._arcs, bool)
        weights = self._numbers(default) if self.attribute else None
        return Ties(nodes, ends[::2], ends[1::2], Listing.EDGES, weights).one_way(arcs | bool(directed))

    def _numbers(self, default: str | None) -> np.ndarray:
        if not self._weights and default is None:
            known = choices(self.attribute, sorted(self.attributes))
            raise InputError(f"No edge of {self.content.name} has the attribute {self.attribute!r}. {known}")
        if default is None and (unweighted := len(self._arcs) - len(self._weights)):
            self.content.notes.append(f"{counted(unweighted, 'edge')} without a weight got 1")
        texts = [self._weights.get(edge, default or "1").strip() for edge in range(len(self._arcs))]
        values = list(map(number, texts))
        if None in values:
            edge = values.index(None)
            problem = f"edge {edge + 1} has {self.attribute} = {texts[edge][:40]!r}"
            raise InputError(f"{self.content.name}: {problem}. Give it a number.")
        return np.array(values, dtype=float)


def named(content: Content, keys: Sequence[str], labels: Sequence[str | None]) -> Sequence[Hashable]:
    """Labels as the nodes' names, unless that would make two nodes one."""
    names = [label or key for key, label in zip(keys, labels, strict=True)]
    if len(set(names)) == len(names):
        return names
    content.notes.append("labels repeat, so nodes are named by their ids")
    return keys

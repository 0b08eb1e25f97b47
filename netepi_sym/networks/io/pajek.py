"""Pajek. NetworkX's reader knows no *Edgeslist, and stops at an empty section."""

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from netepi_sym.networks.graph import Listing, Numbered, Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.records import named
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import number
from netepi_sym.networks.io.tables.rows import PLAIN, numbered, texts
from netepi_sym.networks.loaded import Reading

OPENING = re.compile(rb"(?im)^[ \t]*\*vertices\b")
_SECTION = re.compile(rb"\*([A-Za-z]+)(.*)")
_VERTEX = re.compile(r'\s*([0-9]{1,18})(?:\s+(?:"(.*?)"(?!\S)|(\S+)).*|\s*)')
_AFTER_THE_NETWORK = frozenset({"partition", "vector", "permutation", "cluster", "hierarchy"})
_Part = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The sources, targets and weights of one section."""


def read_pajek(content: Content, reading: Reading) -> Ties:
    """The file's one network: its vertices, and all its sections of edges and arcs together."""
    sections = _sections(content)
    title, argument, body = next(sections, ("", "", content))
    counts = [int(count) for count in re.findall(r"\b[0-9]{1,18}\b", argument)]
    if title != "vertices" or not counts:
        line = max(body.first_line - 1, 1)
        raise content.error(line, "a Pajek network starts with *Vertices and their number.")
    nodes = _vertices(body, counts[0])
    parts: list[_Part] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    arcs = [np.empty(0, bool)]
    for title, argument, body in sections:
        if title in {"edges", "arcs"}:
            parts.append(_pairs(body, len(nodes), bool(reading.weight)))
        elif title in {"edgeslist", "arcslist"}:
            parts.append(_lists(body, len(nodes)))
        elif title == "matrix":
            parts.append(_matrix(body, len(nodes), counts[1] if len(counts) > 1 else 0))
        else:
            raise content.error(body.first_line - 1, f"*{title} is not a section of one network. Remove it.")
        two_mode = title == "matrix" and len(counts) > 1
        arcs.append(np.full(parts[-1][0].size, not title.startswith("edges") and not two_mode))
        if ":" in argument and (note := "took all relations together") not in content.notes:
            content.notes.append(note)
    sources, targets, weights = map(np.concatenate, zip(*parts, strict=True))
    ties = Ties(nodes, sources, targets, Listing.EDGES, weights if reading.weight else None)
    return ties.one_way(np.concatenate(arcs))


def _sections(content: Content) -> Iterator[tuple[str, str, Content]]:
    """Each section's title, the rest of its first line, and its rows."""
    data = content.data
    # Searching for the star, and then looking back for the line's start, is much faster than ^ in a pattern.
    stars = ((x, data[max(0, x.start() - 80) : x.start()]) for x in _SECTION.finditer(data))
    heads = [x for x, before in stars if before.rstrip(b" \t")[-1:] in b"\n"]
    content.enforce("statements", len(heads), "has {} sections")
    titles = [head[1].decode().lower() for head in heads]
    if titles.count("network") > 1:
        raise content.refusal("holds several networks. Keep one in each file.")
    line, offset = content.first_line, 0
    for title, head, stop in zip(titles, heads, [*(x.start() for x in heads[1:]), None], strict=False):
        if title in _AFTER_THE_NETWORK:
            return
        line, offset = line + data.count(b"\n", offset, head.end()), head.end()
        if title != "network":
            yield title, head[2].decode(), content.part(head.end() + 1, stop, line + 1)


def _vertices(body: Content, size: int) -> Sequence[Hashable]:
    """The names of the nodes: their labels, and the numbers of those without one."""
    numbers, labels = Numbered(size), {}
    lines = (line for text in texts(body) for line in text.removesuffix("\n").split("\n"))
    for at, line in enumerate(lines, body.first_line):
        if line.strip() and not line.lstrip().startswith(PLAIN.comments):
            vertex = _VERTEX.fullmatch(line)
            if not vertex or not 1 <= int(vertex[1]) <= size:
                raise body.error(at, f'expected a vertex from 1 to {size} and its label, as in 1 "Ann".')
            labels[int(vertex[1]) - 1] = vertex[2] or vertex[3]
    return named(body, numbers, list(map(labels.get, range(size)))) if labels else numbers


def _pairs(body: Content, size: int, weighted: bool) -> _Part:
    """Read *Edges or *Arcs, which have a pair in each row."""
    table = Table(body, 2 + weighted)
    weights = np.ones(len(table))
    if weighted:
        # A row without a weight may go straight on to a colour or a label.
        values = (number(cell) if cell else None for cell in table.columns[2])
        weights = np.fromiter((1.0 if value is None else value for value in values), float, len(table))
    return table.positions(table.columns[0], size), table.positions(table.columns[1], size), weights


def _lists(body: Content, size: int) -> _Part:
    """Read *Edgeslist or *Arcslist, which have a vertex and its neighbours in each row."""
    sources, targets = list[int](), list[int]()
    for line, row in numbered(body):
        ends = [abs(int(cell)) if re.fullmatch("-?[0-9]{1,18}", cell) else 0 for cell in row]
        if not 1 <= min(ends) <= max(ends) <= size:
            raise body.error(line, f"expected a vertex and its neighbours, as numbers from 1 to {size}.")
        sources += [ends[0] - 1] * (len(ends) - 1)
        targets += [end - 1 for end in ends[1:]]
    return np.array(sources, np.int32), np.array(targets, np.int32), np.ones(len(sources))


def _matrix(body: Content, size: int, first_mode: int) -> _Part:
    """Read *Matrix. In a two-mode network, the rows are the first mode and the columns the second."""
    height, width = first_mode or size, size - first_mode
    if width < 1 or len(table := Table(body, width)) != height:
        raise body.error(body.first_line - 1, f"expected {height} rows of {width} numbers below this line.")
    table.refuse_uneven(table.widths != width)
    cells = np.array([table.values(column, "an entry") for column in table.columns]).T
    rows, columns = np.nonzero(cells)
    return rows, columns + first_mode, cells[rows, columns]

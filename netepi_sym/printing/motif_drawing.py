"""Motifs as small pictures, in LaTeX's own picture environment, which needs no package."""

import functools
import itertools
import math
import re
from collections.abc import Sequence

import networkx as nx

from netepi_sym.networks.subgraphs.lattices import embeddings
from netepi_sym.patterns.shapes import Shape

Point = tuple[float, float]

# Lengths are in tenths of an em: points, at a size of 10 pt.
_LABEL_HEIGHT = 7.0
_SHORTEST_EDGE = 5.0
_BRACKETS = ((20, "Big"), (27, "bigg"), (math.inf, "Bigg"))
_OPENING = r"\vcenter{\hbox{\setlength{\unitlength}{0.1em}\begin{picture}"


def drawing(shape: Shape, labels: Sequence[str], label_width: float) -> str:
    """A motif in brackets, as one group. `label_width` is that of the widest label, in script size."""
    if shape.is_tree and max(map(len, shape.neighbours)) == 2:
        return "[" + "{-}".join(labels) + "]"
    box = max(label_width, _LABEL_HEIGHT), _LABEL_HEIGHT
    step = box[0] + _SHORTEST_EDGE, box[1] + _SHORTEST_EDGE
    places = [(x * step[0] + box[0] / 2, y * step[1] + box[1] / 2) for x, y in _layout(shape)]
    size = max(x for x, _ in places) + box[0] / 2, max(y for _, y in places) + box[1] / 2
    nodes = (
        rf"\put{_pair(place)}{{\makebox(0,0){{$\scriptstyle {label}$}}}}"
        for place, label in zip(places, labels, strict=True)
    )
    edges = (_edge(places[a], places[b], box) for a, b in shape.edges)
    bracket = next(name for height, name in _BRACKETS if size[1] <= height)
    picture = rf"{_OPENING}{_pair(size)}{''.join([*nodes, *edges])}\end{{picture}}}}}}"
    return rf"{{\{bracket}l[{picture}\{bracket}r]}}"


def drawing_width(text: str) -> float | None:
    """The width in points of a text that is one drawing; None for any other."""
    found = re.match(rf"\{{\\[Bb]igg?l\[{re.escape(_OPENING)}\(([0-9.]+),", text)
    return float(found[1]) + 12 if found else None


def _pair(point: Point) -> str:
    return "({:g},{:g})".format(*(round(value, 1) + 0.0 for value in point))


def _edge(start: Point, end: Point, box: Point) -> str:
    """A straight line that stops short of the labels at its ends."""
    across, up = end[0] - start[0], end[1] - start[1]
    clear = 1.08 / math.hypot(2 * across / box[0], 2 * up / box[1])
    return r"\qbezier" + "".join(
        _pair((start[0] + t * across, start[1] + t * up)) for t in (clear, 0.5, 1 - clear)
    )


@functools.cache
def _layout(shape: Shape) -> list[Point]:
    """Places at least 1 apart, from (0, 0) upward: as on a lattice if possible, and as low as can be."""
    options = [_from_origin(places) for places in embeddings(shape)]
    if options:
        return min(options, key=lambda places: (round(max(y for _, y in places), 3), _reading_order(places)))
    if shape.is_tree:
        found = nx.kamada_kawai_layout(nx.Graph(shape.edges))
        places = [(float(found[node][0]), float(found[node][1])) for node in range(shape.size)]
    else:
        places = _on_circle(shape)
    nearest = min(itertools.starmap(math.dist, itertools.combinations(places, 2)))
    return _from_origin([(x / nearest, y / nearest) for x, y in places])


def _on_circle(shape: Shape) -> list[Point]:
    """Corners of a regular polygon, so that no edge runs through a node."""
    angles = (math.pi / 2 + (1 - 2 * node) * math.pi / shape.size for node in range(shape.size))
    return [(math.cos(angle), math.sin(angle)) for angle in angles]


def _from_origin(places: Sequence[Point]) -> list[Point]:
    left, bottom = min(x for x, _ in places), min(y for _, y in places)
    return [(x - left, y - bottom) for x, y in places]


def _reading_order(places: Sequence[Point]) -> list[Point]:
    return [(round(x, 3), round(y, 3)) for x, y in places]

"""Pictures of motifs."""

import itertools
import math
import re

import netepi_sym as ne
from netepi_sym.networks.subgraphs.lattices import read_lattice, shapes_up_to
from netepi_sym.printing.motif_drawing import drawing, drawing_width

POINT = r"\(([-0-9.]+),([-0-9.]+)\)"


def test_a_picture_joins_exactly_the_adjacent_nodes():
    shapes = [
        *shapes_up_to(None, 5),
        *shapes_up_to(read_lattice("tree"), 7),
        *shapes_up_to(read_lattice("square"), 6),
    ]
    for shape in (
        shape for shape in shapes if len(shape.edges) >= shape.size or max(map(len, shape.neighbours)) > 2
    ):
        text = drawing(shape, "ABCDEFG"[: shape.size], 7)
        places = [tuple(map(float, found)) for found in re.findall(rf"\\put{POINT}", text)]
        ends = [tuple(map(float, found)) for found in re.findall(rf"\\qbezier{POINT * 3}", text)]

        def nearest(point, places=places):
            return min(range(len(places)), key=lambda node: math.dist(places[node], point))

        assert [(nearest(end[:2]), nearest(end[4:])) for end in ends] == list(shape.edges)
        assert min(itertools.starmap(math.dist, itertools.combinations(places, 2))) > 11
        assert drawing_width(text) > max(x for x, _ in places)


def test_latex_draws_motifs_and_notebooks_name_them():
    closed = ne.derive("sis", "motif", order=3, lattice="triangular").close()
    assert r"\begin{picture}" in closed.latex()
    assert "[S{-}I{-}S]" in closed.latex()
    assert "picture" not in closed._repr_latex_()
    assert "triangle" in closed._repr_latex_()
    assert "[SSI; triangle]" in str(closed)

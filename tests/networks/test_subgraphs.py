"""Subgraph counts and names, against plain enumeration and known sequences."""

import itertools
from collections import Counter

import networkx as nx
import pytest

import netepi_sym as ne
from netepi_sym.errors import LimitError, NotApplicableError
from netepi_sym.networks.subgraphs.lattices import read_lattice, shapes_up_to
from netepi_sym.patterns.shape_names import read_shape, shape_name, shape_of_total, total_name
from netepi_sym.patterns.shapes import Shape, named_shapes, standard, symmetry_count


def subgraph_total(network, shape):
    return network.quantity(total_name(shape))


def sizes(lattice, largest):
    return list(
        Counter(shape.size for shape in shapes_up_to(lattice and read_lattice(lattice), largest)).values()
    )


def test_numbers_of_connected_graphs_and_of_trees():
    assert sizes(None, 6) == [1, 1, 2, 6, 21, 112]
    assert sizes("tree", 8) == [1, 1, 1, 2, 3, 6, 11, 23]
    assert sizes("tree:n=4", 8) == [1, 1, 1, 2, 3, 5, 9, 18]
    assert sizes("ring", 5) == [1] * 5


@pytest.mark.parametrize(
    ("name", "animals"), [("square", [1, 2, 6, 19, 63, 216]), ("triangular", [1, 3, 11, 44, 186, 814])]
)
def test_densities_give_the_numbers_of_fixed_polyominoes_and_polyhexes(name, animals):
    lattice, found = read_lattice(name), Counter()
    for shape in shapes_up_to(lattice, 6):
        found[shape.size] += lattice.density(shape, lattice.degree) / symmetry_count(shape)
    assert list(found.values()) == pytest.approx(animals)


def test_every_shape_is_read_back_from_its_names():
    for shape in shapes_up_to(None, 6):
        assert read_shape(shape_name(shape), shape.size) == shape
        assert shape_of_total(total_name(shape)) == shape
    assert [shape_of_total(name) for name in ("N_k", "N_kl", "N_path", "N_abb", "N_ab_cd", "tau")] == [
        None
    ] * 6


@pytest.mark.parametrize("seed", range(3))
def test_totals_match_enumeration(seed):
    graph = nx.gnp_random_graph(11, 0.25 + 0.2 * seed, seed=seed)
    graph.add_node(11)
    whole, network, found = Shape.of(12, graph.edges), ne.Network(graph), Counter()
    for size in range(1, 6):
        parts = (whole.induced(nodes) for nodes in itertools.combinations(range(12), size))
        found.update(standard(part)[0] for part in parts if part.is_connected)
    for shape in shapes_up_to(None, 5):
        assert subgraph_total(network, shape) == pytest.approx(found[shape] * symmetry_count(shape))


def test_a_hub_is_counted_without_visiting_its_stars():
    network = ne.Network(nx.star_graph(2000))
    assert subgraph_total(network, named_shapes(4)["star"]) == 2000 * 1999 * 1998
    with pytest.raises(LimitError, match="connected sets of 5 nodes"):
        subgraph_total(network, named_shapes(5)["star"])


def test_a_distribution_has_the_trees_of_a_large_random_graph():
    ideal, drawn = (ne.Network(prefix + "degrees:2=3000,5=3000") for prefix in ("", "configuration:"))
    for shape in shapes_up_to(read_lattice("tree"), 5):
        assert subgraph_total(ideal, shape) == pytest.approx(subgraph_total(drawn, shape), rel=0.05)
    assert subgraph_total(ideal, named_shapes(4)["square"]) == 0


def test_transitivity_fixes_triangles_and_nothing_larger():
    network = ne.Network("regular:n=6,N=1000,phi=0.3")
    assert subgraph_total(network, named_shapes(3)["triangle"]) == pytest.approx(0.3 * 30_000)
    with pytest.raises(NotApplicableError, match="order 2"):
        subgraph_total(network, named_shapes(4)["path"])

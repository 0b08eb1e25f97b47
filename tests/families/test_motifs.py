"""The exact motif equations: the identity test, their number, their names and their limits."""

import functools
import itertools
import random
from collections import Counter

import networkx as nx
import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym import families
from netepi_sym.equations.units import read_motif
from netepi_sym.errors import InputError, LimitError, NotApplicableError
from netepi_sym.families.motifs import extensions
from tests import truth


def exact(rules, order, lattice=None):
    process = ne.Process(rules) if "->" in rules else ne.Process.load(rules)
    return families.derive(process, "motif", options={"order": order, "lattice": lattice})


def counter(graph):
    """Counts a unit in a configuration, as the maps that keep edges, gaps and states."""

    @functools.cache
    def copies(size, edges):
        pattern = nx.empty_graph(size)
        pattern.add_edges_from(edges)
        found = nx.isomorphism.GraphMatcher(graph, pattern).subgraph_isomorphisms_iter()
        return [sorted(copy, key=copy.get) for copy in found]

    @functools.cache
    def tally(size, edges, configuration):
        return Counter(tuple(configuration[node] for node in copy) for copy in copies(size, edges))

    def count(unit, configuration):
        edges = unit.graph.edges if unit.graph else ((0, 1),) * (len(unit.states) - 1)
        return tally(len(unit.states), edges, tuple(configuration.values()))[unit.states]

    return count


def assert_identity(record, graph, generator, support):
    """Both sides of every equation agree, in rationals, under a random distribution over configurations."""
    equations, count = record.equations, counter(graph)
    process, units = equations.process, {y: equations.variables[y].label for y in equations.rates}
    values = {
        sp.Symbol(name): sp.Rational(generator.randint(1, 30), 7) for name in (*process.parameters, "t")
    }
    values |= {sp.Symbol("N"): len(graph), sp.Symbol("n"): sp.Rational(2 * graph.size(), len(graph))}
    weights = [generator.randint(1, 99) for _ in range(support)]
    means, changes = Counter(), Counter()
    for weight in weights:
        before, chance = (
            {node: generator.choice(process.states) for node in graph},
            sp.Rational(weight, sum(weights)),
        )
        for symbol, unit in {**units, **record.open}.items():
            means[symbol] += chance * count(unit, before)
        for after, rate in truth.jumps(process, graph, before):
            flux = chance * rate.xreplace(values)
            for symbol, unit in units.items():
                if gain := count(unit, after) - count(unit, before):
                    changes[symbol] += flux * gain
    assert any(changes.values())
    assert {y: rate.xreplace({**values, **means}) for y, rate in equations.rates.items()} == {
        y: changes[y] for y in units
    }


@pytest.mark.parametrize(
    ("seed", "order", "most", "kinds"),
    [
        (0, 1, 4, "constant polynomial"),
        (1, 2, 3, "polynomial"),
        (2, 3, 3, "constant linear forced"),
        (3, 3, 3, "linear"),
        (4, 4, 2, "constant linear forced"),
        (5, 2, 2, "polynomial linear"),
    ],
)
def test_identity_on_random_graphs(seed, order, most, kinds):
    generator = random.Random(seed)
    record = exact(truth.random_rules(generator, kinds.split(), most), order)
    for density in (0.35, 0.7):
        assert_identity(record, nx.gnp_random_graph(7, density, seed=seed), generator, 3)


def test_identity_with_the_degree_and_the_network_in_a_rate():
    record = exact("A -> B : u*k*k[B]/n + 1/N\nB -> A : v*k", 3)
    assert_identity(record, nx.gnp_random_graph(7, 0.5, seed=1), random.Random(0), 3)


@pytest.mark.parametrize(
    ("lattice", "source", "order", "kinds"),
    [
        ("ring", "ring:N=9", 5, "arbitrary degree polynomial"),
        ("ring", "ring:N=9", 1, "arbitrary"),
        ("tree", "petersen", 3, "linear degree"),
        ("tree:n=3", "petersen", 2, "arbitrary polynomial"),
        ("square", "square:L=6", 4, "linear degree"),
        ("square", "square:L=5", 2, "arbitrary"),
        ("triangular", "triangular:L=5", 3, "linear constant"),
    ],
)
def test_identity_on_lattices(lattice, source, order, kinds):
    generator = random.Random(order)
    record = exact(truth.random_rules(generator, kinds.split(), 2 if order > 2 else 3), order, lattice)
    graph = nx.convert_node_labels_to_integers(nx.from_scipy_sparse_array(ne.Network(source).adjacency))
    assert_identity(record, graph, generator, 2)


@pytest.mark.parametrize(
    ("order", "lattice", "number"),
    [(2, None, 5), (3, None, 15), (4, None, 65), (4, "square", 35), (8, "ring", 285)],
)
def test_numbers_of_two_state_motifs(order, lattice, number):
    assert len(ne.derive("sis", "motif", order=order, lattice=lattice).equations) == number


def test_order_three_is_written_in_four_node_motifs():
    record = exact("sis", 3)
    assert {len(unit.states) for unit in record.open.values()} == {4}
    triangle, paw, diamond, clique, recovering = map(
        sp.Symbol,
        [
            "[S S S; triangle]",
            "[I S S S; paw]",
            "[S S S I; diamond]",
            "[S S S I; clique]",
            "[S S I; triangle]",
        ],
    )
    tau, gamma = sp.symbols("tau gamma")
    expected = 3 * gamma * recovering - 3 * tau * (paw + 2 * diamond + clique)
    assert sp.expand(record.equations.rates[triangle] - expected) == 0


def test_every_name_reads_back_as_its_motif():
    record = exact("sis", 4)
    for symbol in [*record.equations.rates, *record.open]:
        assert read_motif(str(symbol)) == record.equations.variables[symbol].label


def test_a_motif_is_the_same_however_it_is_numbered():
    paw = read_motif("[A B C D; paw]")
    for order in itertools.permutations(range(4)):
        a, b, c, d = (order.index(node) + 1 for node in range(4))
        names = " ".join("ABCD"[node] for node in order)
        assert read_motif(f"[{names}; {a}-{b}-{c}-{d}-{b}]") in paw.readings()
    assert len(paw.readings()) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[A B C; triangel]", "Did you mean triangle"),
        ("[A B C; square]", "not a shape of 3 nodes"),
        ("[A B C D; 1-2 3-4]", "into one motif"),
        ("[A B C; 1-2-4]", "into one motif"),
        ("[A B: C D]", "a star is"),
        ("[A,B]", "spaces between"),
    ],
)
def test_bad_names_say_what_to_write(text, message):
    with pytest.raises(InputError, match=message):
        read_motif(text)


def test_extensions_add_up_to_the_free_edges():
    count, configuration = counter(nx.random_regular_graph(4, 9, seed=1)), dict(enumerate("SISSISSIS"))
    unit = read_motif("[S I S]")
    for node, free in enumerate([3, 2, 3]):
        grown = extensions(exact("sis", 3).equations, unit, node)
        assert sum(count(motif, configuration) for motif in grown) == free * count(unit, configuration) > 0


@pytest.mark.parametrize("lattice", [None, "tree"])
def test_a_rate_that_is_not_polynomial_needs_a_fixed_degree(lattice):
    with pytest.raises(NotApplicableError, match="tree:n=3"):
        exact("S -> I : tau*(k[I] >= 2)", 2, lattice)


def test_a_rate_that_is_infinite_somewhere_is_refused():
    with pytest.raises(InputError, match=r"k\[I\] = 0"):
        exact("S -> I : tau/k[I]", 2, "ring")


@pytest.mark.parametrize(
    ("rules", "order", "lattice"),
    [
        ("sis", 12, None),
        ("seirs", 12, "ring"),
        ("sis", 13, "ring"),
        ("S -> I : k[I]^9", 3, None),
        ("S -> I : k[I] >= 2", 2, "tree:n=40"),
    ],
)
def test_too_many_motifs_are_refused(rules, order, lattice):
    with pytest.raises(LimitError, match="NETEPI_MAX_MOTIF"):
        exact(rules, order, lattice)


@pytest.mark.parametrize(
    ("order", "lattice", "message"),
    [
        (0, None, "whole number"),
        (2.5, None, "whole number"),
        (3, "sqare", "Did you mean square"),
        (3, "tree:n=0", "tree:n=3"),
    ],
)
def test_bad_options_are_refused(order, lattice, message):
    with pytest.raises(InputError, match=message):
        exact("sis", order, lattice)

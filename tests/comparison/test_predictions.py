import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.comparison.accuracy import predicted_counts
from netepi_sym.equations import Unit
from netepi_sym.solve.counting import Census
from netepi_sym.solve.values import Binder
from tests.support import system


def predict(graph, assigned, family, closure=None):
    closed, network = system("sis", family, closure)._record, ne.Network(graph)
    census = Census(network, ("S", "I"), np.array(assigned))
    values = Binder(closed).values(network, {"tau": 1, "gamma": 1})
    return predicted_counts(closed, lambda unit: np.asarray(census(unit))[..., None], values)


@pytest.mark.parametrize(
    "family", ["pairwise", "compact-pairwise", "precompact-pairwise", "heterogeneous-pairwise"]
)
def test_every_pair_family_predicts_the_same_on_a_ring(family):
    found = predict(nx.cycle_graph(6), [0, 0, 0, 1, 1, 1], family)
    assert found[Unit(("S", "S", "I"))] == pytest.approx([1 / 2 * 4 * 2 / 3])


def test_pair_based_is_exact_for_one_configuration():
    found = predict(nx.star_graph(4), [0, 1, 1, 1, 0], "pair-based")
    assert found[Unit(("I", "S", "I"))] == pytest.approx([6])
    assert found[Unit(("S", "S", "I"))] == pytest.approx([3])


def test_an_empty_state_predicts_zero():
    found = predict(nx.complete_graph(4), [0, 0, 0, 0], "pairwise", "barnard")
    assert [series.tolist() for series in found.values()] == [[0], [0]]

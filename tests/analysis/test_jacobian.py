import pytest
import sympy as sp

from tests.support import system


@pytest.mark.parametrize(
    "closed", [lambda: system("sirs", "pairwise", "keeling"), lambda: system("sis").reduce()]
)
def test_scalar_systems(closed):
    equations, found = closed().equations, closed().jacobian()
    expected = sp.Matrix(list(equations.values())).jacobian(list(equations))
    point = {symbol: 3 + i for i, symbol in enumerate(sorted(expected.free_symbols, key=str))}
    assert isinstance(found, sp.Matrix)
    assert found.xreplace(point) == expected.xreplace(point)


def test_a_total_couples_every_degree():
    closed = system("sis", "degree-mean-field")
    tau, gamma, k, other = sp.symbols("tau gamma k k'")
    stubs = sp.Symbol("sum_k(N_k*k)")
    expected = tau * k * next(iter(closed.equations)) * other / stubs - gamma * sp.KroneckerDelta(k, other)
    assert sp.expand(closed.jacobian()[1, 1] - expected) == 0


def test_the_adjacency_matrix_couples_nodes():
    closed = system("sis", "individual")
    tau, gamma, i, other = sp.symbols("tau gamma i i'")
    weight = sp.IndexedBase(sp.Symbol("A_arc"))[i, other]
    expected = tau * next(iter(closed.equations)) * weight - gamma * sp.KroneckerDelta(i, other)
    assert sp.expand(closed.jacobian()[1, 1] - expected) == 0


@pytest.mark.parametrize(
    "family", ["edge-based", "pair-based", "effective-degree", "compact-effective-degree"]
)
def test_other_indexed_families(family):
    closed = system("sir", family)
    found, gamma = closed.jacobian(), sp.Symbol("gamma")
    assert found.shape == (len(closed.equations),) * 2
    assert any(entry.replace(sp.KroneckerDelta, lambda *_: 1) == -gamma for entry in found.diagonal())

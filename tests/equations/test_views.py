import runpy

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.support import model, system

GIVEN = {"network": nx.lollipop_graph(4, 2), "params": {"tau": 0.8, "gamma": 1}, "initial": {"I": 0.1}}
TIMES = np.linspace(0, 3, 4)
S, INFECTED, SS, SI, II, n, N, tau, gamma = map(
    sp.Symbol, ["[S]", "[I]", "[S S]", "[S I]", "[I I]", "n", "N", "tau", "gamma"]
)


def exported_solution(view, folder):
    values = view.values(GIVEN["network"], GIVEN["params"])
    return runpy.run_path(view.export(folder / "view.py"))["solve"](values, GIVEN["initial"], TIMES)


def test_per_capita_cancels_the_size():
    equations = system("sis", "mean-field").per_capita().equations
    assert sp.expand(equations[INFECTED] - tau * n * S * INFECTED + gamma * INFECTED) == 0
    assert not any(
        rate.has(N) for rate in system("sis", "pairwise", "keeling").per_capita().equations.values()
    )
    assert sp.Eq(S + INFECTED, 1) in system("sis").per_capita().conservation_laws()


@pytest.mark.parametrize(
    ("rules", "family"),
    [
        ("S -> I : 6*tau*k[I]/N\nI -> R : gamma", "pairwise"),
        *(("sir", family) for family in ("degree-mean-field", "heterogeneous-pairwise", "edge-based")),
        *(("sir", family) for family in ("effective-degree", "pair-based", "master-equation")),
    ],
)
def test_a_per_capita_module_gives_fractions(rules, family, tmp_path):
    fractions = exported_solution(system(rules, family).per_capita(), tmp_path)
    counts = model(rules, family).solve(**GIVEN, times=TIMES)
    np.testing.assert_allclose(list(fractions.values()), np.array(list(counts.values())) / 6, atol=1e-7)


def test_pairs_once_moves_the_factors_of_two():
    view = system("sis").pairs_once()
    assert sp.expand(view.equations[SS] - gamma * SI + 2 * tau * (n - 1) / n * SS * SI / S) == 0
    assert view.equations[II].coeff(II) == -2 * gamma
    assert view.pairs_once().equations == view.equations
    with pytest.raises(ne.NetepiError, match="none to count once"):
        system("sis", "mean-field").pairs_once()


@pytest.mark.parametrize(("family", "closure"), [("pairwise", "keeling"), ("compact-pairwise", None)])
def test_views_combine_with_each_other_and_with_reduction(family, closure, tmp_path):
    view = system("sis", family, closure).pairs_once().per_capita().reduce()
    counts = model("sis", family, closure).solve(**GIVEN, times=TIMES)
    np.testing.assert_allclose(exported_solution(view, tmp_path)["I"], counts["I"] / 6, atol=1e-6)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_the_map_is_iterated_and_not_integrated(backend, tmp_path):
    view, x, expected = system("sis", "mean-field").discrete(0.5), 0.1, [0.6]
    for _ in range(6):
        x += 0.5 * (0.8 * 16 / 6 * x * (1 - x) - x)
        expected.append(6 * x)
    np.testing.assert_allclose(view.compile(backend).solve(**GIVEN, times=TIMES)["I"], expected[::2])
    np.testing.assert_allclose(exported_solution(view, tmp_path)["I"], expected[::2])


def test_the_map_warns_when_a_count_leaves_its_range_and_refuses_times_between_steps():
    mapped = system("sis", "compact-pairwise").discrete(1.5).compile()
    with pytest.warns(UserWarning, match=r"At t = 3 the map left the valid range") as caught:
        mapped.solve(**GIVEN, times=[0, 3])
    assert len(caught) == 1
    with pytest.raises(ne.NetepiError, match=r"no value at t = 1\b.*steps of 1.5"):
        mapped.solve(**GIVEN, times=TIMES)
    with pytest.raises(ne.NetepiError, match="above 0"):
        system("sis").discrete(0)

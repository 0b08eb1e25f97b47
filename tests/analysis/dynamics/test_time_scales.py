import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import netepi_sym as ne
from netepi_sym.algebra.polynomials import factored
from netepi_sym.equations.passes.rewrite import inline
from tests.analysis.cases import by_name, namings, regular
from tests.support import model, system

N, n = sp.symbols("N n")


@namings
def test_sirs_with_slow_waning(named):
    s, ss, tau, gamma, delta = named.symbols("[S]", "[S S]", "tau", "gamma", "delta")
    split = named.system("sirs").fast_slow(named("delta"))
    (manifold,) = split.manifolds
    leading = tau * (n - 1) / n * ss / s - tau - gamma
    assert split.layer.equations == named.system("sir").equations
    assert manifold.equations == dict.fromkeys(named.symbols("[I]", "[S I]", "[I I]", "[I R]"), 0)
    assert sorted(map(factored, manifold.eigenvalues), key=str) == sorted(
        [-gamma, -gamma, -2 * gamma, factored(leading)], key=str
    )
    (boundary,) = manifold.boundary
    assert factored((boundary.rhs - boundary.lhs) / leading) == n * s
    expected = {s: delta * (N - s), ss: 2 * delta * (n * s - ss)}
    assert {y: factored(rate - expected[y]) for y, rate in manifold.slow_flow.items()} == {s: 0, ss: 0}


def test_the_rescaled_system_has_the_same_solutions():
    rescaled = system("sirs").fast_slow("delta", rescale=["I", "S I", "I I"]).rescaled
    options = {"network": regular(4), "initial": {"I": 0.01}, "times": [0, 5, 20]}
    found = rescaled.compile().solve(params={"tau": 1, "gamma": 1, "delta": 2, "epsilon": 0.01}, **options)
    expected = model("sirs").solve(params={"tau": 1, "gamma": 1, "delta": 0.02}, **options)
    assert found["I"] == pytest.approx(expected["I"], rel=1e-4)
    assert rescaled.equations[sp.Symbol("[S]")].xreplace(by_name(epsilon=0)) == 0


def test_the_slow_flow_on_an_endemic_manifold_is_projected_along_the_fast_directions():
    rules, params = "S -> I : tau*k[I]\nI -> S : 1\nS -> V : a\nV -> S : b", {"tau": 1, "a": 2, "b": 1}
    _, endemic = system(rules, "mean-field").fast_slow(["a", "b"]).manifolds
    ((y, rate),) = endemic.slow_flow.items()
    slow = sp.lambdify(y, rate.xreplace(by_name(**params, n=4, N=1000)))
    expected = integrate.solve_ivp(lambda _, x: slow(x), (0, 1), [750], rtol=1e-8).y[0, -1]
    run = model(rules, "mean-field").solve(
        network=regular(4), params={"tau": 1, "a": 2e-4, "b": 1e-4}, initial={"I": 0.75}, times=[0, 1e4]
    )
    assert (y.name, endemic.attracting) == ("[I]", ())
    assert run["I"][-1] == pytest.approx(expected, rel=1e-3)


def test_degree_classes_keep_their_sums():
    (manifold,) = system("sirs", "compact-pairwise").fast_slow("delta").manifolds
    values = by_name(tau=2, gamma=1, D_S=4, Q_S=12) | {sp.Symbol("[S S]"): 4}
    assert np.sort([float(x.xreplace(values)) for x in manifold.eigenvalues]) == pytest.approx(
        [-2, -1, -1, 3]
    )
    assert list(map(str, manifold.coordinates)) == ["[S_k]", "[S S]"]


def test_a_regular_perturbation_says_so():
    split = system("sirs", "mean-field").fast_slow("tau")
    assert not split.manifolds
    assert "no critical manifold" in str(split)


@pytest.mark.parametrize(
    ("rules", "small", "rescale", "message"),
    [
        ("sirs", "dleta", (), "Did you mean delta"),
        ("sirs", "delta", "X", "Cannot rescale X"),
        ("sirs", "delta", ["S", "I", "R"], "the laws fix it"),
        ("S -> I : k[I]\nI -> S : 1/d", "d", (), "no limit"),
    ],
)
def test_mistakes_are_named(rules, small, rescale, message):
    with pytest.raises(ne.NetepiError, match=message):
        system(rules, "mean-field").fast_slow(small, rescale=rescale)


def test_the_flows_of_a_rescaled_system_add_up_to_its_right_hand_sides():
    record = inline(system("sirs").fast_slow("delta", rescale=["I", "S I"]).rescaled_record)
    for y, rate in record.rates.items():
        flows = (x.arrival * int(x.target == y) - x.amount * int(x.source == y) for x in record.flows)
        assert sp.cancel(sum(flows) - rate) == 0

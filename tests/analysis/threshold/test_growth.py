"""R0, the early growth rate and immunisation."""

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import netepi_sym as ne
from tests.epidemics import SIR, SIS
from tests.support import system

KARATE, GRAPH = ne.Network("karate"), nx.karate_club_graph()
DEGREES = np.array([degree for _, degree in GRAPH.degree])
PARAMS = {"tau": 0.5, "gamma": 1}


def on_karate(formula, params):
    values = {
        x: params[x.name] if x.name in params else KARATE.quantity(x.name) for x in formula.free_symbols
    }
    return float(formula.subs(values))


@pytest.mark.parametrize(
    ("method", "rules", "family", "closure", "expected"),
    [
        ("r0", SIS, "mean-field", None, "tau*n/gamma"),
        ("r0", SIS, "degree-mean-field", None, "tau*k2/(gamma*k1)"),
        ("r0", SIS, "individual", None, "tau*lambda1/gamma"),
        ("r0", SIR, "pairwise", None, "tau*(n-1)/(tau+gamma)"),
        ("r0", SIR, "compact-pairwise", None, "tau*(k2-k1)/((tau+gamma)*k1)"),
        ("growth_rate", SIS, "degree-mean-field", None, "tau*k2/k1 - gamma"),
        ("growth_rate", SIS, "degree-mean-field", "excess-degree", "tau*(k2-k1)/k1 - gamma"),
        ("growth_rate", SIS, "individual", None, "tau*lambda1 - gamma"),
        ("immunisation", SIS, "degree-mean-field", None, "1 - gamma*k1/(tau*k2)"),
    ],
)
def test_known_values(method, rules, family, closure, expected, named):
    find, params = getattr(system(named(rules), family, closure), method), named.keys(**PARAMS)
    assert sp.cancel(find() - named.formula(expected)) == 0
    assert find(network=KARATE, params=params) == pytest.approx(on_karate(named.formula(expected), params))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("S -> E : b*k[I]\nE -> I : s\nI -> R : g\n* -> S : m", "b*n*s/((s + m)*(g + m))"),
        ("S -> I : b*k[I]\nI -> S : g\nI -> S : m/3", "b*n/(g + m/3)"),
        ("S -> I : b*k[I] - s*k[I]*(k[I] - 1)\nI -> S : g - m", "b*n/(g - m)"),
    ],
)
def test_what_counts_as_a_new_infection(rules, expected):
    symbols = {name: sp.Symbol(name) for name in "bsgmn"}
    assert sp.cancel(system(rules, "mean-field").r0() - sp.parse_expr(expected, symbols)) == 0


def test_a_loss_with_two_rates_is_not_a_new_infection():
    closed = ne.derive("S -> I : b*k[I]\nI -> S : g + m/3", "motif", order=2, lattice="tree:n=4").close()
    assert closed.r0(params={"b": 1, "g": 1, "m": 3}) == sp.Rational(3, 2)


@pytest.mark.parametrize("family", ["mean-field", "degree-mean-field", "pairwise", "individual"])
@pytest.mark.parametrize("rules", [SIS, "S -> I : tau*k[I]/(1 + k[I])\nI -> S : 0.4*gamma"])
def test_exactly_at_the_threshold(rules, family):
    closed, network = system(rules, family), ne.Network("petersen")
    params = {"gamma": 1, "tau": closed.threshold("tau", network=network, params={"gamma": 1})}
    assert closed.r0(network=network, params=params) == pytest.approx(1)
    assert closed.growth_rate(network=network, params=params) == pytest.approx(0, abs=1e-10)


def test_hosts_and_vectors_need_their_shares():
    rules = "Sh -> Ih : a*k[Iv]\nIh -> Sh : 1\nSv -> Iv : 2*k[Ih]\nIv -> Sv : 1\ninfected Ih Iv"
    closed = system(rules, "mean-field")
    assert closed.r0(at={"Sv": 0.5}, params={"a": 2}) == sp.Symbol("n")
    assert "no node is in Sv" in closed.analyze()["threshold"].text()


def test_the_split_that_is_shown_gives_r0():
    found = system("sirs").analyze()["r0"]
    generation = found["new infections F"] * found["transitions V"].inv()
    assert sp.cancel(generation.trace() - found["formula"].rhs) == 0


def test_the_leading_eigenvector_and_the_characteristic_time():
    found = system("sis", "individual").analyze(network=GRAPH, params=PARAMS)["growth"]
    values, vectors = np.linalg.eigh(nx.to_numpy_array(GRAPH, weight=None))
    assert found["leading eigenvector, by node"] == pytest.approx(dict(enumerate(np.abs(vectors[:, -1]))))
    assert found["characteristic time"] == pytest.approx(1 / (0.5 * values[-1] - 1))


def highest_degree(share):
    _, position, sizes = np.unique(-DEGREES, return_inverse=True, return_counts=True)
    return np.clip((np.cumsum(sizes) - share * DEGREES.size) / sizes, 0, 1)[position]


@pytest.mark.parametrize("family", ["compact-pairwise", "edge-based", "effective-degree"])
@pytest.mark.parametrize("strategy", ["highest-degree", "acquaintance"])
def test_targeted_immunisation_is_site_percolation(family, strategy):
    left = highest_degree if strategy == "highest-degree" else lambda p: np.exp(-p * DEGREES / DEGREES.mean())
    effort = optimize.brentq(lambda x: left(x) @ (DEGREES * (DEGREES - 1)) / DEGREES.sum() / 3 - 1, 0, 1)
    found = system(SIR, family).immunisation(strategy, network=KARATE, params=PARAMS)
    assert found == pytest.approx(1 - left(effort).mean(), abs=1e-7)


def test_immunising_hubs_lowers_the_spectral_radius_to_the_threshold():
    share = system(SIS, "individual").immunisation("highest-degree", network=KARATE, params=PARAMS)
    matrix = highest_degree(share)[:, None] * nx.to_numpy_array(GRAPH, weight=None)
    assert max(np.linalg.eigvals(matrix).real) == pytest.approx(2, abs=1e-6)


def test_immunisation_under_a_clustered_closure_is_that_of_an_immune_state():
    network = ne.Network("regular:n=6,N=1000,phi=0.3")
    share = system(SIS, "pairwise", "keeling").immunisation(network=network, params=PARAMS)
    with_state = system(f"states S I V\n{SIS}", "pairwise", "keeling")
    assert with_state.growth_rate(network=network, params=PARAMS, at={"V": share}) == pytest.approx(
        0, abs=1e-7
    )
    with pytest.raises(ne.NetepiError, match="Add a state"):
        system(SIS, "pairwise", "barnard").immunisation(network=network, params=PARAMS)


def test_immunisation_that_is_not_needed_or_does_not_apply():
    assert system(SIS).immunisation(network=KARATE, params={"tau": 0.1, "gamma": 1}) == 0
    with pytest.raises(ne.NetepiError, match="no degrees"):
        system(SIS).immunisation("acquaintance", network=KARATE, params=PARAMS)
    with pytest.raises(ne.NetepiError, match="Did you mean random"):
        system(SIS).immunisation("randon")


@pytest.mark.parametrize("method", ["r0", "growth_rate"])
def test_rates_that_rounding_cannot_hold_together_give_a_warning(method):
    with pytest.warns(ne.NetepiWarning, match="lost in rounding"):
        getattr(system(SIS, "pairwise"), method)(network=KARATE, params={"tau": 1e14, "gamma": 1})

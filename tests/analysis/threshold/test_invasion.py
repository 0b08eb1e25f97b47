"""Strains, residents, missing hosts, and seeds whose equations are not linear."""

import math

import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.epidemics import SIR, SIS
from tests.support import model, system

REGULAR = ne.Network("regular:n=4,N=1000")
BRANCHED = """S -> I1 : a*k[I1]\nI1 -> S : 1\nS -> E2 : b*(k[I2] + k[A2])
E2 -> I2 : 1\nE2 -> A2 : 2\nI2 -> S : 1\nA2 -> S : 1"""
BIRTHS = "S -> I1 : a*k[I1]\nS -> I2 : b*k[I2]\nI1 -> R : 1\nI2 -> R : 1\n* -> S : mu"
COINFECTION = """S -> A : a*(k[A] + k[AB])\nS -> B : b*(k[B] + k[AB])\nB -> AB : a*(k[A] + k[AB])
A -> AB : b*(k[B] + k[AB])\nA -> S : 1\nB -> S : 1\nAB -> A : 1\nAB -> B : 1\ninfected A B AB"""
HOSTS = "Sh -> Ih : a*k[Iv]\nIh -> Sh : 1\nSv -> Iv : b*k[Ih]\nIv -> Sv : 1"


@pytest.mark.parametrize("invader", ["E2", "I2", "A2", ["I2", "A2"]])
def test_any_state_names_its_whole_strain(invader):
    closed, params = system(BRANCHED, "mean-field"), {"a": 0.875, "b": 1.5}
    assert closed.r0(invader=invader, network=REGULAR, params=params) == pytest.approx(12 / 7)
    assert closed.r0(invader=invader, params=params) == sp.Rational(12, 7)


@pytest.mark.parametrize("invader", ["A", ["A", "AB"]])
def test_a_strain_that_ignores_the_resident_has_its_own_r0(invader):
    found = system(COINFECTION, "mean-field").r0(invader=invader, network=REGULAR, params={"a": 0.3, "b": 1})
    assert found == pytest.approx(1.2)


def test_a_strain_that_the_resident_mutates_into_cannot_invade():
    closed = system(f"{SIS}\nS -> J : k[J]\nJ -> S : 1\nI -> J : mu", "mean-field")
    with pytest.raises(ne.NetepiError, match="no disease-free state"):
        closed.r0(invader="J")
    params = {"tau": 2, "gamma": 1, "mu": 1}
    assert closed.r0(invader="I", network=REGULAR, params=params) == pytest.approx(1)


@pytest.mark.parametrize("mu", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("family", ["mean-field", "degree-mean-field"])
def test_a_resident_that_settles_slowly(family, mu):
    network = REGULAR if family == "mean-field" else "florentine"
    found = system(BIRTHS, family).r0(invader="I2", network=network, params={"a": 3.5, "b": 3, "mu": mu})
    assert found == pytest.approx(6 / 7, rel=1e-6)


def test_a_resident_that_burns_out_leaves_its_survivors():
    closed = system(BIRTHS, "mean-field")
    found = closed.r0(invader="I2", network=REGULAR, params={"a": 0.5, "b": 3, "mu": 0})
    assert found == pytest.approx(12 * 0.2031879, rel=1e-5)


def test_a_resident_that_oscillates_is_refused():
    closed = system("S -> I : 2*k[I]\nI -> R : 1\nR -> S : 0.01\nS -> J : k[J]\nJ -> R : 1")
    with pytest.raises(ne.NetepiError, match="does not come to rest"):
        closed.r0(invader="J", network=REGULAR)


@pytest.mark.parametrize("rules", [SIR, SIS, f"{SIR}\nR -> S : 0.5", "seir"])
def test_r0_is_continuous_as_clustering_vanishes(rules):
    params = {"tau": 0.5, "gamma": 1} | ({"sigma": 2} if rules == "seir" else {})
    found = system(rules, "pairwise", "keeling").r0(network="regular:n=6,N=1000,phi=1e-9", params=params)
    assert found == pytest.approx(system(rules).r0(network="regular:n=6,N=1000", params=params), rel=1e-6)


@pytest.mark.parametrize(("n", "phi", "tau"), [(6, 0.3, 0.7), (3, 0.7, 1), (3, 0.7, 0.01), (6, 0, 0.5)])
def test_r0_under_keelings_closure_is_where_a_thinned_seed_stands_still(n, phi, tau):
    """With new infections times m and γ = 1, the counts [I], [SI] and [II] rest where this cubic is 0."""
    c = phi * (n - 1) / n**2
    cubic = np.polymul([tau * (n - 1) * (1 - phi), n * c - tau - 1], [tau, 0, -c])
    expected = 1 / np.roots(np.polysub(cubic, [c * tau])).real.max()
    closed, params = system(SIR, "pairwise", "keeling"), {"tau": tau, "gamma": 1}
    assert closed.r0(network=f"regular:n={n},N=1000,phi={phi}", params=params) == pytest.approx(expected)
    assert float(closed.r0(params=params).subs({"n": n, "phi": phi})) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["r0", "growth_rate", "immunisation"])
def test_a_population_without_vectors_is_pointed_out(method):
    closed, given = system(HOSTS, "mean-field"), {"network": REGULAR, "params": {"a": 1, "b": 1}}
    with pytest.warns(ne.NetepiWarning, match="no node is in Sv"):
        getattr(closed, method)(**given)
    assert closed.r0(**given, at={"Sv": 0.5}) == pytest.approx(2)


def test_the_growth_rate_with_reinfection_is_that_of_a_small_seed():
    rules, given = "S -> I : 0.02*k[I]\nI -> R : 1\nR -> I : 0.6*k[I]", {"network": "karate"}
    run = model(rules, "compact-pairwise").solve(**given, initial={"I": 1e-6}, times=[0, 20, 21], atol=1e-22)
    closed = system(rules, "compact-pairwise")
    assert closed.growth_rate(**given) == pytest.approx(math.log(run["I"][2] / run["I"][1]), abs=2e-3)


def test_r0_with_reinfection_is_the_transmission_rate_over_its_threshold():
    closed, network = system(f"{SIR}\nR -> I : tau*k[I]/3"), "regular:n=6,N=1000"
    critical = closed.threshold("tau", network=network, params={"gamma": 1})
    assert closed.r0(network=network, params={"tau": 3 * critical, "gamma": 1}) == pytest.approx(3)


def test_a_seed_that_leaves_alert_nodes_in_every_degree_class_has_a_growth_rate():
    rules = "S -> I : 2*k[I]\nS -> A : 5*k[I]\nA -> I : k[I]/10\nI -> S : 1"
    given = {"network": "florentine"}
    run = model(rules, "compact-pairwise").solve(**given, initial={"I": 1e-9}, times=[0, 40, 41], atol=1e-30)
    closed = system(rules, "compact-pairwise")
    assert closed.growth_rate(**given) == pytest.approx(math.log(run["I"][2] / run["I"][1]), abs=1e-3)


def test_r0_is_found_where_weakened_nodes_feed_the_seed():
    closed = system("S -> I : b*k[I]; S -> W : 3*k[I]; W -> I : 9*k[I]; I -> R : g", "pairwise")
    critical = closed.threshold("g", network=REGULAR, params={"b": 2})
    assert closed.r0(network=REGULAR, params={"b": 2, "g": critical}) == pytest.approx(1, rel=1e-5)


def test_r0_with_reinfection_at_a_rate_of_its_own_says_how_to_get_one():
    closed = system("S -> I : 2*k[I]\nI -> R : 1\nR -> I : 0.4*k[I]", "pairwise")
    with pytest.raises(ne.NetepiError, match="multiple of one parameter"):
        closed.r0(network=REGULAR)


@pytest.mark.filterwarnings("ignore:The rates differ by a factor")
def test_a_very_fast_bite_leaves_the_growth_rate_at_its_limit():
    rules = "Sh -> Ih : b*k[Iv]; Sv -> Ev : 2*k[Ih]; Ev -> Iv : 1; Ih -> Rh : 0.2; Ev -> Sv : 1; Iv -> Sv : 1"
    closed, given = system(rules, "pairwise"), {"network": REGULAR, "at": {"Sv": 0.7}}
    limit, faster = (closed.growth_rate(**given, params={"b": b}) for b in (1e8, 1.2e12))
    assert faster == pytest.approx(limit, rel=1e-2)


def test_a_generating_function_gives_the_share_of_isolated_nodes():
    closed = system("S -> I : tau*k[I]/k\nI -> S : gamma", "compact-pairwise")
    formula = closed.threshold("tau", network="pgf:exp(c*(x-1))", params={"gamma": 1})
    assert float(formula.subs("c", 2)) == pytest.approx(2 / (1 + math.exp(-2)))

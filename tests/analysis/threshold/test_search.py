"""The search for a threshold: in any units, in narrow ranges, at flat stretches, and in discrete time."""

import math

import pytest
import sympy as sp

import netepi_sym as ne
from tests.epidemics import SIR, SIS
from tests.support import system

REGULAR = ne.Network("regular:n=4,N=1000")
SEIR = "S -> E : tau*k[I]\nE -> I : sigma\nI -> R : gamma"


def critical(rules, parameter, family="mean-field", network=REGULAR, **params):
    return system(rules, family).threshold(parameter, network=network, params=params)


def close_to(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("scale", [1e-300, 1e-6, 1e30, 1e300])
def test_a_threshold_does_not_depend_on_the_units_of_its_parameter(scale):
    assert critical("S -> I : b*k[I]\nI -> R : 1/D", "D", b=scale) == close_to(0.25 / scale)
    assert critical("S -> I : a*b*k[I]\nI -> R : 1", "b", "pairwise", a=scale) == close_to(0.5 / scale)
    assert critical("S -> I : k[I]\nI -> R : g/c", "g", c=scale) == close_to(4 * scale)


@pytest.mark.parametrize(("sigma", "gamma"), [(1e6, 1e-6), (1e-6, 1e6)])
def test_rates_that_are_far_apart(sigma, gamma):
    assert critical(SEIR, "tau", sigma=sigma, gamma=gamma) == close_to(gamma / 4, 1e-6)
    found = system(SIR, "mean-field").r0(network=REGULAR, params={"tau": sigma, "gamma": gamma})
    assert found == close_to(4 * sigma / gamma)


@pytest.mark.parametrize(
    ("rules", "first", "second"),
    [
        ("S -> I : (abs(x - 3000) < 0.5)*k[I]\nI -> R : 1", 2999.5, "3000.5"),
        ("S -> I : exp(-(x - 25)^2*1e4)*k[I]\nI -> R : 1", 25 - math.log(4) ** 0.5 / 100, "25.01177"),
        ("S -> I : 1.5*x*k[I]\nI -> R : 8.999999 + x^2", 2.999, "3.001"),
        ("S -> I : (1e9 < x < 1.00001e9)*k[I]\nI -> R : 1", 1e9, "1.00001e"),
        ("S -> I : (1 + sin(x))*k[I]\nI -> R : 6", math.pi / 6, "2.617994"),
        ("S -> I : x*(1 - x)*k[I]\nI -> R : 0.36", 0.1, "0.9"),
        ("S -> I : (abs(x + 70) < 1)*k[I]\nI -> R : 1", -69, "-71"),
    ],
)
def test_a_narrow_range_of_growth(rules, first, second):
    with pytest.warns(ne.NetepiWarning, match=f"also changes sign at x = {second}"):
        assert critical(rules, "x") == close_to(first)


def test_a_threshold_that_a_far_faster_rate_hides_on_a_large_graph():
    found = critical(SEIR, "tau", "individual", "ring:N=130", sigma=1e6, gamma=1e-6)
    assert found == close_to(1e-6 / 2)


def test_an_infection_without_end_has_an_infinite_r0():
    assert (
        system(SEIR, "mean-field").r0(network=REGULAR, params={"tau": 1, "sigma": 1, "gamma": 0}) == math.inf
    )


def test_a_parameter_in_an_exponent():
    assert critical("S -> I : k[I]^p\nI -> R : 2^p", "p") == close_to(2)


def test_negative_values():
    assert critical("S -> I : exp(x/1e9)*k[I]\nI -> R : 1", "x") == close_to(-1e9 * math.log(4))
    assert critical("S -> I : k[I]/4\nI -> R : 1 + x", "x") == pytest.approx(0, abs=1e-12)


def test_the_edge_of_a_flat_stretch():
    rules = "S -> I : (k[I]/k >= theta)"
    assert critical(rules, "theta", "degree-mean-field", "poisson:n=4,N=1000") == 1
    assert critical(rules, "theta") == 0.25
    assert critical("S -> I : max(0, 7 - x)*k[I]", "x") == close_to(7)
    assert critical("S -> I : max(0, x - 3)*k[I]\nI -> R : max(0, 2.2 - x)", "x") == close_to(3)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [("S -> I : x/(1 + x)*k[I]\nI -> R : 5", math.inf), ("S -> I : k[I]\nI -> R : x/(1 + x)", math.inf)],
)
def test_no_threshold_is_proved_from_the_formula(rules, expected):
    with pytest.warns(ne.NetepiWarning, match="No threshold"):
        assert critical(rules, "x") == expected


def test_without_a_proof_the_range_of_the_search_is_given():
    with pytest.raises(ne.NetepiError, match=r"No threshold was found for x from \S+ to \S+: .* no proof"):
        critical("S -> I : (2 + tanh(x))*k[I]/20\nI -> R : 1", "x")


def test_a_rate_that_underflows_is_no_edge():
    with pytest.warns(ne.NetepiWarning, match="grows at every x"):
        critical("S -> I : exp(-x)*k[I]", "x")


def test_a_closure_with_a_power():
    closure = "[A B C] = (n-1)/n*[A B]*[B C]/[B]*(N*[A C]/(n*[A]*[C]))^phi"
    closed = system(SIS, "pairwise", closure)
    found = closed.threshold("tau", network="regular:n=6,N=1000,phi=0.3", params={"gamma": 1})
    assert found == pytest.approx(0.216254, abs=1e-6)


def test_the_growth_rate_of_a_map_is_that_of_its_iterates():
    stepped, params = system(SEIR, "mean-field").discrete(0.5), {"tau": 1, "sigma": 1, "gamma": 0.5}
    run = stepped.compile().solve(network=REGULAR, params=params, initial={"I": 1e-30}, times=[0, 30, 31])
    expected = math.log(run["I"][2] / run["I"][1])
    assert stepped.growth_rate(network=REGULAR, params=params) == close_to(expected)
    assert float(stepped.growth_rate(params=params).subs(sp.Symbol("n"), 4)) == close_to(expected)
    assert stepped.analyze(network=REGULAR, params=params)["growth"]["value"] == close_to(expected)


def test_a_step_that_empties_a_count():
    stepped = system(SIR, "mean-field").discrete(1)
    assert stepped.growth_rate(network=REGULAR, params={"tau": 0, "gamma": 1}) == -math.inf
    with pytest.raises(ne.NetepiError, match="step of at most"):
        stepped.growth_rate(network=REGULAR, params={"tau": 0.1, "gamma": 3})
    with pytest.raises(ne.NetepiError, match="step may be too long"):
        stepped.growth_rate(params={"tau": 0, "gamma": 3})
    with pytest.raises(ne.NetepiError, match="step of at most"):
        system(SEIR, "mean-field").discrete(1).threshold(
            "tau", network=REGULAR, params={"sigma": 2, "gamma": 1}
        )


@pytest.mark.parametrize("method", ["threshold", "r0", "growth_rate", "immunisation"])
def test_rates_that_depend_on_time_are_refused(method):
    closed = system("S -> I : tau*k[I]\nI -> R : 1 + (t > 1e6)", "mean-field")
    with pytest.raises(ne.NetepiError, match="depend on time"):
        getattr(closed, method)(network=REGULAR, params={"tau": 1})

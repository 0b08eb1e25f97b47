import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.analysis.cases import BACKWARD, by_name, holds, namings, regular
from tests.support import system


@namings
@pytest.mark.parametrize("family", ["mean-field", "pairwise", "degree-mean-field", "compact-pairwise"])
def test_sis_is_forward(named, family):
    point = named.system("sis", family).bifurcation_conditions()[0]
    assert (point.kind, point.parameter.name, point.direction) == ("transcritical", named("tau"), "forward")


@namings
def test_the_backward_bifurcation_and_its_fold_are_formulas(named):
    point, fold, hopf = named.system(BACKWARD, "mean-field").bifurcation_conditions()
    (b,), four = named.symbols("b"), by_name(n=4)
    assert point.value.xreplace(four) == sp.Rational(1, 4)
    assert point.backward_when[0].xreplace(four).as_set() == (b > sp.Rational(1, 6)).as_set()
    assert sp.expand(fold.values[0].rhs.xreplace(four) - (sp.sqrt(24 * b) - 6 * b) / 4) == 0
    assert (len(fold.values), hopf.equation) == (1, None)


def test_the_normal_form_gives_the_slope_of_the_branch():
    closed, params = system("sirs"), {"gamma": 1, "delta": 0.3}
    point, _, hopf = closed.bifurcation_conditions()
    values = by_name(**params, n=4)
    (a, b), critical = (
        (float(x.xreplace(values)) for x in point.coefficients),
        float(point.value.xreplace(values)),
    )
    endemic = closed.equilibria(network=regular(4), params={**params, "tau": critical + 1e-5})[1]
    assert endemic["I"] / 1000 == pytest.approx(-b / a * 1e-5, rel=1e-3)
    assert point.direction == "forward"

    params = {"gamma": 1, "delta": 0.01, "tau": 0.8075461}
    state = closed.equilibria(network=regular(4), params=params)[1].state
    matrix = np.array(hopf.finding()["Jacobian"].xreplace(by_name(**params, n=4) | state), float)
    values = by_name(**{f"c_{i}": c for i, c in enumerate(np.poly(matrix))})
    assert float(hopf.equation.lhs.xreplace(values)) == pytest.approx(0, abs=1e-6)
    assert float(hopf.finding()["frequency squared"].xreplace(values)) ** 0.5 == pytest.approx(
        0.066616, abs=1e-6
    )


def test_the_condition_in_degree_moments_agrees_with_continuation():
    closed, network = system(BACKWARD, "compact-pairwise"), ne.Network("degrees:3=60,7=40")
    point, moments = closed.bifurcation_conditions()[0], {x: network.quantity(x) for x in ("k1", "k2", "k3")}
    relation = point.backward_when[0].xreplace(by_name(**moments))
    (turn,) = sp.solve(relation.lhs - relation.rhs)
    for b in (0.95 * float(turn), 1.05 * float(turn)):
        crossing = closed.bifurcations("tau", (0.2, 0.25), network=network, params={"b": b})[-1]
        assert (crossing.direction == "backward") == holds([relation], by_name(b=b)) == (b > turn)


def test_a_hopf_condition_in_the_parameters_is_where_continuation_finds_one():
    rules = "S -> I : tau*k[I]\nI -> R : g\nR -> U : 1\nU -> V : 1\nV -> S : 1"
    closed = system(rules, "mean-field")
    hopf = closed.bifurcation_conditions()[-1]
    (point,) = closed.bifurcations("tau", (51, 55), network=regular(4), params={"g": 200})
    values = by_name(tau=point.value, g=200, n=4)
    assert point.kind == hopf.kind == "hopf"
    assert float(hopf.equation.lhs.xreplace(values)) == pytest.approx(
        float(hopf.equation.rhs.xreplace(values))
    )
    assert float(hopf.finding()["frequency squared"].xreplace(values)) == pytest.approx(point.frequency**2)


def test_what_is_ruled_out_or_degenerate_says_so():
    assert "monotonic" in str(system("sis", "degree-mean-field").bifurcation_conditions())
    assert "no two eigenvalues add up to 0" in str(system("sirs", "mean-field").bifurcation_conditions())
    assert "only stability changes" in str(system("sir").bifurcation_conditions())
    with pytest.raises(ne.NetepiError, match="Did you mean tau"):
        system("sis", "mean-field").bifurcation_conditions("tua")


@pytest.mark.parametrize("family", ["mean-field", "degree-mean-field"])
def test_a_branch_that_starts_on_a_continuum_has_no_normal_form(family):
    alert = "S -> I : b0*k[I]\nS -> A : kappa*k[I]\nA -> I : ba*k[I]\nI -> S : delta"
    found = system(alert, family).bifurcation_conditions()
    assert "transcritical" not in [item.kind for item in found]
    assert "continuum" in found.notes[0]

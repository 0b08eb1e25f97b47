import pytest
import sympy as sp

import netepi_sym as ne
from tests.analysis.dynamics.cases import BACKWARD, by_name, namings, regular
from tests.support import model, system

N, n, t = sp.symbols("N n t")


@namings
def test_si_and_sis_are_logistic(named):
    tau, gamma = named.symbols("tau", "gamma")
    for rules, rate in (("si", n * tau), ("sis", n * tau - gamma)):
        course = named.system(rules, "mean-field").solution()
        level, growth = N * rate / (n * tau), sp.exp(rate * t)
        expected = level * course.start * growth / (level + course.start * (growth - 1))
        assert (course.shape, course.rate) == ("logistic", rate)
        assert sp.simplify(course.counts[named("I")] - expected) == 0


@pytest.mark.parametrize(
    ("rules", "kind"),
    [
        ("S -> I : b + tau*k[I]\nI -> S : 1", "closed form"),
        ("S -> I : tau*(1 + b*cos(2*pi*t))*k[I]", "closed form"),
        ("S -> I : tau\nI -> S : b", "closed form"),
        ("S -> I : tau*k[S] + 0*b", "closed form"),
        (BACKWARD, "implicit equation"),
    ],
)
def test_a_solution_in_time_is_that_of_a_run(rules, kind):
    closed = system(rules, "mean-field")
    params = {name: {"tau": 0.3, "b": 0.5}[name] for name in closed.process.parameters}
    run = model(rules, "mean-field").solve(
        network=regular(4), params=params, initial={"I": 0.1}, times=[0, 1.3]
    )
    course = closed.solution()
    start, end = run[course.unknown.name.strip("[]")]
    values = by_name(**params, n=4, N=1000, t=1.3) | {course.start: start, course.unknown: end}
    assert course.kind == kind
    assert complex(course.equation.rhs.xreplace(values)) == pytest.approx(
        complex(course.equation.lhs.xreplace(values))
    )


@namings
def test_the_first_integral_of_sir_pairwise(named):
    s, ss = named.symbols("[S]", "[S S]")
    (integral,) = named.system("sir").first_integrals()
    assert sp.expand(integral - (sp.log(ss) - 2 * (n - 1) / n * sp.log(s))) == 0


def test_sir_mean_field_has_one_and_sirs_none():
    (integral,), rates = system("sir", "mean-field").first_integrals(), system("sir", "mean-field").equations
    assert integral.has(sp.log)
    assert sp.expand(sum(integral.diff(y) * rate for y, rate in rates.items())) == 0
    assert system("sirs").first_integrals() == []


def test_two_equations_have_no_formula_in_time():
    with pytest.raises(ne.NetepiError, match="leave 2 equations"):
        system("sis").solution()

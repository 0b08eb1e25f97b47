import pytest
import sympy as sp

import netepi_sym as ne
from tests.analysis.cases import BACKWARD, by_name, namings, regular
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


@pytest.mark.parametrize(
    "rules",
    [
        "X -> Y : b*k[Y]\nY -> Z : a*(k[Y]+k[Z])",
        "X -> Y : a\nX -> Z : b",
        "X -> Y : a\nY -> Z : b",
        "X -> Y : b*k[Y]\nY -> Z : a + a*k[Z]",
        "X -> Y : b*k[Y]*k[X]\nY -> Z : a",
    ],
)
def test_a_first_integral_is_constant_along_a_run_and_differs_between_runs(rules):
    (integral,), params, levels = system(rules, "mean-field").first_integrals(), {"a": 0.3, "b": 0.5}, []
    for share in (0.1, 0.3):
        run = model(rules, "mean-field").solve(
            network=regular(4), params=params, initial={"Y": share, "Z": 0.1}, times=[0, 1]
        )
        start, end = (
            float(integral.xreplace(by_name(**params, n=4, N=1000, **{f"[{x}]": run[x][i] for x in "XYZ"})))
            for i in range(2)
        )
        assert end == pytest.approx(start, rel=1e-5)
        levels.append(start)
    assert levels[0] != pytest.approx(levels[1], rel=1e-3)


@pytest.mark.parametrize(
    ("pace", "back", "kind"),
    [
        ("exp(-a*t)", "", "closed form"),
        ("t*exp(-a*t)*cos(t)^2", "", "closed form"),
        ("exp(-(t-a)^2)", "", "closed form"),
        ("t^a + 1/(1+t^2) + log(1+t)", "", "closed form"),
        ("1 + tanh(t-a)", "", "closed form"),
        ("(a < t < 2) + max(0, 1-a*t) + abs(t-1)", "", "closed form"),
        ("1/(1+t)", "I -> S : a/(1+t)", "closed form"),
        ("1", "I -> S : a*t", "closed form"),
        ("1 + cos(t)", "I -> S : a", "implicit equation"),
    ],
)
def test_a_solution_with_rates_that_change_in_time(pace, back, kind):
    rules, params = f"S -> I : tau*({pace})*k[I]\n{back}", {"tau": 0.2, "a": 0.6}
    run = model(rules, "mean-field").solve(
        network=regular(4), params=params, initial={"I": 0.1}, times=[0, 2.5]
    )
    course = system(rules, "mean-field").solution()
    values = by_name(**params, n=4, N=1000, t=2.5) | {course.start: sp.S(100)}
    assert course.kind == kind
    assert float(course.counts["I"].xreplace(values)) == pytest.approx(run["I"][-1], rel=1e-5)
    assert course.latex().isascii()


def test_a_formula_that_fails_its_check_is_not_shown(monkeypatch):
    monkeypatch.setattr("netepi_sym.analysis.dynamics.time_course.antiderivative", lambda pace, x: pace * x)
    with pytest.raises(ne.NetepiError, match="failed its check"):
        system("S -> I : exp(-t)*k[I]", "mean-field").solution()

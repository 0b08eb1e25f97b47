import functools

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import netepi_sym as ne
from tests.support import model

FORM = "[A B C] = c*[A B]*[B C]/[B]"
SQUARED = "S -> I : tau*k[I] + tau/9*k[I]^2\nI -> S : gamma"
n, N = sp.symbols("n N")
derive = functools.cache(ne.derive)


@pytest.mark.parametrize("conditions", [None, "sum", ["independent"], "laws", "sum, independent"])
def test_the_usual_factor_follows_from_each_condition(conditions):
    assert derive("sis").solve_closure(FORM, conditions).coefficients == {"c": (n - 1) / n}


@pytest.mark.parametrize(
    ("family", "form", "expected"),
    [
        ("mean-field", "[A B] = c*[A]*[B]", {"c": n / N}),
        ("pairwise", "[A B C] = c*[A B]^p*[B C]^q/[B]^r", {"c": (n - 1) / n, "p": 1, "q": 1, "r": 1}),
        ("pairwise", "[A B C] = [A B]*[B C]/[B]*(a + b*N*[A C]/([A]*[C]))", {"a": (n - 1) / n, "b": 0}),
        ("pairwise", f"{FORM}; c = 0.7 # a guess", {"c": (n - 1) / n}),
        ("pairwise", lambda c, a, b, d, *, z: z * c.default, {"z": 1}),
        (
            "heterogeneous-pairwise",
            "[A_k B_l C_m] = c*[A_k B_l]*[B_l C_m]/[B_l]",
            {"c": 1 - 1 / sp.Symbol("l")},
        ),
    ],
)
def test_a_solved_form_passes_the_check_when_read_again(family, form, expected):
    solved = derive("sis", family).solve_closure(form)
    assert solved.coefficients == {name: sp.factor(value) for name, value in expected.items()}
    assert derive("sis", family).check_closure(str(solved)).failed == []


def test_a_function_s_default_is_replaced():
    solved = derive("sis").solve_closure(lambda c, a, b, d, z=2: z * c[a, b] * c[b, d] / c[b])
    assert derive("sis").close(solved).equations == derive("sis").close().equations


def test_the_solved_value_takes_the_coefficient_s_place():
    solved = derive("sis").solve_closure("# mine\n[A B C] = [A B][B C]/[B]/c; c = 1", "sum")
    assert str(solved).splitlines()[1:] == ["# mine", "[A B C] = [A B]*[B C]/[B]/(n/(n - 1))"]
    assert sp.cancel(derive("sis").close(solved).threshold("tau") - sp.Symbol("gamma") / (n - 1)) == 0


def test_motif_coefficients_on_a_tree():
    form = "[A B C D] = c*[A B C]*[B C D]/[B C]\n[A: B C D] = d*[B A C]*[B A D]/[A B]"
    solved = derive("sis", "motif", order=3, lattice="tree").solve_closure(form, "independent")
    assert solved.coefficients == {"c": 1, "d": (n - 2) / (n - 1)}


def test_what_the_conditions_leave_open_stays_a_parameter():
    solved = derive("sis").solve_closure(
        "[A B C] = [A B]*[B C]/[B]*(a + b*N/n*[A C]/([A]*[C]))", "independent"
    )
    assert sp.cancel(solved.coefficients["a"] + sp.Symbol("b")) == sp.cancel((n - 1) / n)
    assert "Still free: b" in str(solved)


def test_other_solutions_are_mentioned():
    with pytest.warns(ne.NetepiWarning, match="also met by c = -"):
        assert derive("sis").solve_closure(FORM.replace("c*", "c^2*")).coefficients["c"].subs(n, 2) > 0


@pytest.mark.parametrize(
    ("form", "options", "message"),
    [
        ("[A B C] = c*[A B]*[C]/N", {}, "sum fails for all values; independent needs c = n - 1"),
        ("[A B C] = c*[A B]*[C]/N", {"conditions": "symmetric"}, "makes the closure zero"),
        (FORM, {"conditions": "symmetric"}, "hold for any c"),
        (FORM, {"conditions": "sums"}, "Did you mean sum?"),
        (FORM, {"free": "C"}, "Did you mean c?"),
        (FORM, {"seconds": "long"}, "seconds"),
        ("keeling", {}, "no free coefficient"),
    ],
)
def test_forms_that_cannot_be_solved(form, options, message):
    with pytest.raises(ne.NetepiError, match=message):
        derive("sis").solve_closure(form, **options)


@pytest.mark.parametrize(
    "family",
    [
        "mean-field",
        "degree-mean-field",
        "pairwise",
        "compact-pairwise",
        "precompact-pairwise",
        "heterogeneous-pairwise",
    ],
)
def test_the_binomial_distribution_gives_each_family_s_own_closure(family):
    run = {"network": "karate", "params": {"tau": 0.3, "gamma": 1}, "initial": {"I": 0.1}, "times": [0, 2]}
    closed = derive(SQUARED, family).close(derive(SQUARED, family).derive_closure("binomial"))
    assert closed.compile().solve(**run)["I"] == pytest.approx(
        model(SQUARED, family).solve(**run)["I"], rel=1e-6
    )


@pytest.mark.parametrize(
    ("source", "degrees"),
    [
        ("poisson", stats.poisson(5)),
        ("Negative binomial", stats.nbinom(3, 0.4)),
        ("geometric", stats.nbinom(1, 0.3)),
        ("G(x) = (0.7 + 0.3*x)^12", stats.binom(12, 0.3)),
        ("(1 - x^6)/(6*(1 - x))", stats.randint(0, 6)),
        (lambda x: x * sp.exp(2 * (x - 1)), stats.poisson(2, loc=1)),
        ("sum(X, [B X]/(n*[B])*x[X])^n", stats.randint(7, 8)),
        ("exp(sum(X, [B X]/[B]*(x[X] - 1)))", stats.poisson(7)),
    ],
)
def test_a_derived_closure_is_exact_for_its_distribution(source, degrees):
    """One susceptible centre, each of whose neighbours is infected with probability 0.2."""
    k = np.arange(300)
    first, second, third = (degrees.pmf(k) @ x for x in (k, k * (k - 1), k * (k - 1) * (k - 2)))
    record = derive(SQUARED).close(derive(SQUARED).derive_closure(source))._record
    values = {"[S]": 1, "[S S]": 0.8 * first, "[S I]": 0.2 * first, "n": first, "r": 3}
    point = {sp.Symbol(name): value for name, value in values.items()}
    found = {symbol.name: float(made.expr.subs(point)) for symbol, made in record.definitions.items()}
    assert found["[S S I]"] == pytest.approx(second * 0.8 * 0.2)
    assert found["[S: I I I]"] == pytest.approx(third * 0.2**3)


def test_derived_text_avoids_the_names_of_the_rules():
    exact = derive("A -> B : r*k[B]\nB -> A : 1")
    closed = exact.close(exact.derive_closure("negative-binomial"))
    assert sorted(map(str, closed._record.parameters())) == ["r", "r_"]


@pytest.mark.parametrize(
    ("rules", "family", "source", "message"),
    [
        ("sis", "pairwise", "poison", "Did you mean poisson?"),
        ("sis", "pairwise", "2*x", "is 2 at x = 1"),
        ("sis", "pairwise", "1 - sqrt(1 - x)", "moments are finite"),
        ("sis", "pairwise", "x*x[I]", "both x and x"),
        ("sis", "pair-based", "poisson", "does not determine"),
        ("S -> I : (k[I] >= 2)", "pairwise", "poisson", "weighted by a rate"),
    ],
)
def test_distributions_that_give_no_closure(rules, family, source, message):
    with pytest.raises(ne.NetepiError, match=message):
        derive(rules, family).derive_closure(source)


@functools.cache
def simulation(network="regular:n=8,N=300"):
    return ne.simulate(
        "sis", network=network, params={"tau": 0.3, "gamma": 1}, initial={"I": 0.2},
        times=np.linspace(0, 3, 7), runs=12, seed=1, backend="numpy",
    )  # fmt: skip


def test_fitting_to_counts_is_least_squares():
    runs, fitted = simulation(), derive("sis").fit_closure(FORM, simulation())
    ratios = []
    for end in "SI":
        true = runs.triples(end, "S", "I")
        shape = runs.pairs(end, "S") * runs.pairs("S", "I") / runs["S"]
        ratios.append(np.array([shape @ true, shape @ shape]) / (true @ true))
    above, below = sum(ratios)
    assert fitted.coefficients["c"] == pytest.approx(above / below, rel=1e-5)
    assert fitted.coefficients["c"] == pytest.approx(7 / 8, abs=0.03)
    assert fitted.error < 0.05


def test_fitting_to_the_trajectory_does_best_on_the_trajectory():
    runs = simulation()
    fitted = derive("sis").fit_closure(FORM, runs, to="trajectory")
    closed = derive("sis").close(fitted).compile()

    def error(**values):
        run = closed.solve(
            network=runs.network, params=runs.params | values, initial={"I": 0.2}, times=runs.times
        )
        return np.sqrt(np.mean([np.sum((run[x] - runs[x]) ** 2) / np.sum(runs[x] ** 2) for x in "SI"]))

    assert error() == pytest.approx(fitted.error, rel=1e-3)
    assert error() < min(error(c=fitted.coefficients["c"] + step) for step in (-0.02, 0.02))


@pytest.mark.parametrize(
    ("family", "options", "network"),
    [
        ("heterogeneous-pairwise", {}, "bimodal:low=5,high=10,p=0.5,N=200"),
        ("compact-pairwise", {}, "bimodal:low=5,high=10,p=0.5,N=200"),
        ("motif", {"order": 3, "lattice": "ring"}, "ring:N=400"),
    ],
)
def test_a_good_closure_needs_little_correction(family, options, network):
    fitted = derive("sis", family, **options).fit_closure("[...] = c*default", simulation(network))
    assert fitted.coefficients["c"] == pytest.approx(1, abs=0.08)


def test_coefficients_that_only_act_together_are_reported():
    with pytest.warns(ne.NetepiWarning, match="does not determine c and d"):
        derive("sis").fit_closure(FORM.replace("c*", "c*d*"), simulation())


def test_fitting_needs_a_simulation_of_the_same_rules():
    with pytest.raises(ne.NetepiError, match="other rules"):
        derive("sir").fit_closure(FORM, simulation())
    with pytest.raises(ne.NetepiError, match="result of simulate"):
        derive("sis").fit_closure(FORM, {"I": [1, 2]})
    with pytest.raises(ne.NetepiError, match="Did you mean counts"):
        derive("sis").fit_closure(FORM, simulation(), to="count")


def test_a_form_with_roots_is_solved():
    form = "[A B C] = c*([B] + sqrt([B]))*[A B]*[B C]/([B]^(3/2)*(1 + sqrt([B])))"
    assert derive("sis").solve_closure(form, "sum").coefficients == {"c": (n - 1) / n}

import pickle
import random

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from tests.support import model, system

STANDARD = "[A B C] = (n-1)/n * [A B]*[B C]/[B]"
SQUARED = "S -> I : tau*k[I] + b*k[I]^2\nI -> S : gamma"
START = {"network": nx.karate_club_graph(), "initial": {"I": 0.1}, "times": [0, 1, 3]}
n, N, S, SS, SI = map(sp.Symbol, ["n", "N", "[S]", "[S S]", "[S I]"])


def triples(closure, rules="sis", family="pairwise"):
    """What each open term is defined as, written out."""
    record = ne.derive(rules, family).close(closure)._record
    values = {}
    for symbol, definition in record.definitions.items():
        values[symbol] = definition.expr.xreplace(values)
    return {symbol.name: value for symbol, value in values.items()}


def infected(closed, **params):
    return closed.compile().solve(params={"tau": 0.4, "gamma": 1, **params}, **START)["I"]


def own(rules, family, **params):
    return model(rules, family).solve(params={"tau": 0.4, "gamma": 1, **params}, **START)["I"]


@pytest.mark.parametrize(
    "text",
    [
        STANDARD,
        "[ABC] = (n-1)/n [AB][BC]/[B]",
        "[abc] = (n-1)[ab][bc]/(n [b])",
        "[A,B,C] ≈ (n − 1)/n · [A-B] × [B C] ÷ [B]",
        "\ufeff# pasted\r\n[A\u00a0B\tC] := (1 - n⁻¹) [B A][C B] [B]^-1\r\n",
        "[X Y Z] = z*[X Y]*p[Z]; p[W] = [Y W]/[Y]; z = w - 1/n*w; w = [Y]^0",
        "[SSI] = (n-1)/n [SS][SI]/[S]\n[ISI] = (n-1)/n [SI]²/[S]",
        "[I S S] = (n-1)/n*[S S]*[S I]/[S]\n[...] = default",
        "[…] = default",
    ],
)
def test_spellings_of_the_standard_closure(text):
    found = triples(text)
    assert sp.cancel(found["[S S I]"] - (n - 1) / n * SS * SI / S) == 0
    assert sp.cancel(found["[I S I]"] - (n - 1) / n * SI**2 / S) == 0


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "mine.closure"
    path.write_bytes("# café\r\n[A B C] = 2 × [A B]·[B C]/[B]\r\n".encode(encoding))
    assert triples(path) == triples(str(path)) == triples("[A B C] = 2*[A B]*[B C]/[B]")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["[A B C] = 1", "[A B A] = 2"], (1, 2)),
        (["[A B A] = 2", "[A S C] = 3"], (3, 3)),
        (["[A S I] = 1", "[S S I] = 2"], (2, 1)),
        (["[S S C] = 1", "[C S S] = 2", "[A B C] = 3"], (1, 3)),
        (["[I S S] = 1", "[A B C] = 3"], (1, 3)),
    ],
)
def test_the_more_specific_line_wins_in_any_order(lines, expected):
    for order in (lines, lines[::-1]):
        found = triples("\n".join(order))
        assert (found["[S S I]"], found["[I S I]"]) == expected


def test_a_sum_runs_over_every_state_even_if_its_name_is_one():
    found = triples("[A B C] = sum(X, [X])", "rumour")
    assert found["[X X Y]"] == sum(map(sp.Symbol, ["[X]", "[Y]", "[Z]"]))


@pytest.mark.parametrize("name", ["keeling", "barnard", "poisson", "super-compact"])
def test_builtins_work_whatever_the_states_and_parameters_are_called(name):
    renamed = ne.derive("C -> X : phi*k[X]\nX -> B : b\nB -> C : m").close(name).compile()
    plain = model("S -> I : tau*k[I]\nI -> R : gamma\nR -> S : delta", "pairwise", name)
    first = renamed.solve(**{**START, "initial": {"X": 0.1}}, params={"phi": 0.4, "b": 1, "m": 0.3})
    second = plain.solve(**START, params={"tau": 0.4, "gamma": 1, "delta": 0.3})
    assert first["X"] == pytest.approx(second["I"], rel=1e-6)


def test_parameters_have_defaults_that_values_override():
    closed = ne.derive("sis").close("[A B C] = c*[A B]*[B C]/[B]\nc = 1 - d/n\nd = 1")
    assert infected(closed) == pytest.approx(own("sis", "pairwise"), rel=1e-6)
    assert infected(closed, d=0) == pytest.approx(infected(system("sis", "pairwise", "poisson")), rel=1e-6)
    with pytest.raises(ne.NetepiError, match="No value for c"):
        infected(ne.derive("sis").close("[A B C] = c*[A B]*[B C]/[B]"))


@pytest.mark.parametrize(
    ("family", "text"),
    [
        ("mean-field", "[A B] = n*[A]*[B]/N"),
        ("degree-mean-field", "[A_k B] = k*[A_k]*sum(l, l*[B_l])/sum(k, k*N_k)"),
        ("degree-mean-field", "[A_k B_l] = k*l*[A_k]*[B_l]/(n*N)"),
        ("precompact-pairwise", "[A_k B_l C_m] = (l-1)/l * [A_k B_l]*[B_l C_m]/[B_l]"),
        ("heterogeneous-pairwise", "[A_k B_l C_m] = (l-1)/l * [A_k B_l]*[B_l C_m]/[B_l]"),
        ("heterogeneous-pairwise", "[AₗBₖC] = (k − 1)/k [AₗBₖ] sum(m, [B_k C_m])/[Bₖ]"),
        ("individual", "[A_i B_j] = N_ij*[A_i]*[B_j]"),
        ("pair-based", "[A_j B_i C] = [A_j B_i]*([B_i C] - [B_i C_j])/[B_i]"),
    ],
)
def test_each_family_can_be_given_its_own_closure_as_text(family, text):
    assert infected(ne.derive("sis", family).close(text)) == pytest.approx(own("sis", family), rel=1e-6)


def test_a_triple_weighted_by_the_degree_of_its_far_end():
    """Every edge joins degrees 2 and 3, so l is 5 − k."""
    graph, form = nx.complete_bipartite_graph(2, 3), "[A_l B_k C] = {} * [A_l B_k]*[B_k C]/[B_k]"
    runs = [
        ne.derive("sis", "heterogeneous-pairwise")
        .close(form.format(factor))
        .compile()
        .solve(**{**START, "network": graph}, params={"tau": 1, "gamma": 1})["I"]
        for factor in ("1/l", "1/(5 - k)", "1/k")
    ]
    assert runs[0] == pytest.approx(runs[1], rel=1e-6)
    assert runs[0] != pytest.approx(runs[2], rel=1e-3)


def test_a_star_is_closed_through_triples_that_the_rates_do_not_need():
    closed = ne.derive(SQUARED).close(f"{STANDARD}\n[A: B C D] = (n-2)/n * [B A B]*[A C]*[A D]/([A]*[A B])")
    assert infected(closed, b=0.05) == pytest.approx(own(SQUARED, "pairwise", b=0.05), rel=1e-6)


def test_rates_that_are_no_polynomials_keep_the_default_when_asked():
    exact = ne.derive("S -> I : tau*(k[I] >= 2) + tau*k[I]\nI -> S : gamma")
    with pytest.raises(ne.NetepiError, match=r"weighted by a rate.*\[\.\.\.\] = default"):
        exact.close(STANDARD)
    assert exact.close(f"{STANDARD}\n[...] = default").equations.keys() == exact.equations.keys()


def test_motifs_on_a_ring():
    exact = ne.derive("sis", "motif", order=3, lattice="ring")
    run = {"network": "ring:N=30", "params": {"tau": 2, "gamma": 1}, "initial": {"I": 0.2}, "times": [0, 2]}
    typed = exact.close("[A B C D] = [A B C]*[B C D]/[B C]").compile().solve(**run)
    assert typed["I"] == pytest.approx(exact.close().compile().solve(**run)["I"], rel=1e-6)


def test_a_motif_gets_the_mean_over_its_readings():
    record = ne.derive("sis", "motif", order=2).close("[A B C; triangle] = [A]\n[A B C] = N_path3")._record
    found = {symbol.name: made.expr for symbol, made in record.definitions.items()}
    assert found["[S S I; triangle]"] == 2 * S / 3 + sp.Symbol("[I]") / 3
    assert found["[S S I]"] == sp.Symbol("N_path3")


def test_a_function_with_a_parameter_and_a_branch():
    def mine(c, a, b, driver, kappa=0.5):
        if a == driver:
            return c.default
        return kappa * c[a, b] * c[b, driver] / sum(c[b, x] for x in c.states) * sp.Max(c.n - 1, 0)

    closed = ne.derive("sis").close(mine)
    assert infected(closed, kappa=1) == pytest.approx(own("sis", "pairwise"), rel=1e-6)
    assert infected(closed)[-1] < infected(closed, kappa=1)[-1]
    assert triples(pickle.loads(pickle.dumps(closed._record)).closure) == triples(mine)


def test_a_function_with_degrees():
    def mine(c, centre, other):
        return c.k * c[f"{centre}_k"] * c.sum("l", c.l * c[f"{other}_l"]) / (c.n * c.N)

    closed = ne.derive("sis", "degree-mean-field").close(mine)
    assert infected(closed) == pytest.approx(own("sis", "degree-mean-field"), rel=1e-6)


def random_formula(draw, depth):
    if depth == 0:
        return draw.choice([n, N, S, SI, sp.Symbol("c"), sp.Rational(draw.randint(-5, 5) or 1, 3), sp.S(2)])
    a, b = random_formula(draw, depth - 1), random_formula(draw, depth - 1)
    size = a**2 + 1
    return draw.choice(
        [a + b, a - b, a * b, b / size, size**-2, sp.sqrt(size), sp.exp(-size), size ** (1 / n)]
    )


def test_a_function_s_result_means_the_same_as_text():
    draw = random.Random(1)
    for _ in range(15):
        formula = random_formula(draw, 3)
        point = {symbol: draw.uniform(0.5, 1.5) for symbol in sorted(formula.free_symbols, key=str)}
        found = triples(constant_closure(formula))["[S S I]"]
        assert float(found.xreplace(point)) == pytest.approx(
            float(formula.xreplace(point)), rel=1e-9, abs=1e-9
        )


def constant_closure(formula):
    return lambda c, *states: formula


def test_a_piecewise_result():
    found = triples(constant_closure(sp.Piecewise((SI, S > 3), (0.5 * S, True))))["[S S I]"]
    assert [found.subs({S: size, SI: 7}) for size in (4, 2)] == [7, 1]


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        ("[S S I] = 1", r"closes \[I S I\]"),
        ("[s s i] = 1", "the state is spelt S"),
        ("[A B C] = 1\n[X Y Z] = 2", r"line 2: this line and line 1 both close \[S S I\]"),
        ("[A B C] = [C B A]", "goes in a circle"),
        ("[A B C] = w\nw = v*[A]\nv = w", r"circle \(w → v → w\)"),
        ("[A B C] = c\nc = d\nd = c", "circle"),
        ("[A B C] = [A B][B C]/[A][C]", r"read two ways. Write a/\(b\*c\)"),
        ("[A B C] = [A B]/n [B]", "read two ways"),
        ("[A B C] = n[A B]", r"Write n\*\[A B\]"),
        ("[A B C] = [A B]/B", r"Write \[B\] for its count"),
        ("[A B C] = [A i]", "Did you mean I?"),
        ("[A B C] = k*[A B]", "Write n for the degree"),
        ("[A B C] = k[I]", "belongs in a rate"),
        ("[A B C] = t*[A B]", "cannot use t"),
        ("[A B C] = [A: B C A]", r"does not track \[S: S I S\]"),
        ("[A B C] = w[A B]\nw[X] = [X]", r"defined as w\[X\]"),
        ("[A B C] = 0,5*[A B]", "point"),
        ("[A B C] = phi\nphi = 0.3", "comes from the network"),
        ("[A B C] = c\nc = 1\nc = 2", "defined twice"),
        ("[A B C] = sum([A X])", r"sum\(X, \[A X\]\)"),
        ("c = 1", "closes a count"),
        ("Keelin", "Did you mean keeling?"),
        ("super_compact", "Did you mean super-compact?"),
        ("excess-degree", "closure of degree-mean-field"),
        (3, "cannot be int"),
        (lambda c, a, b: 1, r"needs \[S S I\] here, and the function"),
        (lambda c, *states: np.exp(c[states[0]]), "use SymPy's functions"),
        (lambda c, *states: c.Phi, "Did you mean phi?"),
        (lambda c, *states: "[A B]", "is str"),
        (lambda c, *states: sp.erf(c.n), "cannot hold erf"),
        (lambda c, *states: sp.Symbol("a b"), "cannot name a parameter"),
        (lambda c, *states: float("nan"), "cannot hold nan"),
    ],
)
def test_mistakes_name_the_fix(closure, message):
    with pytest.raises(ne.NetepiError, match=message):
        ne.derive("sis").close(closure)


def test_a_run_of_names_that_can_be_read_two_ways():
    with pytest.raises(ne.NetepiError, match=r"may be \[A A A\] or \[A AA\]. Put spaces"):
        ne.derive("A -> AA : k[AA]").close("[X Y Z] = [AAA]")


def test_states_called_like_the_usual_wildcards():
    with pytest.raises(ne.NetepiError, match="A is a state of these rules"):
        ne.derive("A -> B : k[B]\nB -> A : 1").close(STANDARD)


@pytest.mark.parametrize(
    ("family", "text", "message"),
    [
        ("heterogeneous-pairwise", "[A_l B_k C] = [A_m]", "no index m"),
        ("heterogeneous-pairwise", "[A_l B_k C] = sum(m, 1/(m + k))", "runs over edges"),
        ("compact-pairwise", "[A B_k C] = [A B_k]*[B_k C_m]\n[...] = default", "no index m"),
        ("compact-pairwise", "[A_l B_k C] = [A_l B_k]*l/k\n[...] = default", "at most one index"),
        ("edge-based", "keeling", "takes no closure"),
    ],
)
def test_what_a_family_lacks(family, text, message):
    with pytest.raises(ne.NetepiError, match=message):
        ne.derive("sir", family).close(text)


def test_text_that_explodes_when_written_out_is_refused(monkeypatch):
    monkeypatch.setenv("NETEPI_MAX_CLOSURE_TERMS", "500")
    doubling = "\n".join(f"a{i + 1} = a{i} + 2*a{i}" for i in range(12))
    with pytest.raises(ne.NetepiError, match="NETEPI_MAX_CLOSURE_TERMS"):
        ne.derive("sis").close(f"[A B C] = a12\na0 = [A]\n{doubling}")
    chain = "\n".join(f"a{i + 1} = a{i}" for i in range(400))
    with pytest.raises(ne.NetepiError, match="NETEPI_MAX_NESTING"):
        ne.derive("sis").close(f"[A B C] = a400\na0 = [A]\n{chain}")


SEEDS = [
    "[A B C] = (1 - phi)*(n-1)/n [A B][B C]/[B] + c*w[A]/sum(X, w[X])\nw[X] = [X B]*[X C]/[X]\nc = 1/n",
    "[A_k B_l C_m] = (l-1)/l * [A_k B_l]*[B_l C_m]/[B_l]*sum(m, m*N_m)/N_kl\n[...] = default",
    "[A B C; triangle] = N_triangle*[AB]*max([BC], 1)^2; [A: B C] = default*b; b = [A_k B]",
]
PIECES = [*"[]()=*/^-+:;,_ \n#", *"ABCSIklmnijt01", "sum(", "default", "[...]", "_k", "N_", "ₖ", "≈", "²"]


def mutated(draw):
    text = list(draw.choice(SEEDS))
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(text))
        text[place : place + draw.randint(0, 3)] = draw.choice(["", draw.choice(PIECES)])
    return "".join(text)


def test_damaged_text_gives_equations_or_a_message():
    draw, outcomes = random.Random(7), set()
    hierarchies = [ne.derive("sis", x) for x in ("pairwise", "heterogeneous-pairwise", "compact-pairwise")]
    for _ in range(300):
        try:
            outcomes.add(type(draw.choice(hierarchies).close(mutated(draw))))
        except ne.NetepiError:
            outcomes.add(ne.NetepiError)
    assert outcomes == {ne.System, ne.NetepiError}

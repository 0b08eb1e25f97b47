import functools
import random

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import terms
from netepi_sym.closures.tracked_counts import Layout
from netepi_sym.equations import Unit
from netepi_sym.solve.counting import Census
from tests import truth

STANDARD = "(n-1)/n * [A B]*[B C]/[B]"


@functools.cache
def checks(closure, rules="sis", family="pairwise"):
    return ne.derive(rules, family).check_closure(closure)


@pytest.mark.parametrize(
    ("closure", "failed"),
    [
        (None, []),
        ("keeling", ["sum", "laws"]),
        ("barnard", ["symmetric", "sum"]),
        ("poisson", ["sum", "independent", "laws"]),
        ("super-compact", []),
        ("[A B C] = (n-1)*[A B]*[B C]/sum(X, [B X])", []),
        ("[A B C] = (n-1)/n * sqrt([A B]^2*[B C]^2)*exp(-log([B]))", []),
        ("[A B C] = c*[A B]*[B C]/[B]\nc = 1 - 1/k1", []),
        ("[A B C] = (n-1)*[A B]*[C]/N", ["symmetric", "sum", "laws"]),
        (f"[A B C] = {STANDARD} * [B]/([B] + 1)", ["sum", "scaling", "independent", "laws"]),
        (f"[A B C] = {STANDARD} * N/n*[A C]/([A]*[C])", ["sum", "laws"]),
        (f"[A B C] = {STANDARD} * (N/n*[A C]/([A]*[C]))^2", ["sum", "disease-free", "laws"]),
        (lambda c, a, b, d: c[a, b] * c[b, d] / c[b], ["sum", "independent", "laws"]),
    ],
)
def test_verdicts(closure, failed):
    assert checks(closure).failed == failed
    assert [name for name, check in checks(closure).items() if not check] == failed


@pytest.mark.parametrize(
    "family",
    ["mean-field", "degree-mean-field", "compact-pairwise", "precompact-pairwise", "heterogeneous-pairwise"],
)
def test_each_family_s_own_closure_passes(family):
    assert [check.holds for check in checks(None, "sis", family).values()] == [True] * 6


@pytest.mark.parametrize("family", ["individual", "pair-based"])
def test_probabilities_do_not_scale(family):
    verdicts = {name: check.holds for name, check in checks(None, "sis", family).items()}
    assert verdicts == {**dict.fromkeys(verdicts, True), "scaling": None}


def test_stars_of_a_polynomial_rate():
    rules, triple = "S -> I : k[I]^2\nI -> R : 1", f"[A B C] = {STANDARD}\n"
    assert checks(None, rules).failed == []
    wrong = checks(triple + "[A: B C D] = ((n-1)/n)^2*[A B]*[A C]*[A D]/[A]^2", rules)
    assert wrong.failed == ["sum", "independent", "laws"]


def test_degree_indexed_triples():
    form = "[A_l B_k C] = {} * [A_l B_k]*[B_k C]/[B_k]"
    assert checks(form.format("(l-1)/l"), "sis", "heterogeneous-pairwise").failed == [
        "symmetric",
        "sum",
        "independent",
    ]
    residuals = checks(form.format("1"), "sis", "heterogeneous-pairwise")["sum"].texts
    assert residuals["sum(l, [I_l S_k I] + [S_l S_k I]) - (k - 1)*[S_k I]"] == "[S_k I]"


def test_a_variant_is_checked_as_it_is_derived():
    assert checks("excess-degree", "sis", "degree-mean-field").failed == ["symmetric", "sum", "independent"]


def test_motifs():
    exact = ne.derive("sis", "motif", order=3, lattice="ring")
    assert exact.check_closure().failed == []
    assert exact.check_closure("[A B C D] = [A B C]*[C D]/(2*[C])").failed == ["symmetric", "sum", "laws"]


def test_keeling_s_residual_is_the_true_one_on_a_regular_graph():
    graph, draw = nx.random_regular_graph(4, 12, seed=1), random.Random(1)
    configuration = {node: draw.choice("SI") for node in graph}

    def count(*states):
        return truth.count(Unit(states), graph, ("S", "I"), configuration)

    phi = sp.Rational(1, 3)
    keeling = sum(
        sp.Rational(3, 4) * count(a, "S") * count("S", "I") / count("S")
        * (1 - phi + phi * 3 * count(a, "I") / (count(a) * count("I")))
        for a in "SI"
    )  # fmt: skip
    values = {
        "n": 4,
        "N": 12,
        "phi": phi,
        **{f"[{x}]": count(*x.split()) for x in ("S", "I", "S S", "S I", "I I")},
    }
    residual = checks("keeling")["sum"].residuals["[I S I] + [S S I] - (n - 1)*[S I]"]
    found = residual.xreplace({sp.Symbol(name): value for name, value in values.items()})
    assert found == keeling - count("S", "S", "I") - count("I", "S", "I") != 0


def test_a_divergence_shows_its_leading_term():
    check = checks("[A B C] = N*[A B]*[B C]/([A]*[C]^2)")["disease-free"]
    assert check.texts["[I S I] as ε → 0"] == "N/ε * [S I]^2/[I]^3"


def test_a_denominator_that_vanishes_only_through_a_relation():
    assert not checks("[A B C] = [A B]*[B C]/(N - [B])")["disease-free"]


def test_the_laws_that_survive_are_listed():
    def kept(closure):
        return [note for note in checks(closure)["laws"].notes if note.startswith("kept")]

    assert len(kept("barnard")) == len(kept("[A B C] = c*[A B]*[B C]/[B]\nc = 1 - 1/n")) == 3
    assert kept("keeling") == kept("barnard")[:2]


def test_what_cannot_be_judged_is_not_passed():
    partial = checks("[S S I] = (n-1)/n*[S S]*[S I]/[S]\n[I S I] = (n-1)/n*[S I]^2/[S]")["sum"]
    assert partial.holds is None and "[S S S]" in partial.notes[0]
    assert checks(None, "voter")["disease-free"].holds is None
    assert checks("[A B C] = [A B]*[B C]/[B] * ([A]/N)^p")["disease-free"].holds is None
    weighted = checks(None, "S -> I : (k[I] >= 2)\nI -> S : 1")
    assert [check.holds for check in weighted.values()] == [None] * 6
    rushed = ne.derive("seirs").check_closure("barnard", seconds=0.001)
    assert rushed["laws"].holds is None and "budget" in rushed["laws"].notes[0]


def test_a_formula_that_is_undefined_for_real_counts_fails():
    found = checks("[A B C] = [A B]/(N - sum(X, [X]))")
    assert not any(found[name] for name in ("sum", "independent", "disease-free"))


def test_the_relations_among_motifs_hold_on_a_regular_graph():
    network, layout = ne.Network(nx.circulant_graph(11, [1, 2])), Layout(ne.derive("sis", "motif")._record)
    census = Census(network, ("S", "I"), np.random.default_rng(1).integers(2, size=11))
    pivots = Relations(layout, True, frozenset()).pivots
    errors = []
    for difference in (pivot - value for pivot, value in pivots.items() if type(pivot) is not sp.Symbol):
        values = {x: census(x.unit) for x in terms.counts(difference)}
        values |= {x: network.quantity(x.name) for x in difference.atoms(terms.Quantity)}
        errors.append(float(difference.xreplace(values)))
    assert len(errors) > 10 and errors == pytest.approx([0] * len(errors), abs=1e-9)

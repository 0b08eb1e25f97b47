"""Conditions for existence, against the counts themselves at random parameter values."""

import numpy as np
import pytest
import sympy as sp

from tests.analysis.cases import BACKWARD, by_name, holds
from tests.support import system


@pytest.mark.parametrize(
    ("rules", "family", "roots"),
    [
        (BACKWARD, "mean-field", 2),
        ("S -> I : b*k[I]*(k[I]-1)\nI -> R : g\nR -> S : d", "mean-field", 2),
        ("S -> I : tau*k[I]\nI -> S : g + h*k[S]*(k[S]-1)", "mean-field", 2),
        ("S -> I : tau*k[I]\nI -> S : g\nS -> V : p\nV -> S : w\nV -> I : s*k[I]", "mean-field", 2),
        ("sirs", "pairwise", 1),
    ],
)
def test_conditions_hold_just_where_the_counts_are_real_and_positive(rules, family, roots):
    _, *endemic = system(rules, family).equilibria()
    random = np.random.default_rng(0)
    assert len(endemic) == roots
    for item in endemic:
        symbols = sorted(sp.Tuple(*item.values()).free_symbols, key=str)
        values = [
            random.uniform(2, 9, 3000) if x.name == "n" else 10 ** random.uniform(-2, 1.5, 3000)
            for x in symbols
        ]
        counts = np.array(sp.lambdify(symbols, list(item.values()), cse=True)(*(x + 0j for x in values)))
        feasible = np.all((counts.imag == 0) & (counts.real > 0), axis=0)
        claimed = np.all(sp.lambdify(symbols, list(item.exists_when))(*values), axis=0)
        assert 0 < feasible.sum() < feasible.size
        assert np.array_equal(claimed, feasible)


@pytest.mark.parametrize(
    ("tau", "b", "expected"),
    [
        (0.1, 0.1, [False, False]),
        (0.24, 0.001, [False, False]),
        (0.2, 0.5, [True, True]),
        (0.3, 0.5, [False, True]),
    ],
    ids=["complex", "negative", "bistable", "above the threshold"],
)
def test_the_roots_of_a_backward_bifurcation(tau, b, expected):
    _, *endemic = system(BACKWARD, "mean-field").equilibria()
    assert [holds(item.exists_when, by_name(tau=tau, b=b, n=4)) for item in endemic] == expected


def test_a_large_number_in_the_rules_does_not_hide_a_root():
    _, endemic = system("S -> I : tau*k[I]\nI -> S : 1e9", "mean-field").equilibria()
    assert endemic.exists_when == (sp.Symbol("n") * sp.Symbol("tau") > 10**9,)


def test_conditions_that_were_not_derived_are_not_an_empty_list():
    free, endemic = system("sis", "degree-mean-field").equilibria()
    assert (free.exists_when, endemic.exists_when) == ((), None)
    assert "not derived" in str(endemic)

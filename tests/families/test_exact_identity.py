"""The open equations are identities on every graph and for every distribution over configurations."""

import random as randomness

import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.equations import Unit
from tests import truth

KINDS = [
    ("constant", "linear"),
    ("linear", "forced"),
    ("linear", "polynomial"),
    ("degree", "arbitrary", "polynomial", "constant"),
]


@pytest.mark.parametrize("family", ["pairwise", "mean-field"])
@pytest.mark.parametrize("seed", range(24))
def test_both_sides_agree_in_exact_rationals(seed, family):
    random = randomness.Random(seed)
    process = ne.Process(truth.random_rules(random, KINDS[seed % len(KINDS)]))
    graph, exact = truth.random_graph(random, random.randint(4, 7)), ne.derive(process, family)
    support = [{node: random.choice(process.states) for node in graph} for _ in range(3)]
    chances = [sp.Rational(random.randint(1, 99), 101) for _ in support]
    units = {s: v.label for s, v in exact._record.equations.variables.items() if isinstance(v.label, Unit)}

    def counted(symbol, configuration):
        return truth.count(units[symbol], graph, process.states, configuration)

    for unknown, rate in exact.equations.items():
        drift = sum(
            chance * speed * (counted(unknown, after) - counted(unknown, before))
            for chance, before in zip(chances, support, strict=True)
            for after, speed in truth.jumps(process, graph, before)
        )
        means = {
            symbol: sum(chance * counted(symbol, x) for chance, x in zip(chances, support, strict=True))
            for symbol in rate.free_symbols & units.keys()
        }
        assert sp.expand(rate.xreplace(means) - drift) == 0, f"{unknown} of\n{process.text}"


def test_sis_gives_the_textbook_pair_equation():
    equations = {str(count): rate for count, rate in ne.derive("sis", "pairwise").equations.items()}
    tau, gamma, si, ii, ssi, isi = map(sp.Symbol, ["tau", "gamma", "[S I]", "[I I]", "[S S I]", "[I S I]"])
    assert list(equations) == ["[S]", "[I]", "[S S]", "[S I]", "[I I]"]
    assert sp.expand(equations["[S I]"] - gamma * (ii - si) - tau * (ssi - isi - si)) == 0


@pytest.mark.parametrize("family", ["degree-mean-field", "compact-pairwise", "individual", "master-equation"])
def test_indexed_equations_stay_a_few_lines(family):
    assert len(ne.derive("sis", family).equations) <= 5

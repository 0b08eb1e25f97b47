"""Sensitivities where a count is 0, or the arguments of min and max tie."""

import networkx as nx
import pytest

from tests.support import model

GIVEN = {
    "network": nx.disjoint_union(nx.lollipop_graph(3, 2), nx.empty_graph(1)),
    "initial": {"I": 0.3},
    "times": [0, 1],
    "rtol": 1e-10,
    "atol": 1e-12,
}


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("k[I]^p", 0.7),
        ("(k[I]/k)^p + k[I]/k^p + k^p", 1.5),
        ("sqrt(p*k[I]) + (p*k[I])^p", 0.5),
        ("1/(1 + (p/k[I])^(2*p))", 2.5),
        ("min(p, p*k[I]) + max(p*k[I], p*k) + abs(p*k[I] - p)", 0.8),
        ("k[I]*log(p*k)^2 + exp(p*log(k[I]))", 1.5),
        ("1 - (1 - p)^k[I]", 1.0),
    ],
)
def test_against_finite_differences(rate, value):
    solver = model(f"S -> I : {rate}\nI -> S : 1", "degree-mean-field")
    found = solver.sensitivities(["p"], params={"p": value}, **GIVEN).gradient("I")[-1, 0]
    at = [solver.solve(params={"p": value - steps * 1e-4}, **GIVEN)["I"][-1] for steps in range(3)]
    assert found == pytest.approx((3 * at[0] - 4 * at[1] + at[2]) / 2e-4, 1e-4)

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from tests.support import model, system

GIVEN = {"network": ne.Network(nx.lollipop_graph(4, 2)), "times": np.linspace(0, 4, 5), "rtol": 1e-11}
NONLINEAR = "S -> I : tanh(tau*k[I])\nI -> S : gamma^2*(1 + cos(t)/2)"


def assert_matches_differences(compiled, names, params, initial):
    result = compiled.sensitivities(names, params=params, initial=initial, **GIVEN)
    for column, name in enumerate(names):
        ahead, behind = (
            compiled.solve(params={**params, name: params[name] + h}, initial=initial, **GIVEN)
            for h in (1e-4, -1e-4)
        )
        for state in result:
            slope = (ahead[state] - behind[state]) / 2e-4
            np.testing.assert_allclose(result.gradient(state)[:, column], slope, atol=1e-5)
            np.testing.assert_allclose(result[state], (ahead[state] + behind[state]) / 2, atol=1e-5)


@pytest.mark.parametrize(
    ("rules", "family", "backend"),
    [
        *(("sir", family, "numpy") for family in ("heterogeneous-pairwise", "edge-based", "pair-based")),
        *((NONLINEAR, family, "numpy") for family in ("compact-pairwise", "individual", "master-equation")),
        ("sir", "pairwise", "numba"),
    ],
)
def test_gradients_match_finite_differences(rules, family, backend):
    compiled = system(rules, family).compile(backend)
    assert_matches_differences(compiled, ["tau", "gamma"], {"tau": 0.8, "gamma": 0.9}, {"I": 0.1})


def test_a_default_follows_its_parts_unless_it_is_given():
    compiled = model(
        "S -> I : tau*k[I]\nI -> S : gamma\ntau = r*gamma/n", "pairwise", "[A B C] = c*[A B]*[B C]/[B]"
    )
    params = {"r": 2, "gamma": 0.9, "c": 0.6}
    assert_matches_differences(compiled, ["r", "gamma", "c"], params, {"I": [0]})
    assert_matches_differences(compiled, ["r", "gamma"], {**params, "tau": 1}, {"I": [0]})


def test_the_time_of_a_jump_and_an_unknown_name_are_refused():
    compiled, given = model("S -> I : k[I]*(t < end)"), {"params": {"end": 1}, "initial": {"I": 0.1}, **GIVEN}
    with pytest.raises(ne.NetepiError, match="miss that jump"):
        compiled.sensitivities(["end"], **given)
    with pytest.raises(ne.NetepiError, match="Did you mean end"):
        compiled.sensitivities(["ned"], **given)

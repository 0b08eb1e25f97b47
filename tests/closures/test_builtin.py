import networkx as nx
import numpy as np
import pytest

from tests.support import TRAJECTORIES, model, reference_graph

CASES = [case for case in TRAJECTORIES["cases"] if case.get("closure") in {"keeling", "barnard", "poisson"}]
START = {"params": {"tau": 0.3, "gamma": 1}, "initial": {"I": 0.1}, "times": np.linspace(0, 10, 21)}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['closure']}")
def test_reference_trajectories(case):
    graph = reference_graph(case["graph"])
    run = model(case["rules"], case["family"], case["closure"]).solve(
        network=graph, params=case["params"], initial=case["initial"], times=case["times"]
    )
    for state, expected in case["expected"].items():
        assert run[state] == pytest.approx(expected, abs=1e-6 * len(graph))


def test_super_compact_agrees_with_eon():
    eon = pytest.importorskip("EoN")
    graph = nx.barabasi_albert_graph(300, 3, seed=1)
    k1, k2, k3 = (np.mean([degree**power for _, degree in graph.degree]) for power in (1, 2, 3))
    pairs = 300 * k1 * np.array([0.81, 0.09, 0.01])
    _, _, infected = eon.SIS_super_compact_pairwise(270, 30, *pairs, 0.3, 1, k1, k2, k3, tmax=10, tcount=21)
    run = model("sis", "pairwise", "super-compact").solve(network=graph, **START)
    assert run["I"] == pytest.approx(infected, abs=1e-6 * 300)


def test_super_compact_is_the_default_where_degrees_do_not_vary():
    runs = [
        model("sis", "pairwise", closure).solve(network="regular:n=6,N=100", **START)["I"]
        for closure in ("super-compact", None)
    ]
    assert runs[0] == pytest.approx(runs[1], abs=1e-5)

"""Every family against the reference trajectories, and against EoN."""

import EoN
import networkx as nx
import numpy as np
import pytest

from tests.support import TRAJECTORIES, model, reference_graph


@pytest.mark.parametrize(
    "case", TRAJECTORIES["cases"], ids=lambda case: f"{case['name']}-{case['family']}-{case['closure']}"
)
def test_reference_trajectory(case):
    graph = reference_graph(case["graph"])
    run = model(case["rules"], case["family"], case["closure"]).solve(
        network=graph, params=case["params"], initial=case["initial"], times=case["times"]
    )
    assert set(run) == set(case["expected"])
    for state, expected in case["expected"].items():
        np.testing.assert_allclose(run[state], expected, rtol=0, atol=1e-6 * len(graph))


PEERS = {
    "mean-field": "homogeneous_meanfield_from_graph",
    "degree-mean-field": "heterogeneous_meanfield_from_graph",
    "pairwise": "homogeneous_pairwise_from_graph",
    "compact-pairwise": "compact_pairwise_from_graph",
    "heterogeneous-pairwise": "heterogeneous_pairwise_from_graph",
    "effective-degree": "effective_degree_from_graph",
    "individual": "individual_based",
    "pair-based": "pair_based",
}
CASES = [
    (process, family, f"{process.upper()}_{peer}")
    for process in ("sis", "sir")
    for family, peer in PEERS.items()
]
CASES += [
    ("sir", "compact-effective-degree", "SIR_compact_effective_degree_from_graph"),
    ("sir", "edge-based", "EBCM_from_graph"),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("process", "family", "peer"), CASES)
def test_agrees_with_eon(process, family, peer):
    graph = nx.florentine_families_graph()
    graph = nx.convert_node_labels_to_integers(graph)
    if peer == "SIR_homogeneous_meanfield_from_graph":  # EoN 2.0's wrapper fails
        answer = EoN.SIR_homogeneous_meanfield(13.5, 1.5, 0, 40 / 15, 0.8, 1.0, tmax=6, tcount=13)
    else:
        answer = getattr(EoN, peer)(graph, 0.8, 1.0, rho=0.1, tmax=6, tcount=13)
    times, _, infected, *_ = answer
    run = model(process, family).solve(
        network=graph, params={"tau": 0.8, "gamma": 1}, initial={"I": 0.1}, times=times
    )
    np.testing.assert_allclose(run["I"], infected, rtol=0, atol=1e-6 * len(graph))

"""Solve times beside EoN 2.0, in one process: python -m tests.benchmarks.against_eon [FAMILY …]

SIS with γ = 1, 1% infected, and 201 output times to t = 20. Both sides start from a prepared
network: ours from a Network, and EoN from the arrays that its own *_from_graph function passes on.
"""

import argparse
import time
from unittest import mock

import EoN
import networkx as nx
import numpy as np

import netepi_sym as ne

TIMES = np.linspace(0, 20, 201)
GRID = {"tmax": 20, "tcount": 201}

# family: graph, τ, and the name of EoN's solver
CASES = {
    "pairwise": (lambda: nx.random_regular_graph(20, 1000, seed=1), 0.1, "SIS_homogeneous_pairwise"),
    "degree-mean-field": (lambda: nx.barabasi_albert_graph(10_000, 3, 1), 0.2, "SIS_heterogeneous_meanfield"),
    "compact-pairwise": (lambda: nx.barabasi_albert_graph(10_000, 3, 1), 0.2, "SIS_compact_pairwise"),
    "heterogeneous-pairwise": (
        lambda: nx.barabasi_albert_graph(1000, 3, 1),
        0.2,
        "SIS_heterogeneous_pairwise",
    ),
    "effective-degree": (lambda: nx.barabasi_albert_graph(60, 2, 1), 0.5, "SIS_effective_degree"),
    "individual": (lambda: nx.barabasi_albert_graph(1000, 3, 1), 0.2, "SIS_individual_based"),
    "pair-based": (lambda: nx.barabasi_albert_graph(100, 3, 1), 0.2, "SIS_pair_based"),
}


def prepared_eon(name, graph, tau):
    """EoN's solver as a function of nothing, with the graph's arrays already made."""
    solver = getattr(EoN, name)
    if not hasattr(EoN, f"{name}_from_graph"):
        return lambda: solver(graph, tau, 1.0, rho=0.01, **GRID)
    with mock.patch.object(EoN.analytic, name) as recorder:
        getattr(EoN, f"{name}_from_graph")(graph, tau, 1.0, rho=0.01, **GRID)
    # Some of EoN's solvers reshape their arguments in place.
    arguments, options = recorder.call_args
    return lambda: solver(*(x.view() if isinstance(x, np.ndarray) else x for x in arguments), **options)


def typical_times(*functions, seconds=3.0):
    """Each function's median over turns, which it takes with the others so that all meet the same load.

    A turn is the fastest of the calls that fit into 20 ms, or else one call.
    """
    turns, deadline = [], time.perf_counter() + seconds * len(functions)
    while time.perf_counter() < deadline:
        turns.append([_turn(function) for function in functions])
    return np.median(turns, axis=0).tolist()


def _turn(function):
    marks = [time.perf_counter()]
    while marks[-1] - marks[0] < 0.02:
        function()
        marks.append(time.perf_counter())
    return np.diff(marks).min()


def measure(family, backend):
    make, tau, name = CASES[family]
    graph = make()
    network, theirs = ne.Network(graph), prepared_eon(name, graph, tau)
    model = ne.derive("sis", family).close().compile(backend)

    def ours():
        return model.solve(
            network=network, params={"tau": tau, "gamma": 1.0}, initial={"I": 0.01}, times=TIMES
        )

    gap = np.abs(ours()["I"] - theirs()[2]).max() / len(graph)
    if gap > 1e-5:
        raise SystemExit(f"{family}: the answers differ by {gap:.1e}·N")
    mine, peer = typical_times(ours, theirs)
    times = f"{peer * 1e3:,.2f} | {mine * 1e3:.2f} | {peer / mine:.1f}×"
    return f"| {family} | {model.size(network)} | {times} | {gap:.0e} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(CASES))
    parser.add_argument("--backend", default="numpy")
    arguments = parser.parse_args()
    print("| family | equations | EoN, ms | ours, ms | ratio | gap/N |\n|---|---|---|---|---|---|")
    for family in arguments.families:
        print(measure(family, arguments.backend), flush=True)


if __name__ == "__main__":
    main()

"""Simulation beside EoN 2.0, in one process: python -m tests.benchmarks.simulation [speed] [cold] [scale]

Every case makes 40 runs to t = 20 on a random regular graph with n = 20, from 5% infected, with γ = 1.
Both sides are exact, and a case fails if their means differ by more than four standard errors.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import EoN
import networkx as nx
import numpy as np

import netepi_sym as ne

TIMES, RUNS, TAU = np.linspace(0, 20, 201), 40, 0.1
SATURATING = "S -> I : 2*tau*k[I]/sqrt(1 + k[I]/3)\nI -> S : gamma"


def saturating_rate(graph, node, status, _parameters):
    if status[node] == "I":
        return 1.0
    infected = sum(status[other] == "I" for other in graph[node])
    return 2 * TAU * infected / (1 + infected / 3) ** 0.5


def eon_saturating(graph, seeds):
    return EoN.Gillespie_complex_contagion(
        graph,
        saturating_rate,
        lambda _graph, node, status, _: "S" if status[node] == "I" else "I",
        lambda graph, node, status, _: [other for other in graph[node] if status[other] == "S"],
        {node: "I" if node in seeds else "S" for node in graph},
        return_statuses=("S", "I"),
        tmax=20,
        parameters=(),
    )


# case: our rules, EoN's function, and one run of it
CASES = {
    "SIS": ("sis", "fast_SIS", lambda graph, seeds: EoN.fast_SIS(graph, TAU, 1, list(seeds), tmax=20)),
    "SIR": ("sir", "fast_SIR", lambda graph, seeds: EoN.fast_SIR(graph, TAU, 1, list(seeds), tmax=20)),
    "saturating SIS": (SATURATING, "Gillespie_complex_contagion", eon_saturating),
}


def simulate(process, network, **options):
    initial = {"I": range(network.number_of_nodes() // 20)}
    problem = {"params": {"tau": TAU, "gamma": 1}, "initial": initial, "times": TIMES}
    return ne.simulate(process, network=network, **problem, runs=RUNS, seed=1, progress=False, **options)


def timed(function, *arguments, repeats=1, **options):
    """The shortest time, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments, **options)
        best = min(best, time.perf_counter() - start)
    return best, result


def speed():
    graph = nx.random_regular_graph(20, 1000, seed=1)
    network = ne.Network(graph)
    print("| case | EoN's function | EoN, s | Python | Numba, 1 thread | Numba, all threads | gap/s.e. |")
    print("|---|---|---|---|---|---|---|")
    for case, (rules, name, theirs) in CASES.items():
        runs = [timed(theirs, graph, range(50)) for _ in range(RUNS)]
        peer = sum(seconds for seconds, _ in runs)
        python, ensemble = timed(simulate, rules, network, backend="numpy")
        compiled = [
            timed(simulate, rules, network, backend="numba", workers=n, repeats=9)[0] for n in (1, None)
        ]
        infected = [result[2][np.searchsorted(result[0], TIMES, "right") - 1] for _, result in runs]
        ours, other = ensemble.samples("I").mean(axis=1), np.mean(infected, axis=1)
        gap = abs(ours.mean() - other.mean()) / np.sqrt((ours.var(ddof=1) + other.var(ddof=1)) / RUNS)
        if gap > 4:
            raise SystemExit(f"{case}: the means differ by {gap:.1f} standard errors")
        cells = [f"{seconds * 1e3:,.1f} ms, {peer / seconds:.3g}×" for seconds in (python, *compiled)]
        print(f"| {case} | {name} | {peer:.2f} | {' | '.join(cells)} | {gap:.1f} |", flush=True)


def cold():
    command = "simulate sis -n regular:n=20,N=1000 --set tau=0.1 --set gamma=1 --initial I=0.05 --runs 40"
    print("| the whole command, SIS | s |\n|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty cache", "cached"):
            seconds, _ = timed(
                subprocess.run,
                [sys.executable, "-m", "netepi_sym", *command.split()],
                env={**os.environ, "NETEPI_CACHE_DIR": cache},
                capture_output=True,
                check=True,
            )
            print(f"| {state} | {seconds:.1f} |", flush=True)


def scale():
    print("| case, Numba on 1 thread | N | s | peak memory, MB |\n|---|---|---|---|")
    for case in ("SIS", "saturating SIS"):
        for size in (1000, 10_000):
            network = ne.Network(f"regular:n=20,N={size}")
            options = {"backend": "numba", "workers": 1}
            seconds, _ = timed(simulate, CASES[case][0], network, repeats=2, **options)
            fresh = ne.Network(network.adjacency)
            tracemalloc.start()
            simulate(CASES[case][0], fresh, **options)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {case} | {size:,} | {seconds:.3g} | {peak / 1e6:.1f} |", flush=True)


def main():
    parts = {part.__name__: part for part in (speed, cold, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed"], help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()
        print()


if __name__ == "__main__":
    main()

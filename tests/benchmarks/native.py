"""The Numba back end's figures, as Markdown tables: python -m tests.benchmarks.native [TABLE …]

The cases are those of against_eon. Errors are the largest in [I]/N, against a solve at rtol = 1e-13.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tracemalloc

import networkx as nx
import numpy as np

import netepi_sym as ne
from netepi_sym.numerics import jit
from netepi_sym.numerics.executors import cores
from netepi_sym.numerics.native import explicit
from netepi_sym.numerics.native.primitives import KERNEL
from netepi_sym.numerics.native.stepping import Plan, scratch_length
from netepi_sym.solve.solvers.numba_solver import explicit_integrator
from tests.benchmarks.against_eon import CASES, TIMES, prepared_eon, typical_times
from tests.benchmarks.hand_tuned import BUILDERS

START = {"I": 0.01}
COLD = """
import json, sys, time
marks = [time.perf_counter()]
import netepi_sym as ne
ne.derive, ne.Model
marks.append(time.perf_counter())
system = ne.derive("sis", sys.argv[1]).close()
marks.append(time.perf_counter())
model = system.compile(sys.argv[2])
marks.append(time.perf_counter())
model.solve(network="karate", params={"tau": 0.2, "gamma": 1}, initial={"I": 0.01}, times=range(21))
print(json.dumps([*marks, time.perf_counter()]))
"""


def solving(model, network, tau, times=TIMES):
    params = {"tau": tau, "gamma": 1.0}
    return lambda rtol=1e-8: model.solve(
        network=network, params=params, initial=START, times=times, rtol=rtol
    )


def compiled(family, backend="numba"):
    return ne.derive("sis", family).close().compile(backend)


def warm():
    """A whole call of Model.solve, beside EoN."""
    yield "family", "equations", "EoN, ms", "Numba, ms", "ratio", "EoN's error", "our error"
    for family in BUILDERS:
        make, tau, name = CASES[family]
        graph, model = make(), compiled(family)
        network = ne.Network(graph)
        ours, theirs = solving(model, network, tau), prepared_eon(name, graph, tau)
        errors = [np.abs(x - ours(1e-13)["I"]).max() / len(graph) for x in (theirs()[2], ours()["I"])]
        mine, peer = typical_times(ours, theirs)
        times = f"{peer * 1e3:.3g}", f"{mine * 1e3:.3g}", f"{peer / mine:.0f}×"
        yield family, model.size(network), *times, *(f"{error:.0e}" for error in errors)


def sweep():
    """2,000 values of τ in the pairwise case."""
    yield "threads", "EoN, ms", "Numba, ms", "ratio"
    make, _, name = CASES["pairwise"]
    graph, model, taus = make(), compiled("pairwise"), np.linspace(0.01, 0.2, 2000)
    problem = {"network": ne.Network(graph), "params": {"gamma": 1}, "initial": START, "times": TIMES}
    calls = [prepared_eon(name, graph, tau) for tau in taus[::10]]
    for workers in sorted({1, cores()}):
        mine, peer = typical_times(
            lambda workers=workers: model.sweep({"tau": taus}, **problem, workers=workers, progress=False),
            lambda: [call() for call in calls],
        )
        # EoN solves each point alone, so a tenth of the points, evenly spread, take a tenth of the time.
        yield workers, f"{peer * 1e4:.0f}", f"{mine * 1e3:.3g}", f"{10 * peer / mine:.0f}×"


def integration(plan, data, index, point, atol):
    """The compiled part of a solve, as a function that returns the counts."""
    scratch, counts = np.zeros(scratch_length(plan, explicit.VECTORS)), np.empty((1, 2, TIMES.size))
    arguments = (tuple(plan), data, index, np.array([point], float), TIMES, 1e-8, atol, scratch, counts)
    integrator, allowance = explicit_integrator(), np.array([10**9])
    return lambda: (integrator(*arguments, np.zeros((1, 3)), allowance), counts)[1]


def hand():
    """Generated and hand-tuned kernels in the same integrator."""
    yield "family", "hand-tuned, µs", "generated, µs", "ratio"
    for family, build in BUILDERS.items():
        make, tau, _ = CASES[family]
        network, model = ne.Network(make()), compiled(family)
        solving(model, network, tau)()
        solver, atol = model._solver(), 1e-10 * (network.quantity("N") if family == "pairwise" else 1)
        values, last = solver.binder.values(network, {"tau": tau, "gamma": 1}), solver._last
        point = [*(values[name] for name in solver._given), 0.99, 0.01]
        generated = integration(last.plan, last.vectors.data, last.vectors.index, point, atol)
        kernels, data, index, size = build(network)
        addresses = [jit.compiled(kernel, KERNEL, callback=True, fast=True).address for kernel in kernels]
        plan = Plan(*addresses, size, 0, 2, 3 + size, True)
        tuned = integration(plan, np.array(data, float), np.array(index, np.int64), [tau, 1, 0.01], atol)
        np.testing.assert_allclose(generated(), tuned(), rtol=1e-6)
        ours, theirs = typical_times(generated, tuned)
        yield family, f"{theirs * 1e6:.0f}", f"{ours * 1e6:.0f}", f"{ours / theirs:.2f}"


def cold():
    """Seconds in a new process, on the karate club."""
    yield "family", "cache", "import", "derive", "compile", "first answer"
    runs = [("pairwise", "numpy", "(NumPy)"), ("pairwise", "numba", "empty"), ("pairwise", "numba", "has it")]
    runs += [
        (family, "numba", state) for family in list(BUILDERS)[1:] for state in ("other models", "has it")
    ]
    with tempfile.TemporaryDirectory() as folder:
        for family, backend, state in runs:
            command = [sys.executable, "-c", COLD, family, backend]
            marks = json.loads(
                subprocess.check_output(command, env={**os.environ, "NETEPI_CACHE_DIR": folder})
            )
            yield family, state, *(f"{seconds:.3f}" for seconds in np.diff(marks))


def scale():
    """Barabási–Albert graphs (m = 3) of N and 10 N nodes. Memory is a first solve's peak, with tables."""
    yield "family", "N", "equations", "ms", "MB"
    sizes = {
        "compact-pairwise": 10_000,
        "heterogeneous-pairwise": 1000,
        "individual": 1000,
        "pair-based": 1000,
    }
    for family, size in sizes.items():
        model = compiled(family)
        for nodes in (size, 10 * size):
            network = ne.Network(nx.barabasi_albert_graph(nodes, 3, 1))
            equations, solve = model.size(network), solving(model, network, 0.2)
            solve()
            fresh = solving(compiled(family), network, 0.2)
            tracemalloc.start()
            fresh()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield (
                family,
                f"{nodes:,}",
                f"{equations:,}",
                f"{typical_times(solve)[0] * 1e3:.3g}",
                f"{peak / 1e6:.2f}",
            )


def stiff():
    """SIS with τ = γ = 1 to t = 100, on a Barabási–Albert graph of 3,000 nodes with a hub of degree 2,000."""
    yield "family", "equations", "NumPy, ms", "Numba, ms"
    graph = nx.barabasi_albert_graph(3000, 2, 1)
    graph.add_edges_from((0, node) for node in range(1, 2001))
    network, times = ne.Network(graph), np.linspace(0, 100, 201)
    for family in ("degree-mean-field", "compact-pairwise", "individual"):
        solves = [solving(compiled(family, backend), network, 1.0, times) for backend in ("numpy", "numba")]
        np.testing.assert_allclose(*(solve()["I"] for solve in solves), rtol=1e-5)
        yield family, compiled(family).size(network), *(f"{x * 1e3:.3g}" for x in typical_times(*solves))


def main():
    tables = {table.__name__: table for table in (warm, sweep, hand, stiff, cold, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    for name in parser.parse_args().tables:
        print(f"\n{tables[name].__doc__}\n")
        for number, row in enumerate(tables[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()

"""Time and peak memory of the largest solves: python -m tests.benchmarks.large [--backend numba] [FAMILY …]

γ = 1, 1% infected, and 201 output times to t = 20. Each solve runs in a process of its own, whose
peak memory includes the interpreter and the graph. The exit status is 1 if one passes 2 GB.
"""

import argparse
import sys
import time

import numpy as np

import netepi_sym as ne
from tests.benchmarks.loading import MOST_BYTES, apart, peak_bytes

# family, process, network, τ
CASES = [
    ("individual", "sis", "barabasi-albert:N=100000,m=3", 0.2),
    ("individual", "sis", "barabasi-albert:N=1000000,m=3", 0.2),
    ("pair-based", "sis", "barabasi-albert:N=10000,m=3", 0.2),
    ("pair-based", "sis", "barabasi-albert:N=100000,m=3", 0.2),
    ("master-equation", "sis", "regular:n=3,N=20,seed=1", 0.5),
    ("master-equation", "sirs", "complete:N=100", 0.02),
    ("master-equation", "sirs", "star:N=100", 0.5),
]


def solve(family, process, description, tau, backend):
    """Equations, seconds and peak bytes. The seconds leave out making the graph and compiling."""
    network, model = ne.Network(description), ne.derive(process, family).close().compile(backend)
    network.number_of_edges()
    params = dict.fromkeys(ne.Process.load(process).parameters, 1.0) | {"tau": tau}
    start = time.perf_counter()
    model.solve(network=network, params=params, initial={"I": 0.01}, times=np.linspace(0, 20, 201))
    seconds = time.perf_counter() - start
    return model.size(network), seconds, peak_bytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=[case[0] for case in CASES])
    parser.add_argument("--backend", default="numpy")
    options, missed = parser.parse_args(), False
    print("| Family | Process | Network | τ | Equations | Seconds | Peak, MB |\n" + "| --- " * 7 + "|")
    for case in (case for case in CASES if case[0] in options.families):
        size, seconds, peak = apart(solve, *case, options.backend)
        missed |= peak > MOST_BYTES
        cells = [*map(str, case), f"{size:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}"]
        print("|", " | ".join(cells), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

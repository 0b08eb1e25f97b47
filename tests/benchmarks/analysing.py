"""Seconds to analyse each built-in process on a network: python -m tests.benchmarks.analysing

Each figure is from a new process, after its imports. The last row is the numeric threshold alone, of a
model with ten states.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

from netepi_sym import derive
from netepi_sym.rules import builtin_processes

NETWORKS = {
    "mean-field": "regular:n=6,N=1000",
    "pairwise": "regular:n=6,N=1000",
    "compact-pairwise": "karate",
}
STAGES = "".join(f"X{i} -> X{i + 1} : s{i}\n" for i in range(1, 8))
TEN_STATES = f"S -> X1 : tau*(k[X3] + k[X8])\n{STAGES}X8 -> R : gamma\nR -> S : delta"


def seconds(rules, family):
    start = time.process_time()
    system = derive(rules, family).close()
    params = {name: 0.3 + 0.11 * i for i, name in enumerate(system.process.parameters)}
    if rules == TEN_STATES:
        system.threshold("tau", network=NETWORKS[family], params=params)
    else:
        system.analyze(network=NETWORKS[family], params=params).text()
    return f"{time.process_time() - start:.2f}"


def main():
    rows = {name: name for name in sys.argv[1:] or builtin_processes()} | {"ten states": TEN_STATES}
    print(f"| process | {' | '.join(NETWORKS)} |\n|{'---|' * (len(NETWORKS) + 1)}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, rules in rows.items():
            print(
                f"| {name} | {' | '.join(pool.map(seconds, [rules] * len(NETWORKS), NETWORKS))} |", flush=True
            )


if __name__ == "__main__":
    main()

"""CPU seconds to derive and to compile SIS in the motif family: python -m tests.benchmarks.motifs

Each row is from a new process with the cache off. Deriving should take under 10 s.
"""

import os
import subprocess
import sys

CASES = [(3, ""), (4, ""), (4, "square"), (4, "triangular"), (8, "ring")]
SCRIPT = """
import sys, time
from netepi_sym import derive
start = time.process_time()
system = derive("sis", "motif", order=int(sys.argv[1]), lattice=sys.argv[2] or None).close()
derived = time.process_time()
system.compile()
compiled = time.process_time()
print(f"{len(system.equations)} | {derived - start:.1f} | {compiled - derived:.1f}")
"""


def main():
    print("| order | lattice | equations | derive | compile |\n|---|---|---|---|---|")
    for order, lattice in CASES:
        command = [sys.executable, "-c", SCRIPT, str(order), lattice]
        row = subprocess.check_output(command, text=True, env={**os.environ, "NETEPI_CACHE_DIR": ""})
        print(f"| {order} | {lattice or 'none'} | {row.strip()} |", flush=True)


if __name__ == "__main__":
    main()

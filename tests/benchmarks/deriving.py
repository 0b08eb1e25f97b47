"""Seconds to derive, close and export each built-in process: python -m tests.benchmarks.deriving

Each figure is from a new process, after its imports.
"""

import subprocess
import sys

from netepi_sym.rules import builtin_processes

FAMILIES = ["mean-field", "degree-mean-field", "pairwise", "compact-pairwise"]
SCRIPT = """
import sys, tempfile, time
from netepi_sym import derive
with tempfile.TemporaryDirectory() as folder:
    start = time.process_time()
    derive(*sys.argv[1:]).close().export(f"{folder}/model.py")
    print(f"{time.process_time() - start:.2f}")
"""


def main():
    print(f"| process | {' | '.join(FAMILIES)} |\n|{'---|' * (len(FAMILIES) + 1)}")
    for process in sys.argv[1:] or builtin_processes():
        commands = ([sys.executable, "-c", SCRIPT, process, family] for family in FAMILIES)
        seconds = [subprocess.check_output(command, text=True).strip() for command in commands]
        print(f"| {process} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    main()

"""Time and memory to load large network files, beside NetworkX's readers.

    python -m tests.benchmarks.loading [--edges 1e6 1e7] [--forms numbers names …] [--alone]

The targets are 3 s for a million edges, and 40 s and 2 GB for ten million. Each load runs in a
process of its own, so that its peak memory can be read. The exit status is 1 if a target is missed.
"""

import argparse
import concurrent.futures
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

TARGETS = {10**6: 3.0, 10**7: 40.0}
MOST_BYTES = 2e9


@dataclass(frozen=True)
class Form:
    """Templates for a file's parts, and NetworkX's way to read it."""

    edge: str
    head: str = ""
    node: str = ""
    tail: str = ""
    peer: str | None = None
    weight: bool = False


FORMS = {
    "numbers": Form("{0} {1}\n", peer="read_edgelist"),
    "names": Form('"person {0}","person {1}"\r\n', head="source,target\r\n"),
    "weights": Form("{0}\t{1}\t0.{2}1\n", peer="read_weighted_edgelist", weight=True),
    "contacts": Form("{2}0\t{0}\t{1}\n"),
    "matrix-market": Form(
        "{0} {1}\n", head="%%MatrixMarket matrix coordinate pattern symmetric\n{0} {0} {1}\n"
    ),
    "pajek": Form("{0} {1} 1\n", head="*Vertices {0}\n*Edges\n"),
    "gml": Form("edge [\nsource {0}\ntarget {1}\n]\n", "graph [\n", "node [\nid {0}\n]\n", "]\n"),
    "graphml": Form(
        '<edge source="{0}" target="{1}"/>\n',
        '<graphml><graph edgedefault="undirected">\n',
        '<node id="{0}"/>\n',
        "</graph></graphml>\n",
    ),
}


def write(path, form, edges):
    """A random graph of mean degree 10, in random order. Returns its number of distinct edges."""
    size = edges // 5
    pairs = np.random.default_rng(0).integers(1, size + 1, (edges, 2))
    with open(path, "w", newline="") as stream:
        stream.write(form.head.format(size, edges))
        stream.writelines(map(form.node.format, range(1, size + 1)))
        for start in range(0, edges, 100_000):
            stream.writelines(
                map(form.edge.format, *pairs[start : start + 100_000].T.tolist(), range(start, edges))
            )
        stream.write(form.tail)
    keys = np.sort(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1) @ [size + 1, 1])
    return 1 + np.count_nonzero(np.diff(keys))


def load(path, form, ours):
    """CPU seconds, peak bytes and the number of edges."""
    import networkx as nx

    from netepi_sym import Network

    logging.disable()
    start = time.process_time()
    graph = Network(path, weight=form.weight) if ours else getattr(nx, form.peer)(path)
    seconds = time.process_time() - start
    return seconds, peak_bytes(), graph.number_of_edges() - (0 if ours else nx.number_of_selfloops(graph))


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def apart(function, *arguments):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--edges", nargs="+", type=float, default=list(TARGETS))
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--alone", action="store_true", help="without NetworkX")
    options, missed = parser.parse_args(), False
    print(
        "| Edges | Form | File, MB | Seconds | Peak, MB | NetworkX, seconds | Target |\n" + "| --- " * 7 + "|"
    )
    for edges in map(int, options.edges):
        for name in options.forms:
            form, peer = FORMS[name], ""
            with tempfile.TemporaryDirectory() as folder:
                expected = apart(write, path := Path(folder) / "network", form, edges)
                seconds, peak, found = apart(load, path, form, True)
                assert found == expected, f"{name}: {found} edges, not {expected}"
                if form.peer and edges <= 10**6 and not options.alone:
                    theirs, _, found = apart(load, path, form, False)
                    assert found == expected
                    peer = f"{theirs:.1f}"
                megabytes = path.stat().st_size / 1e6
            met = seconds < TARGETS.get(edges, np.inf) and peak < MOST_BYTES
            missed |= not met
            cells = [f"{edges:,}", name, f"{megabytes:.0f}", f"{seconds:.1f}", f"{peak / 1e6:.0f}", peer]
            print("|", " | ".join(cells), "|", "met" if met else "missed", "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""Feed damaged rules, closures, descriptions and network files to the parsers.

    python -m tests.properties.fuzz --cases 100000 [--start 0] [--kinds rules file …]

Every case must end in a result or a NetepiError, without a warning from a library. A case depends only
on its kind and number, so a fault that is printed can be run again.
"""

import argparse
import gzip
import logging
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import netepi_sym as ne
from netepi_sym.networks.descriptions import EXAMPLES
from netepi_sym.networks.io import FORMATS
from netepi_sym.rules import builtin_processes

RULES = [
    *(ne.Process.load(name).text for name in builtin_processes()),
    "states S E I R\ninfected E I\nS + I -> E + I : tau*(1 + a*cos(2*pi*t))\n* -> S : "
    "mu^2 # death\nmu = 1/70",
    "A → B : min(1, β·k[B]²/k)*(k[B] ≥ 2) + abs(log(a))/sqrt(2); a = exp(-0.5)",
]
CLOSURES = [
    "[A B C] = (n-1)/n * [A B]*[B C]/[B]",
    "w[X] = [X B]*[X C]/[X]\n[A B C] = c*[B C]*w[A]/sum(X, w[X])\n[S S I] = phi*[S I]\nc = n - 1",
]
FILES = [
    "# a ring\n1 2\n2 3\n3 4\n4 1\n",
    "% bip weighted\n% 3 2 2\n1 1 0.5\n1 2 2\n2 2 1\n",
    'Contacts\n"","from","to","weight"\n"1","a","b c",2\n"2","b c","é",0\n"3","a","é",1.5\n',
    "Source;Target;Type\na;b;Directed\nb;c;Undirected\n",
    "20\t1\t2\tA\tB\n40\t2\t3\tB\tB\n40\t1\t3\tA\tB\n",
    "0 1 {'weight': 2}\n1 2 {}\n",
    ",a,b,c\na,0,1,NA\nb,1,0,2\nc,0,2,0\n",
    "0 1 0 0\n1 0 1 1\n0 1 0 1\n0 1 1 0\n",
    "degree,count\n1,4\n2,3\n",
    "2\n2\n1\n1\n",
    "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 0.5\n3 2 1\n",
    "%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n",
    '*Vertices 3\n1 "a b" 0.1\n2 c\n*Arcs\n1 2 3\n*Edgeslist\n2 3 1\n*Matrix\n0 1 0\n0 0 0\n1 0 0\n',
    'graph [\ndirected 1\nnode [ id 1 label "a" ]\nnode [ id 2 ]\nedge [ source 1 target 2 weight 2 ]\n]',
    '<?xml version="1.0" encoding="UTF-8"?>\n<graphml>\n<key id="w" for="edge" attr.name="weight">'
    '<default>1</default></key>\n<graph edgedefault="directed">\n<node id="a"/>\n'
    '<edge source="a" target="b"><data key="w">2</data></edge>\n</graph>\n</graphml>',
    '<gexf>\n<graph>\n<nodes><node id="a"/></nodes>\n<edges>\n<edge source="a" target="b" weight="2">'
    '<attvalues><attvalue for="0" value="1"/></attvalues></edge>\n</edges>\n</graph>\n</gexf>',
]
OPTIONS = {
    "weight": [True, True, "weight", "count", 3],
    "directed": [True, False],
    "columns": [(1, 2), (2, 3, 1), ("from", "to")],
    "header": [True, False],
    "format": FORMATS,
    "encoding": ["utf-16", "cp1251", "utf-7", "idna", "hex"],
}
PIECES = [
    *"()[]{}<>\"'#%*+-/^,;:=|\\.&_ \t\n\r\0\x0c\x1f\xa0\ufeff\u2028²½٣τé→−",
    *["0", "1", "2", "-1", "0.5", "99", "1e99", "1e-99", "1e999", "9" * 30, "nan", "inf", "NA", '""', "\n\n"],
    *["->", "k[I]", "k", "t", "n", "N", "exp(", "log(0", "max(", "sqrt(-", "^-", "/0", "sum(", "[A]"],
]
WORD = re.compile(r"\w+|\W")


def damaged(samples, chance):
    """A sample with a few words dropped, repeated, swapped, or replaced by odd ones."""
    words = WORD.findall(chance.choice(samples))
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        start = chance.randrange(len(words) + 1)
        stop = start + chance.choice([0, 1, 1, 1, 2, 6, 1000])
        other = WORD.findall(chance.choice(samples))
        borrowed = other[chance.randrange(len(other)) :][: chance.choice([1, 1, 5, 30])]
        odd = [chance.choice(PIECES)]
        words[start:stop] = chance.choice([[], odd, odd, borrowed, words[start:stop] * 2])
    return "".join(words)


def rules(chance, _folder):
    text = damaged(RULES, chance)
    yield text
    process = ne.Process(text)
    assert process._repr_latex_() and str(process)


def closure(chance, _folder):
    text = damaged(CLOSURES, chance)
    yield text
    ne.derive("sis", "pairwise").close(text)


def description(chance, _folder):
    text = damaged([*EXAMPLES.values(), "power-law:alpha=3,cutoff=9", "pgf:(1-p+p*x)^4,p=0.5"], chance)
    yield text
    network = ne.Network(text)
    if network.number_of_nodes() <= 100 and network.has_graph:
        network.summary()
    assert network._repr_html_()


def file(chance, folder):
    encoding = chance.choice(["utf-8"] * 8 + ["utf-16", "utf-16-be", "cp1252"])
    content = damaged(FILES, chance).encode(encoding, "replace")
    if chance.random() < 0.05:
        packed = bytearray(gzip.compress(content, mtime=0))
        packed[chance.randrange(len(packed))] ^= chance.choice([0, 1, 255])
        content = bytes(packed)
    options = {name: chance.choice(values) for name, values in OPTIONS.items() if chance.random() < 0.12}
    yield content, options
    (path := folder / "network").write_bytes(content)
    network = ne.Network(path, **options)
    if not network.is_distribution:
        matrix, nodes = network.adjacency, network.nodes
        assert len(set(nodes)) == matrix.shape[0] and all(isinstance(node, str) for node in nodes)
        assert (matrix.data > 0).all() and not matrix.diagonal().any()
        assert network.directed == bool((matrix != matrix.T).nnz)


KINDS = {kind.__name__: kind for kind in (rules, closure, description, file)}


def run_case(kind, number, folder):
    """Whether the case gave a result. Each kind yields its input, and then parses it."""
    steps = KINDS[kind](random.Random(f"{kind} {number}"), folder)
    given = next(steps)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ne.NetepiWarning)
        try:
            next(steps, None)
        except ne.NetepiError:
            return False
        except Exception as fault:
            fault.add_note(f"{kind} {number}: {given!r}")
            raise
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=10_000, help="of each kind")
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    options, seen = parser.parse_args(), set()
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        for kind in options.kinds:
            results, slowest = 0, (0.0, 0)
            for number in range(options.start, options.start + options.cases):
                start = time.process_time()
                try:
                    results += run_case(kind, number, Path(folder))
                except Exception as fault:
                    frames = traceback.extract_tb(fault.__traceback__)
                    ours = [frame for frame in frames if "netepi_sym" in frame.filename] or frames
                    if (place := f"{Path(ours[-1].filename).name}:{ours[-1].lineno}") not in seen:
                        seen.add(place)
                        print(place, repr(fault), *fault.__notes__, flush=True)
                slowest = max(slowest, (time.process_time() - start, number))
            print(f"{kind}: {results} results of {options.cases}; case {slowest[1]} took {slowest[0]:.1f} s")
    return int(bool(seen))


if __name__ == "__main__":
    sys.exit(main())

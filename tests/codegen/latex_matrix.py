"""Every built-in process in every family that takes it, through pdflatex.

The test suite compiles a part of this. For the whole, run: python -m tests.codegen.latex_matrix
"""

import sys
import tempfile
from pathlib import Path

import netepi_sym as ne
from netepi_sym.errors import LimitError, NotApplicableError
from netepi_sym.families import FAMILIES
from netepi_sym.rules import builtin_processes
from tests import programs

# The narrowest of the standard layouts, for its type size.
ARTICLE = "\\documentclass[12pt]{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n"


def compile_fragments(fragments, path, preamble=ARTICLE):
    path.write_text(preamble + "\\begin{document}\n" + "\n".join(fragments) + "\n\\end{document}\n")
    return programs.pdflatex(path)


def stages(rules, family):
    """The exact, the closed and the reduced equations; nothing if the family refuses the rules."""
    try:
        exact = ne.derive(rules, family, **({"order": 3} if family == "motif" else {}))
    except (NotApplicableError, LimitError):
        return []
    closed = exact.close()
    return [exact, closed, closed.reduce()]


def check(process, folder):
    """Fragments in a standard article, and each exported document's body on the exported page."""
    fragments, bodies, preamble = [], [], ""
    for family in FAMILIES:
        if found := stages(process, family):
            fragments += [rf"\section*{{{family}}}", *dict.fromkeys(stage.latex() for stage in found)]
            exported = found[1].export(folder / f"{process}-{family}.tex").read_text()
            preamble, _, body = exported.partition("\\begin{document}")
            bodies.append(body.replace("\\end{document}", "\\clearpage"))
    compile_fragments(fragments, folder / f"{process}-fragments.tex")
    compile_fragments(bodies, folder / f"{process}-documents.tex", preamble)
    return len(bodies)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or builtin_processes():
            print(f"{name}: {check(name, Path(scratch))} families fit", flush=True)

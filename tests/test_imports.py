"""How the package's modules import each other."""

import pkgutil
import subprocess
import sys

import grimp
import networkx as nx

import netepi_sym as ne
from tests.support import ROOT


def test_no_module_hides_a_public_name():
    """Importing a module makes it an attribute of the package, in place of anything of that name."""
    assert {module.name for module in pkgutil.iter_modules(ne.__path__)}.isdisjoint(ne.__all__)


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checkers count too."""
    found = grimp.build_graph("netepi_sym", cache_dir=None)
    graph = nx.DiGraph({module: found.find_modules_directly_imported_by(module) for module in found.modules})
    assert [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


def test_the_commands_help_needs_no_numerical_library():
    script = "import sys, netepi_sym.cli; print(*sorted({'numpy', 'scipy', 'sympy'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split() == []

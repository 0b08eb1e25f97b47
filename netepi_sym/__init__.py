"""A compiler for spreading processes on networks.

`derive` turns rules into the equations of a family, which are then closed, analysed and solved.
`simulate` makes exact runs of the same rules, and `compare` measures the one against the other.

Example:
    >>> import netepi_sym as ne
    >>> ne.derive("sis", "pairwise").close().threshold("tau")
    gamma/(n - 1)
"""

import importlib
from typing import TYPE_CHECKING

from netepi_sym._version import __version__
from netepi_sym.errors import NetepiError, NetepiWarning

if TYPE_CHECKING:
    from netepi_sym.api import plot
    from netepi_sym.api.hierarchy import Hierarchy, derive
    from netepi_sym.api.simulation import compare, simulate
    from netepi_sym.api.system import System
    from netepi_sym.networks import Network
    from netepi_sym.report.write_report import write_report
    from netepi_sym.rules import Process
    from netepi_sym.solve import Model, Run

# Loaded on first use, so that the command starts without SymPy and SciPy.
_HOMES = {
    "Hierarchy": "api.hierarchy",
    "Model": "solve",
    "Network": "networks",
    "Process": "rules",
    "Run": "solve",
    "System": "api.system",
    "compare": "api.simulation",
    "derive": "api.hierarchy",
    "plot": "api.plot",
    "simulate": "api.simulation",
    "write_report": "report.write_report",
}

__all__ = ["NetepiError", "NetepiWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'netepi_sym' has no attribute {name!r}")
    home = importlib.import_module(f"netepi_sym.{_HOMES[name]}")
    globals()[name] = home if _HOMES[name] == f"api.{name}" else getattr(home, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

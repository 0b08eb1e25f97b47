"""Numbers, from running generated code."""

from netepi_sym.solve.model import Model
from netepi_sym.solve.run import Run

__all__ = ["Model", "Run"]
